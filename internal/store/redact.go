package store

import (
	"database/sql"

	"github.com/atpx-project/atpx/verify/atp"
)

// Decode reads the document. Of a withheld one that is valid it gives an
// outline, which has no bytes, digest or ID. Of any other withheld one it gives [ErrWithheld].
func (d *Document) Decode() (*atp.Document, error) {
	switch {
	case !d.Withheld:
		return d.Inscription.Decode()
	case d.outline == nil:
		return nil, ErrWithheld
	}
	return d.outline, nil
}

func (d *Document) redact() {
	if decoded, err := d.Decode(); err == nil && d.Status == Valid {
		d.outline = &atp.Document{Dialect: decoded.Dialect, Encoding: decoded.Encoding, Statement: outlineOf(decoded.Statement)}
		for _, signature := range decoded.Signatures {
			d.outline.Signatures = append(d.outline.Signatures, atp.Signature{Key: signature.Key})
		}
	}
	if d.Status == Invalid || d.Status == Waiting {
		d.Message = "The reason may quote the content, which the operator withholds."
	}
	d.Withheld, d.ContentType, d.ContentEncoding, d.Body, d.Need = true, "", "", nil, Need{}
}

// outlineOf keeps what the rules act on: who, with which keys, until when, and
// words from the protocol's own lists. It names what stays, so that a new member goes.
func outlineOf(statement atp.Statement) atp.Statement {
	switch s := statement.(type) {
	case *atp.Identity:
		outline := &atp.Identity{NotAfter: s.NotAfter, Supersedes: s.Supersedes, Reason: s.Reason, NotBefore: s.NotBefore}
		for _, key := range s.Keys {
			outline.Keys = append(outline.Keys, atp.Key{Public: key.Public})
		}
		return outline
	case *atp.Attestation:
		return &atp.Attestation{From: s.From, To: s.To, Expires: s.Expires, NotAfter: s.NotAfter, Stake: s.Stake}
	case *atp.Receipt:
		outline := &atp.Receipt{Outcome: s.Outcome}
		for _, party := range s.Parties {
			outline.Parties = append(outline.Parties, atp.Party{Ref: party.Ref})
		}
		return outline
	case *atp.Revocation:
		return &atp.Revocation{Target: s.Target, Reason: s.Reason, NotBefore: s.NotBefore}
	case *atp.Withdrawal:
		return &atp.Withdrawal{Attestation: s.Attestation, Reason: s.Reason}
	case *atp.Heartbeat:
		return &atp.Heartbeat{From: s.From, Sequence: s.Sequence}
	case *atp.Publication:
		return &atp.Publication{From: s.From, To: s.To}
	}
	panic("store: a statement of an unknown kind")
}

// shownAgent is the fields of [selectAgents].
func shownAgent(a *Agent) []any {
	return append(a.fields(), agentRedactor{a})
}

// An agentRedactor scans the last column of an agent, which says whether its identity is withheld.
type agentRedactor struct {
	*Agent
}

func (a agentRedactor) Scan(column any) error {
	var withheld sql.NullBool
	err := withheld.Scan(column)
	if a.Withheld = withheld.Bool; a.Withheld {
		a.Name, a.PaymentAddress = "", ""
	}
	return err
}
