package bridge

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/btcsuite/btcd/address/v2/bech32"
	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/schnorr"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/keys"
)

const (
	// EventKind is that of the event in which a Nostr key lists its other identities (NIP-39).
	EventKind = 10011

	maxEvent = 64 << 10
	// maxLead is how far ahead an event may be dated, and so how long it can mask later ones.
	maxLead   = 24 * time.Hour
	tagPrefix = "atp:"
)

// ParseNpub returns a Nostr key in hex, as events spell it.
func ParseNpub(npub string) (string, error) {
	prefix, groups, version, err := bech32.DecodeGeneric(npub)
	key, _ := bech32.ConvertBits(groups, 5, 8, false) // Bad padding gives nil.
	if _, keyErr := schnorr.ParsePubKey(key); err != nil || keyErr != nil || prefix != "npub" || version != bech32.Version0 {
		return "", errors.New("it is not an npub with a sound checksum")
	}
	return hex.EncodeToString(key), nil
}

// Npub spells a key that is in hex.
func Npub(key string) string {
	raw, _ := hex.DecodeString(key)
	npub, _ := bech32.EncodeFromBase256("npub", raw) // Any bytes can be encoded.
	return npub
}

func isSameKey(own keys.Public, nostrKey string) bool {
	return own.Type() == keys.Secp256k1 && strings.HasSuffix(hex.EncodeToString(own.Bytes()), nostrKey) // after the sign of y
}

// An Event is a Nostr event (NIP-01). One that is yet to be signed has no ID and no Sig.
type Event struct {
	ID        string     `json:"id,omitempty"`
	PubKey    string     `json:"pubkey"`
	CreatedAt int64      `json:"created_at"`
	Kind      int        `json:"kind"`
	Tags      [][]string `json:"tags" nullable:"false"`
	Content   string     `json:"content"`
	Sig       string     `json:"sig,omitempty"`
}

// IsEvent reports whether a file is meant as an event, sound or not.
func IsEvent(data []byte) bool {
	text, _ := userfile.Text(data)
	members := as[strictjson.Object](text)
	return members["kind"] != nil && members["tags"] != nil && members["created_at"] != nil // even if they are null
}

// ParseEvent returns an event of [EventKind] whose ID and signature hold, and that is not dated long after now.
func ParseEvent(data []byte, now time.Time) (*Event, error) {
	data, err := userfile.Text(data)
	if err != nil {
		return nil, err
	}
	if len(data) > maxEvent {
		return nil, fmt.Errorf("an event may have %d KiB at most", maxEvent>>10)
	}
	event := new(Event)
	if err := strictjson.Decode(data, event); err != nil {
		return nil, err
	}
	switch {
	case event.Kind != EventKind:
		return nil, fmt.Errorf("its kind is %d, and only one of kind %d links an agent", event.Kind, EventKind)
	case event.Sig == "":
		return nil, errors.New("it has no sig; sign it with a Nostr client first")
	case event.CreatedAt < 0 || event.CreatedAt > now.Add(maxLead).Unix():
		return nil, errors.New("its created_at is over a day ahead, or negative; give it the time in Unix seconds, and sign it again")
	}
	if err := event.Verify(); err != nil {
		return nil, err
	}
	return event, nil
}

// Verify checks the event's ID and signature.
func (e *Event) Verify() error {
	pubKey, id, sig := lowerHex(e.PubKey), lowerHex(e.ID), lowerHex(e.Sig)
	if len(pubKey) != schnorr.PubKeyBytesLen || len(id) != sha256.Size || len(sig) != schnorr.SignatureSize {
		return errors.New("its id and pubkey must have 64 hex digits and its sig 128, all in lower case")
	}
	if id := [sha256.Size]byte(id); id != e.hash(escapeAsNIP) && id != e.hash(escapeAsJavaScript) {
		return errors.New("its id is not the hash of its content, so it was changed after it was signed")
	}
	key, keyErr := schnorr.ParsePubKey(pubKey)
	signature, err := schnorr.ParseSignature(sig)
	if keyErr != nil || err != nil || !signature.Verify(id, key) {
		return errors.New("its sig is not by its pubkey")
	}
	return nil
}

// lowerHex returns nil for any other text.
func lowerHex(text string) []byte {
	if raw, _ := hex.DecodeString(text); hex.EncodeToString(raw) == text {
		return raw
	}
	return nil
}

// NIP-01 escapes seven characters. JavaScript, and so nostr-tools, escapes the other control characters too.
// Two events never share a text by that: only one spelling has those characters, and only the other has "\u".
var (
	nipEscapes         = []string{"\n", `\n`, `"`, `\"`, `\`, `\\`, "\r", `\r`, "\t", `\t`, "\b", `\b`, "\f", `\f`}
	escapeAsNIP        = strings.NewReplacer(nipEscapes...)
	escapeAsJavaScript = strings.NewReplacer(slices.Concat(nipEscapes, controlEscapes())...) // The first pair for a character wins.
)

func controlEscapes() (pairs []string) {
	for r := range ' ' {
		pairs = append(pairs, string(r), fmt.Sprintf(`\u%04x`, r))
	}
	return pairs
}

func (e *Event) hash(escape *strings.Replacer) [sha256.Size]byte {
	tags := make([]string, len(e.Tags))
	for i, tag := range e.Tags {
		items := make([]string, len(tag))
		for j, item := range tag {
			items[j] = `"` + escape.Replace(item) + `"`
		}
		tags[i] = "[" + strings.Join(items, ",") + "]"
	}
	return sha256.Sum256(fmt.Appendf(nil, `[0,"%s",%d,%d,[%s],"%s"]`, e.PubKey, e.CreatedAt, e.Kind, strings.Join(tags, ","), escape.Replace(e.Content)))
}

// Sign sets the event's PubKey, ID and Sig.
func (e *Event) Sign(key *btcec.PrivateKey) error {
	e.PubKey = hex.EncodeToString(schnorr.SerializePubKey(key.PubKey()))
	id := e.hash(escapeAsNIP)
	signature, err := schnorr.Sign(key, id[:])
	if err == nil {
		e.ID, e.Sig = hex.EncodeToString(id[:]), hex.EncodeToString(signature.Serialize())
	}
	return err
}

// Replaces reports whether the event counts in place of another of the same key.
func (e *Event) Replaces(other *Event) bool {
	return e.CreatedAt > other.CreatedAt || e.CreatedAt == other.CreatedAt && e.ID < other.ID
}

// NewEvent returns the unsigned event by which a key names an agent. Since it will
// replace the key's last event, it repeats the other tags of that one, which may be nil.
func NewEvent(key string, agent Agent, last *Event, now time.Time) *Event {
	event := &Event{PubKey: key, CreatedAt: now.Unix(), Kind: EventKind}
	if last != nil {
		event.CreatedAt, event.Content = max(event.CreatedAt, last.CreatedAt+1), last.Content
		event.Tags = slices.DeleteFunc(slices.Clone(last.Tags), func(tag []string) bool { return namedBy(tag) == agent.Genesis })
	}
	event.Tags = append(event.Tags, []string{"i", tagPrefix + agent.Genesis.Base64(), agent.TXID})
	return event
}

func isAgentTag(tag []string) bool {
	return len(tag) >= 2 && tag[0] == "i" && strings.HasPrefix(tag[1], tagPrefix)
}

// namedBy is empty for a tag that names no agent.
func namedBy(tag []string) (fingerprint keys.Fingerprint) {
	if isAgentTag(tag) {
		fingerprint, _ = keys.ParseFingerprint(strings.TrimPrefix(tag[1], tagPrefix))
	}
	return fingerprint
}

// Named returns the fingerprints in the event's tags.
func (e *Event) Named() (named []keys.Fingerprint) {
	for _, tag := range e.Tags {
		if fingerprint := namedBy(tag); fingerprint != "" {
			named = append(named, fingerprint)
		}
	}
	return named
}

// Judge returns the outcome for an agent that lists the key whose newest event this is.
func (e *Event) Judge(agent Agent) Outcome {
	fits := func(tag []string) bool {
		return namedBy(tag) == agent.Genesis && len(tag) >= 3 && (agent.TXID == "" || strings.EqualFold(tag[2], agent.TXID))
	}
	if slices.ContainsFunc(e.Tags, fits) {
		return agent.Confirm("The key's event names this agent back.")
	}
	switch named := e.Named(); {
	case slices.Contains(named, agent.Genesis):
		return Outcome{State: Mismatch, Reason: "The key's event names this fingerprint, but not the TXID of the agent's first identity."}
	case len(named) > 0:
		return Outcome{Mismatch, "The key's event names a fingerprint other than this agent's genesis fingerprint.", named[0].Base64()}
	case slices.ContainsFunc(e.Tags, isAgentTag):
		return Outcome{State: Malformed, Reason: "The key's event has an atp tag without a fingerprint. Its letter case must be kept."}
	}
	return Unconfirmed("The key's event names no agent.")
}
