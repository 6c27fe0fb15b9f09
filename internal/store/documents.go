package store

import (
	"fmt"
	"slices"
	"strings"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/verify/atp"
)

// A Document is an inscription with its verdict and current state.
type Document struct {
	Inscription
	Verdict
	Block Block

	// TookEffect is the height at which an identity, supersession or revocation took effect.
	TookEffect *int
	Scheduled  bool
	// Withdrawal is the document that ended an attestation, or zero.
	Withdrawal Position
	// Stake is the standing of an attestation's stake transaction, if it names one.
	Stake StakeStatus

	// Size is the length of the body as inscribed.
	Size int
	// Withheld means that the body, its type and its encoding are left out.
	Withheld bool
	outline  *atp.Document
}

func (d *Document) fields() []any {
	return slices.Concat(d.Inscription.fields(), d.Verdict.fields(), d.Block.fields(), []any{&d.TookEffect, &d.Scheduled, &d.Withdrawal, &d.Stake, &d.Size})
}

// documentsFrom joins all of a Document to the rows of "picked", which has a column "at" for the position.
var documentsFrom = `SELECT ` + documents.as("d") + `, ` + verdicts.as("v") + `, ` + blocks.as("b") + `,
		c.since, s.document IS NOT NULL, coalesce(w.document, 0), coalesce(k.standing, ''), coalesce(length(d.body), 0)
	FROM picked CROSS JOIN documents d CROSS JOIN verdicts v CROSS JOIN blocks b
	LEFT JOIN changes c ON c.document = position
	LEFT JOIN schedules s ON s.document = position AND s.until IS NULL
	LEFT JOIN withdrawals w ON w.attestation = position
	LEFT JOIN stakes k ON k.attestation = position AND k.until IS NULL
	WHERE position = at AND v.document = position AND v.until IS NULL AND height = position >> ` + fmt.Sprint(placeBits)

// A Page is a part of a list of documents.
type Page struct {
	Documents []Document
	More      bool
}

// pageBytes caps a page's size, so that large documents make for shorter pages.
const pageBytes = 1 << 20

// page returns the documents that a query picks. It selects their positions
// and their ranks, which are in the given direction. Its last parameter is the limit.
func (v *View) page(selection, direction string, limit int, args ...any) (page Page, err error) {
	size := 0
	err = each(v, (*Document).fields, func(document Document) error {
		if page.More = len(page.Documents) == limit || size > pageBytes; page.More {
			return errStopScan
		}
		page.Documents = append(page.Documents, document)
		size += atp.MaxExpanded(document.ContentEncoding, document.Body)
		return nil
	}, fmt.Sprintf(`WITH picked (at, rank) AS (%s ORDER BY 2 %s LIMIT $%d) %s ORDER BY rank %[2]s`, selection, direction, len(args)+1, documentsFrom),
		append(args, limit+1)...)
	if err != nil {
		return Page{}, err
	}
	return page, v.withhold(page.Documents)
}

func (v *View) document(selection string, args ...any) (Document, error) {
	stored, err := v.storedDocument(selection, args...)
	if err != nil {
		return Document{}, err
	}
	found := []Document{stored}
	err = v.withhold(found)
	return found[0], err
}

// storedDocument withholds nothing.
func (v *View) storedDocument(selection string, args ...any) (Document, error) {
	return first(v, (*Document).fields, selectDocument(selection), args...)
}

func selectDocument(selection string) string {
	return `WITH picked (at, rank) AS (` + selection + ` LIMIT 1) ` + documentsFrom
}

const atPosition = `SELECT position, 0 FROM documents WHERE position = $1`

// DocumentAt returns the document at a position.
func (v *View) DocumentAt(position Position) (Document, error) {
	return v.document(atPosition, position)
}

const (
	inTransaction = `SELECT position, 0 FROM documents WHERE substr(txid, 1, 8) = $1 AND txid = $2 `
	withID        = inTransaction + `AND envelope = $3`
)

func idArgs(id inscription.ID) []any {
	return []any{id.TxID[:8], id.TxID[:], id.Index}
}

// Document returns the document with an inscription ID.
func (v *View) Document(id inscription.ID) (Document, error) {
	return v.document(withID, idArgs(id)...)
}

// FirstDocument returns the first document in a transaction.
func (v *View) FirstDocument(txid chainhash.Hash) (Document, error) {
	return v.document(inTransaction+`ORDER BY position`, txid[:8], txid[:])
}

// InTransaction returns all the documents in a transaction, in no order.
func (v *View) InTransaction(txid chainhash.Hash) ([]Document, error) {
	found, err := all(v, (*Document).fields, `WITH picked (at, rank) AS (`+inTransaction+`) `+documentsFrom, txid[:8], txid[:])
	if err != nil {
		return nil, err
	}
	return found, v.withhold(found)
}

// WithDocumentID returns the valid document that an ATP 1.0 document ID stands for.
func (v *View) WithDocumentID(id string) (Document, error) {
	if len(id) < 8 {
		return Document{}, ErrNotFound
	}
	return v.document(`SELECT original, 0 FROM verdicts WHERE substr(document_id, 1, 8) = $1 AND document_id = $2`, []byte(id[:8]), []byte(id))
}

// InscriptionID returns the ID of the document at a position.
func (v *View) InscriptionID(position Position) (inscription.ID, error) {
	return first(v, func(id *inscription.ID) []any { return []any{fixed(id.TxID[:]), &id.Index} },
		`SELECT txid, envelope FROM documents WHERE position = $1`, position)
}

// Inscriptions returns the documents of the block at a height, in order. It is for judging, and withholds nothing.
func (v *View) Inscriptions(height int) ([]Inscription, error) {
	return all(v, (*Inscription).fields, `SELECT `+documents.columns+` FROM documents
		WHERE position >= $1 AND position < $2 ORDER BY position`, At(height, 0), At(height+1, 0))
}

// A Filter narrows a list of documents. Empty members match all.
type Filter struct {
	Kind   atp.Kind
	Status Status
	From   Position
}

// Documents lists documents before a position, newest first.
func (v *View) Documents(filter Filter, before Position, limit int) (Page, error) {
	selection := `SELECT document, document FROM verdicts WHERE until IS NULL AND document >= $1 AND document < $2`
	args := []any{filter.From, before}
	if filter.Kind != "" {
		args = append(args, filter.Kind)
		selection += fmt.Sprintf(` AND kind = $%d`, len(args))
	}
	if filter.Status != "" {
		args = append(args, filter.Status)
		selection += fmt.Sprintf(` AND status = $%d`, len(args))
	}
	if filter.Status != "" && filter.Status != Valid {
		selection += ` AND status <> 'valid'` // Only the rare statuses have indexes, and this selects them.
	}
	return v.page(selection, `DESC`, limit, args...)
}

// A Role is a way in which valid documents concern an agent.
type Role struct {
	source string // a query's FROM and WHERE, in which $1 is the agent
}

// The roles in attestations.
var (
	Subject = Role{`attestations WHERE subject = $1`}
	Author  = Role{`attestations WHERE author = $1`}
)

// Signer is the role of a document's signer, for any kind but an attestation.
func Signer(kind atp.Kind) Role {
	return Role{`deeds WHERE agent = $1 AND kind = '` + string(kind) + `'`}
}

// DocumentsOf lists the documents before a position in which an agent has one
// of the roles, newest first.
func (v *View) DocumentsOf(agent AgentID, roles []Role, before Position, limit int) (Page, error) {
	parts := make([]string, len(roles))
	for i, role := range roles {
		parts[i] = `SELECT document, document FROM ` + role.source + ` AND document < $2`
		if len(roles) > 1 {
			parts[i] = `SELECT document, document FROM (SELECT document FROM ` + role.source + ` AND document < $2 ORDER BY document DESC LIMIT $3) latest`
		}
	}
	return v.page(strings.Join(parts, ` UNION `), `DESC`, limit, agent, before)
}

// History lists the identity documents that an agent has had, from a depth on.
func (v *View) History(agent AgentID, depth, limit int) (Page, error) {
	return v.page(`SELECT document, depth FROM changes WHERE agent = $1 AND depth >= $2`, `ASC`, limit, agent, depth)
}

// Proof returns the proof that a document is in its block. That holds the whole
// transaction, so it is [ErrWithheld] if any document in that is withheld.
func (v *View) Proof(document Inscription) (inscription.Proof, error) {
	if err := v.checkNoneWithheld(document.ID.TxID); err != nil {
		return inscription.Proof{}, err
	}
	height := document.Position.Height()
	proof, err := first(v, func(p *inscription.Proof) []any {
		return []any{&p.Header, &p.Coinbase, &p.CoinbasePath, &p.Transaction, &p.WitnessPath}
	}, `SELECT header, coinbase, coinbase_path, raw, witness_path FROM block_proofs, reveals WHERE height = $1 AND position = $2`,
		height, At(height, document.Transaction))
	proof.ID, proof.Position = document.ID, document.Transaction
	return proof, err
}
