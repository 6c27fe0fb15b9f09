package directory

import (
	"context"
	"maps"
	"slices"

	"github.com/atpx-project/atpx/internal/reference"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// An OwnAgent is one of the user's agents.
type OwnAgent struct {
	// Agent is as an index knows it, or else as far as its first document in the
	// journal. [Directory.Latest] goes on from there.
	*Agent
	// Latest is its newest identity, the journal's supersessions included.
	Latest Record
	// Unsent is a supersession of Latest that was made here, and that neither the journal nor an index has.
	Unsent *Sent
	// Sent and Revoked report that the journal has one of its identities, or its revocation.
	Sent, Revoked bool
	// Held are those of its keys, past and coming ones too, that the user holds.
	Held []keys.Fingerprint
	// Names are those that the user gave it, and never one that only others signed.
	Names []string

	documents []Sent   // its identities in the journal, and then those made here
	line      []Record // History and the journal's supersessions
}

// OwnAgents returns the agents that the user made here, or holds a key of.
// Made has the identities that were signed here, oldest first. Call UseJournal first.
func (d *Directory) OwnAgents(ctx context.Context, made []Sent, held []keys.Fingerprint) ([]*OwnAgent, error) {
	d.copies = append(d.copies, recordsOf(made)...)
	scratch := *d
	scratch.agents = nil // Only the agents that the user goes on to name are to be known.
	var agents []*OwnAgent
	for _, own := range groupByAgent(slices.Concat(d.journal, withoutRedone(made)), held) {
		if err := scratch.locate(ctx, own); err != nil {
			return nil, err
		}
		if own.Agent == nil {
			continue
		}
		i := slices.IndexFunc(agents, func(other *OwnAgent) bool { return other.Current().Digest() == own.Current().Digest() })
		if i < 0 {
			agents = append(agents, own)
			continue
		}
		// Only the index knew that these keys are one agent's.
		agents[i].Held, agents[i].documents = append(agents[i].Held, own.Held...), append(agents[i].documents, own.documents...)
	}
	for _, own := range agents {
		d.follow(own)
	}
	return agents, nil
}

// Use makes one of the user's agents known, as naming its file would.
func (d *Directory) Use(agent *Agent) *Agent {
	d.agents = append(d.agents, agent)
	return agent
}

// withoutRedone drops an identity that was made again: a first one with the
// same key, or a supersession of the same identity.
func withoutRedone(made []Sent) (kept []Sent) {
	for i, earlier := range made {
		redoes := func(later Sent) bool {
			a, b := Record{Document: earlier.Document}.Identity(), Record{Document: later.Document}.Identity()
			if a.Supersedes == nil || b.Supersedes == nil {
				return takesKeyOf(later.Document, earlier.Document)
			}
			same, _ := reference.Same(*a.Supersedes, *b.Supersedes)
			return same && a.Supersedes.Key == b.Supersedes.Key
		}
		if !slices.ContainsFunc(made[i+1:], redoes) {
			kept = append(kept, earlier)
		}
	}
	return kept
}

// groupByAgent puts identities together that share a key. It leaves out those
// that the user only inscribed for others, and adds a group for each key that is in none.
func groupByAgent(documents []Sent, held []keys.Fingerprint) (groups []*OwnAgent) {
	documents = slices.DeleteFunc(documents, func(s Sent) bool { return s.VerifyOwnKeys() != nil })
	grouped := map[keys.Fingerprint]bool{}
	for _, first := range documents {
		if grouped[first.Signatures[0].Key] {
			continue
		}
		linked := keysLinkedTo(first.Signatures[0].Key, recordsOf(documents))
		own := &OwnAgent{
			documents: slices.DeleteFunc(slices.Clone(documents), func(s Sent) bool { return !linked[s.Signatures[0].Key] }),
			Held:      slices.DeleteFunc(slices.Clone(held), func(key keys.Fingerprint) bool { return !linked[key] }),
		}
		maps.Copy(grouped, linked)
		if len(own.Held) > 0 || slices.ContainsFunc(own.documents, func(s Sent) bool { return s.Entry == "" }) {
			groups = append(groups, own)
		}
	}
	for _, key := range held {
		if !grouped[key] {
			groups = append(groups, &OwnAgent{Held: []keys.Fingerprint{key}})
		}
	}
	return groups
}

func recordsOf(documents []Sent) (records []Record) {
	for _, sent := range documents {
		records = append(records, Record{Document: sent.Document})
	}
	return records
}

// locate sets own.Agent, unless own is a key of no known agent.
func (d *Directory) locate(ctx context.Context, own *OwnAgent) (err error) {
	if len(own.documents) == 0 {
		own.Agent, err = d.fetchAgent(ctx, own.Held[0])
		return err
	}
	first := own.documents[max(0, slices.IndexFunc(own.documents, func(s Sent) bool { return s.Statement.Kind() == atp.KindIdentity }))]
	if own.Agent, err = d.fetchAgent(ctx, first.Signatures[0].Key); own.Agent != nil || err != nil {
		return err
	}
	if own.Agent, err = agentOf(Record{Document: first.Document}); err != nil || first.Entry != "" {
		return err
	}
	// An agent that is inscribed from elsewhere is taken to have its supersessions inscribed
	// too. If they are not, a document waits for them; the other mistake would make it invalid.
	for _, next := range d.successors(*own.Current(), own.documents) {
		if next.Entry != "" {
			break
		}
		own.History = append(own.History, Record{Document: next.Document})
	}
	return nil
}

// follow fills in what the journal and the user's keys say of a located agent.
func (d *Directory) follow(own *OwnAgent) {
	own.line = slices.Concat(own.History, recordsOf(d.successors(*own.Current(), d.journal)))
	own.Latest = own.line[len(own.line)-1]
	own.Sent = slices.ContainsFunc(own.documents, func(s Sent) bool { return s.Entry != "" })
	own.Revoked = slices.ContainsFunc(d.journal, func(s Sent) bool {
		return d.keysRevokedBy(s, slices.Concat(own.documents, []Sent{{Document: own.Latest.Document}}))[own.Latest.Signatures[0].Key]
	})
	unsent := slices.DeleteFunc(slices.Clone(own.documents), func(s Sent) bool {
		return slices.ContainsFunc(own.line, func(r Record) bool { return r.Digest() == s.Digest() })
	})
	if next := d.successors(own.Latest, unsent); next != nil {
		own.Unsent = &next[0]
	}
	for _, record := range slices.Concat(own.History, recordsOf(own.documents)) {
		signedHere := slices.ContainsFunc(own.Held, func(key keys.Fingerprint) bool { _, signed := record.signedWith(key); return signed })
		if signedHere || len(own.Held) == 0 && record.Inscription == nil {
			own.Names = append(own.Names, record.Identity().Name)
		}
	}
}

// IsCurrent reports that the agent's latest identity lists a key.
func (own *OwnAgent) IsCurrent(key keys.Fingerprint) bool {
	_, listed := own.Latest.Identity().Key(key)
	return listed
}

// HasHad reports that a key is or was current. Others of Held are in a
// supersession that is scheduled, or not known to be sent.
func (own *OwnAgent) HasHad(key keys.Fingerprint) bool {
	return slices.Contains(own.EverHeld, key) || slices.ContainsFunc(own.line, func(r Record) bool { return slices.Contains(linkedKeys(r), key) })
}

// AsOf returns the agent as of the last identity that a key signed as its own, or nil.
func (own *OwnAgent) AsOf(key keys.Fingerprint) *Agent {
	for i, record := range slices.Backward(own.History) {
		if public, signed := record.signedWith(key); signed {
			return &Agent{Key: key, KeyType: public.Type(), History: own.History[:i+1]}
		}
	}
	return nil
}
