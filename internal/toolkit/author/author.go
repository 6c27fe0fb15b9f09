// Package author drafts documents on behalf of agents, fills in their
// references, and gathers their signatures.
package author

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// An Author drafts and signs. Drafts come back unsigned: see [Author.Sign].
type Author struct {
	Directory *directory.Directory
	// Signers are the keys that the user chose. When there are some, no other
	// key signs for an existing agent.
	Signers []*keystore.Key
	// Held are the other keys at hand.
	Held       []*keystore.Key
	Passphrase keystore.Passphrase

	// Dialect is "" to follow the author's identity.
	Dialect  atp.Dialect
	Encoding atp.Encoding
	Now      time.Time
}

// dialectOf picks the dialect in which an agent writes.
func (a *Author) dialectOf(agent *directory.Agent) atp.Dialect {
	if current := agent.Current(); current != nil {
		return cmp.Or(a.Dialect, current.Dialect)
	}
	return cmp.Or(a.Dialect, atp.V06)
}

// dialectAfter06 is for the documents that 0.6 lacks. Its agents write them in 1.0.
func (a *Author) dialectAfter06(authorDialect atp.Dialect) (atp.Dialect, error) {
	switch {
	case a.Dialect == atp.V06:
		return "", errors.New("ATP 0.6 has no such document; leave out --atp, and it is written in 1.0")
	case a.Dialect == "" && authorDialect == atp.V06:
		return atp.V10, nil
	}
	return cmp.Or(a.Dialect, authorDialect), nil
}

// draft is given the statement's free texts too, to keep a key that was pasted by mistake off the chain.
func (a *Author) draft(dialect atp.Dialect, statement atp.Statement, texts ...string) (*atp.Document, error) {
	if slices.ContainsFunc(texts, func(text string) bool { return keystore.HoldsSecret([]byte(text)) }) {
		return nil, errors.New("a text of this document holds a private key, which would be public for ever")
	}
	return atp.Draft(dialect, a.Encoding, statement, a.Now.Unix())
}

// signatoryRef refers to an agent that is to sign. In 0.6 that fixes the key.
func (a *Author) signatoryRef(agent *directory.Agent, dialect atp.Dialect) (atp.Ref, error) {
	if err := checkActive(agent); err != nil {
		return atp.Ref{}, err
	}
	ref, err := a.subjectRef(agent, dialect)
	if err != nil || dialect != atp.V06 || agent.Current() == nil {
		return ref, err
	}
	identity := agent.Current().Identity()
	key := choose(append([]keys.Fingerprint{ref.Key}, fingerprints(identity)...), a.signers())
	if key != nil {
		ref.Key, ref.KeyType = key.Public.Fingerprint(), key.Public.Type()
	}
	return ref, nil
}

func checkActive(agent *directory.Agent) error {
	if agent.Ended != "" {
		return fmt.Errorf("the agent %v is %s, so nothing that it signs is valid", agent, agent.Ended)
	}
	return nil
}

// subjectRef refers to an agent by its current identity.
func (a *Author) subjectRef(agent *directory.Agent, dialect atp.Dialect) (atp.Ref, error) {
	current := agent.Current()
	if current == nil {
		return a.fingerprintRef(agent, dialect)
	}
	key := current.Identity().Keys[0].Public
	if named, stillHeld := current.Identity().Key(agent.Key); stillHeld && dialect == atp.V06 {
		key = named
	}
	location, err := a.Directory.LocationOf(*current, dialect)
	return atp.Ref{Key: key.Fingerprint(), KeyType: key.Type(), Location: location}, err
}

// fingerprintRef refers to an agent by a bare fingerprint, as only 0.6 can.
func (a *Author) fingerprintRef(agent *directory.Agent, dialect atp.Dialect) (atp.Ref, error) {
	ref := atp.Ref{Key: agent.Key, KeyType: agent.KeyType}
	if key := choose([]keys.Fingerprint{agent.Key}, slices.Concat(a.Signers, a.Held)); key != nil {
		ref.KeyType = key.Public.Type()
	}
	switch {
	case dialect != atp.V06:
		return ref, errUnknown(agent)
	case ref.KeyType == "":
		return ref, fmt.Errorf("%w, or put its key type first, as in ed25519:FINGERPRINT", errUnknown(agent))
	}
	return ref, nil
}

func errUnknown(agent *directory.Agent) error {
	return fmt.Errorf("no identity with the key %v is known; name the agent by its identity file, or pass an --explorer or --db that has it", agent)
}

// signers returns the keys that may sign for existing agents.
func (a *Author) signers() []*keystore.Key {
	if len(a.Signers) > 0 {
		return a.Signers
	}
	return a.Held
}

// choose returns the first of wanted that is among the keys, or nil.
func choose(wanted []keys.Fingerprint, among []*keystore.Key) *keystore.Key {
	for _, fingerprint := range wanted {
		for _, key := range among {
			if key.Public.Fingerprint() == fingerprint {
				return key
			}
		}
	}
	return nil
}

func fingerprints(identity *atp.Identity) []keys.Fingerprint {
	var list []keys.Fingerprint
	for _, key := range identity.Keys {
		list = append(list, key.Fingerprint())
	}
	return list
}
