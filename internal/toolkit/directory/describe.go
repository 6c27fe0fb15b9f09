package directory

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"strconv"
	"time"

	"github.com/atpx-project/atpx/internal/reference"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

var titles = map[atp.Kind]string{
	atp.KindIdentity:     "Identity",
	atp.KindSupersession: "Supersession",
	atp.KindAttestation:  "Attestation",
	atp.KindReceipt:      "Receipt",
	atp.KindRevocation:   "Revocation",
	atp.KindWithdrawal:   "Withdrawal of an attestation",
	atp.KindHeartbeat:    "Heartbeat",
	atp.KindPublication:  "Publication",
}

// description collects the rows of a table. Untrusted text is always quoted.
type description struct {
	*Directory
	document *atp.Document
	lines    []string
}

// Describe puts all that a document says into lines, for someone about to sign or trust it.
func (d *Directory) Describe(document *atp.Document) []string {
	title := fmt.Sprintf("%s (ATP %s, %s)", titles[document.Statement.Kind()], document.Dialect, document.Encoding)
	t := &description{Directory: d, document: document, lines: []string{title}}
	t.statement(document.Statement)
	if document.Created != 0 {
		t.time("dated", &document.Created)
	}
	if refs := reference.All(document.Statement); len(refs) > 0 && document.Dialect != atp.V06 {
		t.row("network", networkName(refs[0].Network))
	}

	// Whatever the rows above leave out is signed too, so it must be seen.
	redrafted, err := atp.Draft(document.Dialect, document.Encoding, document.Statement, document.Created)
	if err != nil || !bytes.Equal(redrafted.Message(), document.Message()) {
		t.row("in full", string(atp.Display(document.ContentType(), "", document.Bytes())))
	}
	return t.lines
}

func (t *description) statement(statement atp.Statement) {
	switch s := statement.(type) {
	case *atp.Identity:
		t.identity(s)
	case *atp.Attestation:
		t.attestation(s)
	case *atp.Receipt:
		for _, party := range s.Parties {
			t.row("party", t.agent(party.Ref)+" as "+strconv.Quote(party.Role))
		}
		t.text("exchange", s.Type)
		t.text("summary", s.Summary)
		t.sats("value", s.Value)
		t.row("outcome", s.Outcome)
	case *atp.Revocation:
		t.row("ends", t.agent(s.Target))
		t.row("reason", s.Reason)
		t.time("starts", s.NotBefore)
	case *atp.Withdrawal:
		t.row("withdraws", cmp.Or(s.Attestation.TXID, s.Attestation.DocumentID))
		if withdrawn := t.Withdrawn(s.Attestation); withdrawn != nil {
			t.statement(withdrawn.Statement)
		}
		t.row("reason", s.Reason)
	case *atp.Heartbeat:
		t.row("from", t.agent(s.From))
		t.row("sequence", strconv.FormatInt(s.Sequence, 10))
		t.text("message", s.Message)
	case *atp.Publication:
		t.publication(s)
	}
}

func (t *description) identity(s *atp.Identity) {
	if s.Supersedes != nil {
		t.row("replaces", t.agent(*s.Supersedes)+", whose agent passes to the keys below")
		t.row("found in", s.Supersedes.TXID)
		t.row("reason", s.Reason)
	}
	t.row("name", strconv.Quote(s.Name))
	for _, key := range s.Keys {
		t.row("key", fmt.Sprintf("%s %s", key.Type(), t.Spell(t.document, key.Fingerprint())))
		t.text("  role", key.Role)
	}
	t.text("pay to", s.PaymentAddress)
	for _, claim := range s.Metadata {
		name := claim.Name
		if claim.Group != "" {
			name = fmt.Sprintf("%.100s.%s", claim.Group, name) // A long group would be repeated for each claim.
		}
		t.row("claims", fmt.Sprintf("%q = %q", name, claim.Value))
	}
	t.time("starts", s.NotBefore)
	t.time("expires", s.NotAfter)
}

func (t *description) attestation(s *atp.Attestation) {
	t.row("from", t.agent(s.From))
	t.row("about", t.agent(s.To))
	t.text("context", s.Context)
	t.sats("stake", s.Stake)
	t.row("staked in", s.StakeTXID)
	t.time("expires", cmp.Or(s.Expires, s.NotAfter))
}

func (t *description) publication(s *atp.Publication) {
	t.row("from", t.agent(s.From))
	for _, recipient := range s.To {
		t.row("to", t.agent(recipient))
	}
	t.text("type", s.Type)
	t.text("topic", s.Topic)
	if s.IsText() {
		t.text("body", string(s.Body))
	} else if s.Body != nil {
		t.row("body", fmt.Sprintf("%d bytes with the SHA-256 %x", len(s.Body), sha256.Sum256(s.Body)))
	}
	t.row("hash", s.Hash)
	t.text("uri", s.URI)
	t.text("cipher", s.Encryption)
}

// agent always has the fingerprint, since anyone can take any name.
func (t *description) agent(ref atp.Ref) string {
	if owner := t.Owner(ref.Key); owner != nil {
		return fmt.Sprintf("%s %v", t.Spell(t.document, ref.Key), owner)
	}
	return t.Spell(t.document, ref.Key)
}

// Spell is the one spelling of a key in all that is said of a document. That
// is its agent's, so that people can compare it, but an identity sets its own.
func (d *Directory) Spell(document *atp.Document, key keys.Fingerprint) string {
	_, isIdentity := document.Statement.(*atp.Identity)
	if owner := d.Owner(key); owner != nil && !isIdentity {
		for _, record := range owner.History {
			if _, own := record.signedWith(key); own {
				return record.Dialect.Spell(key)
			}
		}
	}
	return document.Dialect.Spell(key)
}

// row and the helpers below leave out what is absent.
func (t *description) row(label, value string) {
	if value != "" {
		t.lines = append(t.lines, fmt.Sprintf("  %-10s%s", label, value))
	}
}

func (t *description) text(label, value string) {
	if value != "" {
		t.row(label, strconv.Quote(value))
	}
}

func (t *description) sats(label string, amount int64) {
	if amount != 0 {
		t.row(label, fmt.Sprintf("%d sats", amount))
	}
}

func (t *description) time(label string, seconds *int64) {
	if seconds != nil {
		t.row(label, time.Unix(*seconds, 0).UTC().Format(time.RFC3339))
	}
}
