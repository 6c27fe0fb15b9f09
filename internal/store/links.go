package store

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/atpx-project/atpx/internal/api/bridge"
	"github.com/atpx-project/atpx/internal/api/validity"
	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/atp"
)

// setListings replaces the services and keys that an agent lists.
func (l *Ledger) setListings(agent Agent, identity *atp.Identity) {
	if agent.Depth > 0 {
		l.close(listings, int64(agent.ID))
	}
	for _, listing := range bridge.Listings(identity) {
		if listing.Fault == nil && (listing.Kind == bridge.A2A || listing.Kind == bridge.Nostr) {
			l.open(listings, listing.Kind, []byte(listing.Target), int64(agent.ID), []byte(agent.Genesis()))
		}
	}
}

// addHandleVouch records an attestation that vouches for a handle. An agent's word for itself is none.
func (l *Ledger) addHandleVouch(document Position, author, subject AgentID, context string) {
	if handle, ok := bridge.VouchedHandle(context); ok && author != subject {
		l.open(handleVouches, int64(subject), hashText(handle), int64(document))
	}
}

// A HandleVouch is an active attestation for a handle.
type HandleVouch struct {
	Author      AgentID
	Attestation Position
	handleHash  text
}

// IsFor reports whether it vouches for the target of a listing.
func (h HandleVouch) IsFor(handle string) bool {
	return h.handleHash == text(hashText(handle))
}

// HandleVouches returns those for an agent's handles: for each handle, the oldest of each author.
// What is withheld, or a compromised author signed, is left out.
func (v *View) HandleVouches(agent AgentID, at validity.Moment) ([]HandleVouch, error) {
	return all(v, func(h *HandleVouch) []any { return []any{&h.Author, &h.Attestation, &h.handleHash} },
		`SELECT author, min(attestation), handle_hash FROM handle_vouches CROSS JOIN attestations
		WHERE agent = $3 AND document = attestation AND `+validity.ActiveSQL+`
		AND NOT EXISTS (SELECT 1 FROM agents WHERE id = author AND compromised AND agents.until IS NULL) AND NOT `+isWithheld(`attestation`)+`
		GROUP BY author, handle_hash ORDER BY 2`,
		at.Now, at.MedianTime, agent)
}

// IsListed reports whether some agent's current identity lists a target.
func (v *View) IsListed(kind, target string) (bool, error) {
	return first(v, column[bool], `SELECT EXISTS (SELECT 1 FROM listings WHERE kind = $1 AND target = $2 AND until IS NULL)`, kind, []byte(target))
}

// NostrEvent returns the newest event of a key in hex, or nil.
func (v *View) NostrEvent(key string) (event *bridge.Event, err error) {
	body, err := orZero(first(v, column[[]byte], `SELECT body FROM nostr_events WHERE pubkey = $1`, []byte(key)))
	if body != nil {
		err = json.Unmarshal(body, &event)
	}
	return event, err
}

// ErrReplaced means that a newer event of the same key has been stored.
var ErrReplaced = errors.New("a newer event of this key is known")

// unlistedDepth is how many blocks an event outlasts its key's listing, which a reorganisation may bring back.
const unlistedDepth = 144

// SaveNostrEvent stores a verified event in place of its key's older one, or returns ErrReplaced.
func (s *Store) SaveNostrEvent(ctx context.Context, event *bridge.Event) error {
	body, err := strictjson.Canonical(event) // It is never longer than what was posted.
	if err != nil {
		return err
	}
	return s.update(ctx, func(v *View) error {
		known, err := first(v, column[bool], `SELECT EXISTS (SELECT 1 FROM nostr_events WHERE pubkey = $1)`, []byte(event.PubKey))
		if err == nil && !known {
			err = pruneNostrEvents(v)
		}
		if err != nil {
			return err
		}
		// The comparison is bridge.Event.Replaces, made here so that two writers cannot both win.
		_, err = first(v, column[int], `INSERT INTO nostr_events AS e VALUES ($1, $2, $3, $4)
			ON CONFLICT (pubkey) DO UPDATE SET created_at = $2, id = $3, body = $4
			WHERE e.created_at < $2 OR e.created_at = $2 AND e.id >= $3 RETURNING 1`, []byte(event.PubKey), event.CreatedAt, []byte(event.ID), body)
		if errors.Is(err, ErrNotFound) {
			return ErrReplaced
		}
		return err
	})
}

// pruneNostrEvents drops the events of keys that are no longer listed. Their
// dates stay, so that an older event cannot count if a key is listed again.
func pruneNostrEvents(v *View) error {
	state, err := v.State()
	if err != nil {
		return err
	}
	return v.exec(`UPDATE nostr_events SET body = NULL WHERE body IS NOT NULL AND pubkey IN (SELECT target FROM listings WHERE until < $2)
		AND NOT EXISTS (SELECT 1 FROM listings WHERE kind = $1 AND target = pubkey AND (until IS NULL OR until >= $2))`,
		bridge.Nostr, state.Next()-unlistedDepth)
}
