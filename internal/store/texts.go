package store

import (
	"slices"
	"strings"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/text/fold"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// Texts are what search reads of an identity.
type Texts struct {
	Name string
	// Claims have no group. The first are its payment address and its gpg keys.
	Claims []atp.Claim
}

const (
	maxClaims      = 96
	maxClaimName   = 32 // bytes, as are the rest
	maxClaimValue  = 256
	maxClaimsBytes = 3072
)

func textsOf(identity *atp.Identity) Texts {
	own := []atp.Claim{{Name: "payment address", Value: identity.PaymentAddress}}
	for _, key := range identity.Keys {
		if key.Type() == keys.GPG {
			own = append(own, atp.Claim{Name: "gpg", Value: key.Fingerprint().Hex()})
		}
	}
	texts, size := Texts{Name: fold.Clip(identity.Name, fold.MaxBytes)}, 0
	for _, claim := range slices.Concat(own, identity.Metadata[:min(len(identity.Metadata), maxClaims)]) {
		if claim.Value != "" && size < maxClaimsBytes {
			claim = atp.Claim{Name: fold.Clip(claim.Name, maxClaimName), Value: fold.Clip(claim.Value, maxClaimValue)}
			texts.Claims, size = append(texts.Claims, claim), size+len(claim.Name)+len(claim.Value)
		}
	}
	return texts
}

// textSeparator is a byte that UTF-8 never has.
const textSeparator = "\xff"

func (t Texts) value() []byte {
	parts := []string{t.Name}
	for _, claim := range t.Claims {
		parts = append(parts, claim.Name, claim.Value)
	}
	return []byte(strings.Join(parts, textSeparator))
}

// Scan reads a column.
func (t *Texts) Scan(column any) error {
	packed, _ := column.([]byte)
	parts := strings.Split(string(packed), textSeparator)
	for t.Name, parts = parts[0], parts[1:]; len(parts) >= 2; parts = parts[2:] {
		t.Claims = append(t.Claims, atp.Claim{Name: parts[0], Value: parts[1]})
	}
	return nil
}

func contextOf(attestation *atp.Attestation) text {
	return text(fold.Clip(attestation.Context, fold.MaxBytes))
}

// An IdentityEvent is an identity or a supersession that took effect.
type IdentityEvent struct {
	Since    int
	Document Position
	Agent    AgentID
	Texts
}

// EachIdentity visits the new identities, also those superseded since.
func (v *View) EachIdentity(above int, visit func(IdentityEvent) error) error {
	return each(v, func(e *IdentityEvent) []any { return []any{&e.Since, &e.Document, &e.Agent, &e.Texts} }, visit,
		`SELECT since, document, agent, texts FROM changes WHERE since > $1 AND depth IS NOT NULL ORDER BY since, depth, document`, above)
}

// A Quote is the text of an identity or of an attestation, whether or not that is withheld.
type Quote struct {
	ID inscription.ID
	Texts
	Context string
}

// Quotes returns those of the documents that exist.
func (v *View) Quotes(positions []Position) (map[Position]Quote, error) {
	type row struct {
		position Position
		Quote
	}
	found := make(map[Position]Quote, len(positions))
	err := eachIn(v, func(r *row) []any {
		return []any{&r.position, fixed(r.ID.TxID[:]), &r.ID.Index, &r.Texts, (*text)(&r.Context)}
	}, func(r row) { found[r.position] = r.Quote }, `SELECT position, txid, envelope, c.texts, a.context FROM documents
		LEFT JOIN changes c ON c.document = position LEFT JOIN attestations a ON a.document = position WHERE position IN`, positions)
	return found, err
}
