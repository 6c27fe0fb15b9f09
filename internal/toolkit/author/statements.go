package author

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"strings"
	"unicode/utf8"

	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// The drafting methods take a statement with all but its references filled in.

// Attest drafts an attestation. Its Expires moves to NotAfter in 1.0.
func (a *Author) Attest(from, to *directory.Agent, attestation atp.Attestation) (_ *atp.Document, err error) {
	dialect := a.dialectOf(from)
	if attestation.From, err = a.signatoryRef(from, dialect); err != nil {
		return nil, err
	}
	if attestation.To, err = a.subjectRef(to, dialect); err != nil {
		return nil, err
	}
	if dialect != atp.V06 {
		attestation.Expires, attestation.NotAfter = nil, attestation.Expires
	}
	return a.draft(dialect, &attestation, attestation.Context)
}

// A Party is an agent with its role in an exchange.
type Party struct {
	*directory.Agent
	Role string
}

// Receipt drafts a receipt. Its author is the first party with a key here, or else the first.
func (a *Author) Receipt(parties []Party, receipt atp.Receipt) (*atp.Document, error) {
	if len(parties) < 2 {
		return nil, errors.New("a receipt needs at least two parties")
	}
	dialect := a.dialectOf(parties[0].Agent)
	for _, party := range parties {
		if current := party.Current(); current != nil && choose(fingerprints(current.Identity()), a.signers()) != nil {
			dialect = a.dialectOf(party.Agent)
			break
		}
	}

	named := map[keys.Fingerprint]bool{}
	for _, party := range parties {
		ref, err := a.signatoryRef(party.Agent, dialect)
		if err != nil {
			return nil, err
		}
		agent := party.Key
		if current := party.Current(); current != nil {
			agent = current.Identity().Keys[0].Fingerprint()
		}
		if named[agent] {
			return nil, fmt.Errorf("the agent %v is named twice, and a receipt needs different parties", party.Agent)
		}
		named[agent] = true
		receipt.Parties = append(receipt.Parties, atp.Party{Ref: ref, Role: party.Role})
	}
	return a.draft(dialect, &receipt, receipt.Type, receipt.Summary)
}

// Revoke drafts the end of an agent. One that has ended may still be declared compromised.
func (a *Author) Revoke(agent *directory.Agent, revocation atp.Revocation) (*atp.Document, error) {
	if agent.Ended != "" && revocation.Reason != atp.KeyCompromised {
		return nil, fmt.Errorf("the agent %v is %s already", agent, agent.Ended)
	}
	dialect, err := a.dialectAfter06(a.dialectOf(agent))
	if err != nil {
		return nil, err
	}
	if revocation.Target, err = a.subjectRef(agent, dialect); err != nil {
		return nil, err
	}
	return a.draft(dialect, &revocation)
}

// Withdraw drafts the withdrawal of an attestation that the directory knows.
func (a *Author) Withdraw(attestation directory.Record, reason string) (*atp.Document, error) {
	authorDialect := attestation.Dialect
	if agent := a.Directory.Owner(attestation.Statement.Signatories()[0].Key); agent != nil {
		if err := checkActive(agent); err != nil {
			return nil, err
		}
		authorDialect = agent.Current().Dialect
	}
	dialect, err := a.dialectAfter06(authorDialect)
	if err != nil {
		return nil, err
	}
	location, err := a.Directory.LocationOf(attestation, dialect)
	if err != nil {
		return nil, err
	}
	return a.draft(dialect, &atp.Withdrawal{Attestation: location, Reason: reason})
}

// Heartbeat drafts a heartbeat. With a nil sequence it takes the agent's next.
func (a *Author) Heartbeat(from *directory.Agent, sequence *int64, message string) (*atp.Document, error) {
	dialect, err := a.dialectAfter06(a.dialectOf(from))
	if err != nil {
		return nil, err
	}
	ref, err := a.signatoryRef(from, dialect)
	if err != nil {
		return nil, err
	}
	switch {
	case sequence == nil && !from.Sequenced:
		return nil, errors.New("the next sequence number is not known; pass --sequence, or an --explorer or --db that has the agent")
	case sequence == nil:
		sequence = &from.NextSequence
	case from.Sequenced && *sequence < from.NextSequence:
		return nil, fmt.Errorf("the sequence number %d is stale; the next is %d", *sequence, from.NextSequence)
	}
	return a.draft(dialect, &atp.Heartbeat{From: ref, Sequence: *sequence, Message: message}, message)
}

// Publish drafts a publication with the hash of its body. With a URI, the
// body is only hashed, and stays off the chain.
func (a *Author) Publish(from *directory.Agent, to []*directory.Agent, publication atp.Publication) (*atp.Document, error) {
	dialect, err := a.dialectAfter06(a.dialectOf(from))
	if err != nil {
		return nil, err
	}
	if publication.From, err = a.signatoryRef(from, dialect); err != nil {
		return nil, err
	}
	for _, recipient := range to {
		ref, err := a.subjectRef(recipient, dialect)
		if err != nil {
			return nil, err
		}
		publication.To = append(publication.To, ref)
	}

	if publication.URI == "" && keystore.HoldsSecret(publication.Body) {
		return nil, errors.New("the content holds a private key, and a publication is public for ever; check which file you named")
	}
	if err := setContent(&publication); err != nil {
		return nil, err
	}
	return a.draft(dialect, &publication, publication.Topic, publication.URI)
}

// setContent publishes a text as plain UTF-8, however it was saved. Content
// behind a URI is hashed as it is, since that is what readers will fetch.
func setContent(p *atp.Publication) error {
	if p.Type == "" {
		p.Type, _, _ = strings.Cut(http.DetectContentType(p.Body), ";")
	}
	if _, _, err := mime.ParseMediaType(p.Type); err != nil || !strings.Contains(p.Type, "/") {
		return fmt.Errorf("%q is not a media type, such as text/plain", p.Type)
	}
	if p.IsText() && p.URI == "" && !isPlainUTF8(p.Body) {
		text, err := userfile.Text(p.Body)
		if err != nil || !utf8.Valid(text) {
			return errors.New("the text is neither UTF-8 nor UTF-16; save it as UTF-8, or give another --media-type")
		}
		p.Body = text
	}
	if len(p.Body) == 0 {
		return errors.New("the content is empty")
	}
	p.Hash = fmt.Sprintf("%x", sha256.Sum256(p.Body))
	if p.URI != "" {
		p.Body = nil
	}
	return nil
}

// isPlainUTF8 is false after a byte-order mark, and for UTF-16, which has zero bytes.
func isPlainUTF8(text []byte) bool {
	return utf8.Valid(text) && !bytes.HasPrefix(text, []byte("\ufeff")) && bytes.IndexByte(text, 0) < 0
}
