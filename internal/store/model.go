package store

import (
	"crypto/sha256"
	"math"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// A Position orders documents as the chain does. Zero is no position. After a
// reorganisation the same position can be another document's.
type Position int64

const placeBits = 24

// End is after every position.
const End Position = math.MaxInt64

// Never is later than every time.
const Never int64 = math.MaxInt64

// At returns the position of a place in a block. Documents count from 1.
func At(height, place int) Position {
	return Position(height)<<placeBits | Position(place)
}

// Height returns the height of the position's block.
func (p Position) Height() int {
	return int(p >> placeBits)
}

// An AgentID is the position of an agent's first identity document.
type AgentID Position

// A Block is an indexed block. Times are Unix seconds.
type Block struct {
	Height     int
	Hash       chainhash.Hash
	Time       int64
	MedianTime int64
	// Rules is the version of the rules that judged it. The tip's is that of the whole index.
	Rules int
}

// An Inscription is a document as the chain holds it.
type Inscription struct {
	Position        Position
	ID              inscription.ID
	Transaction     int // the place of its transaction in the block
	ContentType     string
	ContentEncoding string
	Body            []byte
}

// Decode reads the inscription as [atp.Decode] does.
func (i *Inscription) Decode() (*atp.Document, error) {
	return atp.Decode(i.ContentType, i.ContentEncoding, i.Body)
}

// A Status is a verdict's outcome.
type Status string

// Waiting is the only status that can later change.
const (
	Valid     Status = "valid"
	Invalid   Status = "invalid"
	Waiting   Status = "waiting"
	Duplicate Status = "duplicate"
)

// A Verdict is the result of applying the rules to a document.
type Verdict struct {
	Document Position
	Status   Status
	Kind     atp.Kind // empty if even that cannot be read
	Code     atp.Code
	Message  string

	// Need is what a waiting document waits for.
	Need Need
	// Offers are the keys under which references can find this document.
	Offers []string

	// The rest is set for valid documents and duplicates.

	// Original is the document that counts: this one, unless it is a duplicate.
	Original Position
	// Target is the attestation that a valid withdrawal ends.
	Target Position
	// Agents are the signatories, or a new identity's own agent, and then the
	// subject of an attestation, made or withdrawn, or the recipients of a publication.
	Agents     []AgentID
	Digest     string // of a valid document only
	DocumentID string // of those kinds that references can name
	Form       atp.Form
	Subkeys    []string // for each signature, the gpg subkey; nil if there is none at all
}

// A Need is a missing dependency: From says where it will come from, and Want which
// part of that. Both are opaque to the store.
type Need struct {
	From, Want string
}

// An AgentStatus is an agent's place in its life cycle.
type AgentStatus string

// The statuses of agents.
const (
	Active  AgentStatus = "active"
	Expired AgentStatus = "expired"
	Revoked AgentStatus = "revoked"
)

// An Agent is an identity with all that has happened to it.
type Agent struct {
	ID          AgentID
	Fingerprint string // the genesis fingerprint, as it is printed
	Name        string // cut short if very long
	Status      AgentStatus
	Compromised bool // revoked as key-compromised

	Document       Position // the current identity document
	Depth          int
	PaymentAddress string
	NotAfter       int64
	// Due is the median time of its next scheduled change or its expiry, or nil.
	Due        *int64
	Revocation Position

	// Withheld means that its current identity is, so Name and PaymentAddress are left out.
	Withheld bool
}

// An AgentKey is one agent's record for one key.
type AgentKey struct {
	Fingerprint keys.Fingerprint
	Agent       AgentID
	Spelling    string // of the fingerprint, by the version that introduced the key
	// Document is the latest identity that took effect with the key, if any.
	Document Position
	// Owned means that the key signed such an identity, so look-ups find it.
	Owned bool
	// Reserved means that the key signed a supersession that is still scheduled.
	Reserved bool
	// NotAfter is when the last identity with the key expires.
	NotAfter  int64
	KeyType   keys.Type
	PublicKey []byte
}

// A Schedule is a supersession or revocation that is yet to take effect.
type Schedule struct {
	Document  Position
	Agent     AgentID
	Kind      atp.Kind
	NotBefore int64
}

// A Tally is the totals after a block in which something was judged.
type Tally struct {
	Height    int
	Inscribed int // documents in that block

	Agents                             int
	Valid, Invalid, Waiting, Duplicate int
	// Digest covers every verdict so far, in the order in which they were given.
	Digest [sha256.Size]byte
}

// Documents returns the number of documents of any status.
func (t Tally) Documents() int {
	return t.Valid + t.Invalid + t.Waiting + t.Duplicate
}
