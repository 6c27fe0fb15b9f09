package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
)

// A table is where the ledger writes one type of row.
type table struct {
	name, columns string
	// key picks the row to close, and is empty if rows never close.
	key string
}

// as returns the columns of the table under an alias.
func (t *table) as(alias string) string {
	return alias + "." + strings.ReplaceAll(t.columns, ", ", ", "+alias+".")
}

var (
	blocks      = &table{name: "blocks", columns: "height, hash, time, median_time, rules"}
	newBlocks   = &table{name: "blocks", columns: blocks.columns + ", header"}
	blockProofs = &table{name: "block_proofs", columns: "height, header, coinbase, coinbase_path"}
	reveals     = &table{name: "reveals", columns: "position, raw, witness_path"}
	documents   = &table{name: "documents", columns: "position, txid, envelope, reveal, content_type, content_encoding, body"}

	tallies         = &table{name: "tallies", columns: "inscribed, agents, valid, invalid, waiting, duplicate, digest"}
	verdicts        = &table{name: "verdicts", key: "document = $2", columns: "document, status, kind, code, message, awaits, want, original, target, agents, offers, digest, document_id, form, subkeys"}
	agents          = &table{name: "agents", key: "id = $2", columns: "id, fingerprint, name, status, compromised, document, depth, payment_address, not_after, due, revocation"}
	holdings        = &table{name: "holdings", key: "fingerprint = $2 AND agent = $3", columns: "fingerprint, agent, spelling, document, owned, reserved, not_after, key_type, public_key"}
	changes         = &table{name: "changes", columns: "document, agent, depth, texts"}
	schedules       = &table{name: "schedules", key: "document = $2", columns: "document, agent, kind, not_before"}
	attestations    = &table{name: "attestations", key: "document = $2", columns: "document, author, subject, expires, not_after, context"}
	withdrawals     = &table{name: "withdrawals", columns: "attestation, document"}
	stakes          = &table{name: "stakes", key: "attestation = $2", columns: "attestation, txid, amount, address, standing, output"}
	signedDocuments = &table{name: "deeds", columns: "agent, kind, document, outcome"}
	heartbeats      = &table{name: "heartbeats", columns: "fingerprint, sequence"}
	terms           = &table{name: "terms", key: "agent = $2", columns: "term, agent"}
	listings        = &table{name: "listings", key: "agent = $2", columns: "kind, target, agent, genesis"}
	handleVouches   = &table{name: "handle_vouches", columns: "agent, handle_hash, attestation"}

	// conclusions are the tables that the rules derive. Each also has the column "since".
	conclusions = []*table{tallies, verdicts, agents, holdings, changes, schedules, attestations, withdrawals, stakes, signedDocuments, heartbeats, terms, listings, handleVouches}
)

// For each type of row, fields is where to scan its table's columns, and values is what to insert.

func (b *Block) fields() []any {
	return []any{&b.Height, fixed(b.Hash[:]), &b.Time, &b.MedianTime, &b.Rules}
}

func (b *Block) values() []any {
	return []any{int64(b.Height), b.Hash.CloneBytes(), b.Time, b.MedianTime, int64(b.Rules)}
}

func (i *Inscription) fields() []any {
	return []any{&i.Position, fixed(i.ID.TxID[:]), &i.ID.Index, &i.Transaction, (*text)(&i.ContentType), (*text)(&i.ContentEncoding), &i.Body}
}

func (i *Inscription) values() []any {
	return []any{int64(i.Position), i.ID.TxID.CloneBytes(), int64(i.ID.Index), int64(i.Transaction), []byte(i.ContentType), []byte(i.ContentEncoding), i.Body}
}

func (t *Tally) fields() []any {
	return []any{&t.Height, &t.Inscribed, &t.Agents, &t.Valid, &t.Invalid, &t.Waiting, &t.Duplicate, fixed(t.Digest[:])}
}

func (t Tally) values() []any {
	return []any{t.Inscribed, t.Agents, t.Valid, t.Invalid, t.Waiting, t.Duplicate, t.Digest[:]}
}

func (v *Verdict) fields() []any {
	return []any{
		&v.Document, &v.Status, &v.Kind, &v.Code, (*text)(&v.Message), (*text)(&v.Need.From), (*text)(&v.Need.Want),
		&v.Original, &v.Target, (*agentList)(&v.Agents), (*textList)(&v.Offers), (*text)(&v.Digest), (*text)(&v.DocumentID), &v.Form, (*textList)(&v.Subkeys),
	}
}

func (v *Verdict) values() []any {
	return []any{
		int64(v.Document), string(v.Status), string(v.Kind), string(v.Code), text(v.Message).value(), text(v.Need.From).value(), text(v.Need.Want).value(),
		int64(v.Original), int64(v.Target), agentList(v.Agents).value(), textList(v.Offers).value(), text(v.Digest).value(), text(v.DocumentID).value(), string(v.Form), textList(v.Subkeys).value(),
	}
}

func (a *Agent) fields() []any {
	return []any{&a.ID, &a.Fingerprint, &a.Name, &a.Status, &a.Compromised, &a.Document, &a.Depth, (*text)(&a.PaymentAddress), &a.NotAfter, &a.Due, &a.Revocation}
}

func (a *Agent) values() []any {
	return []any{
		int64(a.ID), a.Fingerprint, []byte(a.Name), string(a.Status), a.Compromised,
		int64(a.Document), int64(a.Depth), text(a.PaymentAddress).value(), a.NotAfter, a.Due, int64(a.Revocation),
	}
}

func (h *AgentKey) fields() []any {
	return []any{(*text)(&h.Fingerprint), &h.Agent, &h.Spelling, &h.Document, &h.Owned, &h.Reserved, &h.NotAfter, &h.KeyType, &h.PublicKey}
}

func (h *AgentKey) values() []any {
	return []any{[]byte(h.Fingerprint), int64(h.Agent), h.Spelling, int64(h.Document), h.Owned, h.Reserved, h.NotAfter, string(h.KeyType), h.PublicKey}
}

func (s *Schedule) fields() []any {
	return []any{&s.Document, &s.Agent, &s.Kind, &s.NotBefore}
}

func (s *Schedule) values() []any {
	return []any{int64(s.Document), int64(s.Agent), string(s.Kind), s.NotBefore}
}

// A fixed is a column of a known length, such as a hash.
type fixed []byte

func (f fixed) Scan(column any) error {
	raw, _ := column.([]byte)
	if len(raw) != len(f) {
		return fmt.Errorf("the database is damaged: a hash has %d bytes", len(raw))
	}
	copy(f, raw)
	return nil
}

// A text is any bytes, and NULL when empty.
type text string

func (t text) value() any {
	if t == "" {
		return nil
	}
	return []byte(t)
}

func (t *text) Scan(column any) error {
	raw, _ := column.([]byte)
	*t = text(raw)
	return nil
}

// A textList is strings of up to 255 bytes, each after its length.
type textList []string

func (l textList) value() []byte {
	var packed []byte
	for _, item := range l {
		packed = append(append(packed, byte(len(item))), item...)
	}
	return packed
}

func (l *textList) Scan(column any) error {
	for packed, _ := column.([]byte); len(packed) > 0; {
		end := 1 + int(packed[0])
		if end > len(packed) {
			return errors.New("the database is damaged: a list is cut short")
		}
		*l, packed = append(*l, string(packed[1:end])), packed[end:]
	}
	return nil
}

// An agentList is 8 bytes for each agent.
type agentList []AgentID

func (l agentList) value() []byte {
	var packed []byte
	for _, id := range l {
		packed = binary.BigEndian.AppendUint64(packed, uint64(id))
	}
	return packed
}

func (l *agentList) Scan(column any) error {
	for packed, _ := column.([]byte); len(packed) >= 8; packed = packed[8:] {
		*l = append(*l, AgentID(binary.BigEndian.Uint64(packed)))
	}
	return nil
}
