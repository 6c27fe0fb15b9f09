// Package bridge has the rules of an agent's links to other systems: A2A
// cards, Nostr keys and handles. It fetches and stores nothing.
//
// A link has two halves, and either alone is only a claim. The agent's current
// identity lists the outward half: see [Listings]. The other side publishes the
// return half, which names the agent: a [Card], an [Event], or an attestation.
package bridge

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/atpx-project/atpx/internal/text/printable"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// The kinds of link that are no handle. A handle's kind is its platform.
const (
	A2A   = "a2a"
	Nostr = "nostr"
)

const (
	maxOfKind  = 4 // A2A and Nostr each
	maxHandles = 16
	maxValue   = 500 // bytes
)

// ErrSharedKey is the fault of a Nostr key that the agent also signs with.
var ErrSharedKey = errors.New("it is one of the agent's ATP keys, and a Nostr key must be another")

// A Listing is the outward half of a link.
type Listing struct {
	Kind, Value string
	// Target finds the return half: it is a URL, a Nostr key in hex, or a handle as [VouchedHandle] gives it.
	Target string
	// Fault says why the value is malformed. There is then no Target.
	Fault error
}

// Listings returns the first few links of each kind that an identity lists, each once.
func Listings(identity *atp.Identity) (listings []Listing) {
	left := map[string]int{A2A: maxOfKind, Nostr: maxOfKind, "": maxHandles}
	for _, claim := range identity.Metadata {
		kind := strings.ToLower(claim.Name)
		quota := kind
		if kind != A2A && kind != Nostr {
			quota = ""
		}
		if left[quota] == 0 || !isLink(claim.Group, kind) {
			continue
		}
		left[quota]--
		listing := Listing{Kind: printable.Short(kind, 64), Value: printable.Short(claim.Value, maxValue)}
		if listing.Target, listing.Fault = targetOf(kind, claim.Value, identity); kind == A2A && listing.Fault == nil {
			listing.Value = printable.Short(asciiURL(listing.Target), maxValue)
		}
		if listing.Fault != nil || !slices.ContainsFunc(listings, func(l Listing) bool { return l.Kind == kind && l.Target == listing.Target }) {
			listings = append(listings, listing)
		}
	}
	return listings
}

func isLink(group, kind string) bool {
	if group == "" { // ATP 0.6 has no groups, so only the name tells.
		return slices.Contains([]string{A2A, Nostr, "twitter", "x", "github", "moltbook", "email", "website"}, kind)
	}
	return group == "links" || group == "keys" && kind == Nostr
}

func targetOf(kind, value string, identity *atp.Identity) (string, error) {
	switch {
	case value == "" || len(value) > maxValue:
		return "", fmt.Errorf("it is empty, or has over %d bytes", maxValue)
	case kind == A2A:
		if _, err := CardURLs(value); err != nil {
			return "", err
		}
		return value, nil
	case kind == Nostr:
		key, err := ParseNpub(value)
		if err == nil && slices.ContainsFunc(identity.Keys, func(own atp.Key) bool { return isSameKey(own.Public, key) }) {
			return "", ErrSharedKey
		}
		return key, err
	}
	return handle(kind, value), nil
}

// An Agent is what a return half is judged against.
type Agent struct {
	Genesis keys.Fingerprint
	// TXID is that of its first identity, and Status is as an index gives it. Without an index both are empty.
	TXID, Status string
}

// The states of a link.
const (
	Claimed   = "claimed"
	Confirmed = "confirmed"
	Mismatch  = "mismatch"
	Malformed = "malformed"
)

// An Outcome is the state of a link, and why.
type Outcome struct {
	State  string `json:"state" enum:"claimed,confirmed,mismatch,malformed" doc:"Confirmed if both halves hold; mismatch if the other side names someone else."`
	Reason string `json:"reason" doc:"The state in words."`
	Names  string `json:"names,omitempty" doc:"In a mismatch, the fingerprint that the other side names instead."`
}

// Unconfirmed is the outcome of a link whose return half is missing or in doubt.
func Unconfirmed(reason string) Outcome {
	return Outcome{State: Claimed, Reason: reason}
}

// Unreadable is the outcome of a listing with a fault.
func (l Listing) Unreadable() Outcome {
	return Outcome{State: Malformed, Reason: fmt.Sprintf("This cannot be a link: %v.", l.Fault)}
}

// Confirm is the outcome of a link whose halves agree. Only an active agent has confirmed links.
func (a Agent) Confirm(reason string) Outcome {
	switch a.Status {
	case "active":
		return Outcome{State: Confirmed, Reason: reason}
	case "":
		return Unconfirmed("The two halves agree, but only an index that holds the agent tells whether it still stands.")
	}
	return Unconfirmed(fmt.Sprintf("The two halves agree, but the agent is %s.", a.Status))
}
