package directory

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/reference"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// A Sent is a document that the user is inscribing, or has inscribed.
type Sent struct {
	*atp.Document
	File string
	// Entry is the journal's, made at Entered. It is empty for a file that has none yet.
	Entry   string
	Entered time.Time
	// Inscriptions has the document's inscription ID in each reveal that was signed, the newest first.
	Inscriptions []inscription.ID
}

// String names the document for a message.
func (s Sent) String() string {
	if s.Entry == "" {
		return s.File
	}
	return fmt.Sprintf("%s (entry %s of the journal)", s.File, s.Entry)
}

// assumeIndexedAfter is how many entries in a row an index must have, before it is taken to have the older ones too.
const assumeIndexedAfter = 10

// UseJournal makes the directory count the user's own documents, given oldest
// first. It skips those that an index has, so call UseIndex first.
func (d *Directory) UseJournal(ctx context.Context, journal []Sent, now time.Time) error {
	d.journal, d.now = nil, now
	indexed, inARow := map[string]bool{}, 0
	for _, sent := range slices.Backward(journal) {
		kind := sent.Statement.Kind()
		has, asked := indexed[sent.Entry]
		switch {
		case asked || d.index == nil || len(sent.Inscriptions) == 0:
		case inARow >= assumeIndexedAfter && kind != atp.KindSupersession && kind != atp.KindRevocation:
			has = true
		default:
			var err error
			if has, err = d.hasAny(ctx, sent.Inscriptions); err != nil {
				return err
			}
			if indexed[sent.Entry] = has; has {
				inARow++
			} else if inARow < assumeIndexedAfter {
				inARow = 0
			}
		}
		if !has {
			d.journal = append(d.journal, sent)
		}
	}
	slices.Reverse(d.journal)
	return nil
}

func (d *Directory) hasAny(ctx context.Context, ids []inscription.ID) (bool, error) {
	for _, id := range ids {
		if _, err := d.index.Document(ctx, id.String()); !api.IsNotFound(err) {
			return err == nil, err
		}
	}
	return false, nil
}

// Journal returns those of the user's documents that no index in use has, oldest first.
func (d *Directory) Journal() []Sent { return d.journal }

// Latest returns an agent as the journal's documents leave it, and the last
// supersession among them, if there is one.
func (d *Directory) Latest(agent *Agent) (*Agent, *Sent) {
	if agent.Current() == nil {
		return agent, nil
	}
	latest := *agent
	var last *Sent
	for _, next := range d.successors(*agent.Current(), d.journal) {
		latest.History, last = append(slices.Clip(latest.History), Record{Document: next.Document}), &next
	}
	for _, sent := range d.journal {
		switch s := sent.Statement.(type) {
		case *atp.Heartbeat:
			if s.From.Key == latest.Current().Identity().Keys[0].Fingerprint() {
				latest.NextSequence, latest.Sequenced = max(latest.NextSequence, s.Sequence+1), true
			}
		case *atp.Identity: // An agent that the index has yet to see has only the journal's heartbeats.
			latest.Sequenced = latest.Sequenced || d.index != nil && sent.Digest() == agent.Current().Digest()
		}
	}
	d.agents = append(d.agents, &latest)
	return &latest, last
}

// journalAgent returns the agent of the journal's first identity that a key signed
// as its own, or nil. Without an index it returns only an agent that the
// journal supersedes, since for any other the key alone is enough.
func (d *Directory) journalAgent(key keys.Fingerprint) *Agent {
	for _, sent := range d.journal {
		record := Record{Document: sent.Document}
		if public, own := record.signedWith(key); own && (d.index != nil || d.successors(record, d.journal) != nil) {
			agent := &Agent{Key: key, KeyType: public.Type(), History: []Record{record}}
			d.agents = append(d.agents, agent)
			return agent
		}
	}
	return nil
}

// successors returns the supersessions that follow an identity, one after another.
func (d *Directory) successors(identity Record, among []Sent) (line []Sent) {
	seen := map[[32]byte]bool{identity.Digest(): true}
	for {
		i := slices.IndexFunc(among, func(sent Sent) bool {
			replaced := d.replacedBy(sent)
			return replaced != nil && d.means(*replaced, identity) && !seen[sent.Digest()] && !isOlder(sent.Document, identity.Document)
		})
		if i < 0 {
			return line
		}
		identity, line = Record{Document: among[i].Document}, append(line, among[i])
		seen[identity.Digest()] = true
	}
}

// isOlder tells apart identities of ATP 0.6 that keep a key, where no transaction is known.
func isOlder(a, b *atp.Document) bool {
	return a.Dialect == atp.V06 && b.Dialect == atp.V06 && b.Statement.Kind() == atp.KindSupersession && a.Created < b.Created
}

// replacedBy returns the reference of a supersession that is not scheduled for later, or else nil.
func (d *Directory) replacedBy(sent Sent) *atp.Ref {
	if identity, ok := sent.Statement.(*atp.Identity); ok && d.isDue(identity.NotBefore) {
		return identity.Supersedes
	}
	return nil
}

func (d *Directory) isDue(notBefore *int64) bool {
	return notBefore == nil || *notBefore <= d.now.Unix()
}

// means reports whether ref may mean a record, given where the index or the journal puts it.
func (d *Directory) means(ref atp.Ref, record Record) bool {
	return reference.MayMean(ref, record.Document, func(txid string) bool {
		if record.Inscription != nil {
			return record.isIn(txid)
		}
		i := slices.IndexFunc(d.journal, func(sent Sent) bool { return sent.Digest() == record.Digest() })
		return i < 0 || d.journal[i].IsIn(txid)
	})
}

// IsIn reports that one of the document's reveals has that TXID.
func (s Sent) IsIn(txid string) bool {
	return slices.ContainsFunc(s.Inscriptions, func(id inscription.ID) bool { return id.TxID.String() == txid })
}
