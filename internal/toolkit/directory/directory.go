// Package directory gathers what the commands know of agents, from files, the
// journal, a node and an index. It verifies and describes documents by that.
package directory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// A Directory gathers documents as it is used. The zero value has no index and knows nothing.
type Directory struct {
	index        *api.Client      // nil without one
	info         api.Info         // of the index
	network      *chaincfg.Params // nil while unknown
	agents       []*Agent
	attestations []Record
	offers       map[*atp.Document][]string // a cache
	// copies are the user's own files, which stand in for what an index withholds.
	copies []Record

	journal []Sent
	now     time.Time // decides which scheduled documents are in effect
}

// A Record is a document with, if an index gave it, its place in the chain.
type Record struct {
	*atp.Document
	Inscription *inscription.ID
}

// An Agent is as much of an agent as is known.
type Agent struct {
	// Key is the key by which the agent was named. KeyType may be unknown.
	Key     keys.Fingerprint
	KeyType keys.Type
	// History has identity documents, from one that Key signed to the current
	// one. Without an index it has one or none.
	History []Record

	// Indexed is set when an index knows the agent. Only then are Genesis, Ended and EverHeld known.
	Indexed  bool
	Genesis  string             // its first fingerprint, as the index spells it
	Ended    string             // "expired" or "revoked", or ""
	EverHeld []keys.Fingerprint // newest first

	// NextSequence is that of its next heartbeat, if Sequenced says that it is known.
	NextSequence int64
	Sequenced    bool

	typed string // Key as the user spelled it, if nothing else is known
}

// Current returns the latest identity document, or nil.
func (a *Agent) Current() *Record {
	if len(a.History) == 0 {
		return nil
	}
	return &a.History[len(a.History)-1]
}

// String names the agent for a message.
func (a *Agent) String() string {
	if current := a.Current(); current != nil {
		return fmt.Sprintf("%.64q", current.Identity().Name)
	}
	return cmp.Or(a.typed, a.Key.Hex())
}

// Identity returns what an identity document says.
func (r Record) Identity() *atp.Identity {
	return r.Statement.(*atp.Identity)
}

// isIn reports that the record is known to be in a transaction.
func (r Record) isIn(txid string) bool {
	return r.Inscription != nil && r.Inscription.TxID.String() == txid
}

// records returns all known documents.
func (d *Directory) records() []Record {
	records := slices.Clone(d.attestations)
	for _, agent := range d.agents {
		records = append(records, agent.History...)
	}
	return records
}

// Add takes in an identity that its own keys signed, or an attestation, which is checked when it is named.
func (d *Directory) Add(record Record) error {
	if record.Statement.Kind() == atp.KindAttestation {
		d.attestations = append(d.attestations, record)
		return nil
	}
	agent, err := agentOf(record)
	if err == nil {
		d.agents = append(d.agents, agent)
	}
	return err
}

func agentOf(record Record) (*Agent, error) {
	if err := record.VerifyOwnKeys(); err != nil {
		return nil, fmt.Errorf("not a sound identity: %w", err)
	}
	first := record.Identity().Keys[0]
	return &Agent{Key: first.Fingerprint(), KeyType: first.Type(), History: []Record{record}}, nil
}

// ByFile returns the agent of an identity document. If the index has that
// document, the agent is as the index knows it, later supersessions included.
func (d *Directory) ByFile(ctx context.Context, identity *atp.Document) (*Agent, error) {
	agent, err := agentOf(Record{Document: identity})
	if err != nil {
		return nil, err
	}
	d.copies = append(d.copies, Record{Document: identity})
	entry, err := d.originalEntry(ctx, identity.ID())
	if err != nil {
		return nil, err
	}
	if entry != nil && entry.Valid {
		if indexed, err := d.fetchAgent(ctx, agent.Key); indexed != nil || err != nil {
			return indexed, err
		}
	}
	d.agents = append(d.agents, agent)
	return agent, nil
}

// ByName returns the agent with a key, named as FINGERPRINT or TYPE:FINGERPRINT.
// An agent of which nothing is known has no history.
func (d *Directory) ByName(ctx context.Context, name string) (*Agent, error) {
	var keyType keys.Type
	if before, after, typed := strings.Cut(name, ":"); typed {
		keyType, name = keys.Type(strings.ToLower(before)), after
	}
	key, err := keys.ParseFingerprint(name)
	if err != nil {
		return nil, ErrNotAName
	}
	if keyType != "" && keyType.FingerprintSize() != len(key) {
		return nil, fmt.Errorf("%s is no fingerprint of a key of type %.20q", name, keyType)
	}

	agent, err := d.fetchAgent(ctx, key)
	if agent != nil || err != nil {
		return agent, err
	}
	if owner := d.Owner(key); owner != nil {
		public, _ := owner.signedWith(key)
		return &Agent{Key: key, KeyType: public.Type(), History: owner.History}, nil
	}
	if agent := d.journalAgent(key); agent != nil {
		return agent, nil
	}
	if keyType == "" && len(key) == keys.GPG.FingerprintSize() {
		keyType = keys.GPG
	}
	return &Agent{Key: key, KeyType: keyType, typed: name}, nil
}

// ErrNotAName means that a text is not a fingerprint.
var ErrNotAName = errors.New("not a fingerprint")

// signedWith finds a key that signed an identity as one of its own. In the
// February dialect an identity can also list strangers' keys.
func (r Record) signedWith(key keys.Fingerprint) (keys.Public, bool) {
	own := r.Signatures[len(r.Statement.Signatories()):]
	if slices.ContainsFunc(own, func(s atp.Signature) bool { return s.Key == key }) {
		return r.Identity().Key(key)
	}
	return keys.Public{}, false
}

func (a *Agent) signedWith(key keys.Fingerprint) (keys.Public, bool) {
	for _, record := range a.History {
		if public, own := record.signedWith(key); own {
			return public, true
		}
	}
	return keys.Public{}, false
}

// Owner returns the agent that has shown a key to be its own, or nil. Of several, it is the last one added.
func (d *Directory) Owner(key keys.Fingerprint) *Agent {
	for _, agent := range slices.Backward(d.agents) {
		if _, own := agent.signedWith(key); own {
			return agent
		}
	}
	return nil
}

// PublicKey finds a key in the known identity documents.
func (d *Directory) PublicKey(fingerprint keys.Fingerprint) (keys.Public, bool) {
	for _, agent := range slices.Backward(d.agents) {
		for _, record := range slices.Backward(agent.History) {
			if key, ok := record.Identity().Key(fingerprint); ok {
				return key, true
			}
		}
	}
	return keys.Public{}, false
}
