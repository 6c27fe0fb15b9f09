package api

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"

	"github.com/atpx-project/atpx/internal/api/bridge"
)

// An AgentLink is a service, a Nostr key or a handle that an agent lists, with how far the other side bears it out.
type AgentLink struct {
	Kind  string `json:"kind" doc:"a2a, nostr, or the platform of a handle, such as github."`
	Value string `json:"value" doc:"As inscribed, and cut at 500 characters. A service is spelled in ASCII, with a host of another script as xn--."`
	bridge.Outcome
	AsOf         int64           `json:"as_of,omitempty" doc:"When the card was fetched, or the date that the Nostr event gives itself."`
	Service      *Service        `json:"service,omitempty" doc:"What a confirmed card says."`
	Vouchers     []HandleVoucher `json:"vouchers,omitempty" doc:"Up to 5 of those who vouch for a handle: those who confirm it, and then by score."`
	VoucherCount int             `json:"voucher_count,omitempty" doc:"All who do. Anyone can raise their own count."`
}

// A Service is an agent card in short.
type Service struct {
	Name        string   `json:"name"`
	Description string   `json:"description"`
	Skills      []string `json:"skills" nullable:"false" doc:"Up to 64 names, IDs and tags of its skills and capabilities."`
}

// A HandleVoucher is the author of an active attestation with the context username:PLATFORM:NAME.
type HandleVoucher struct {
	Agent
	Attestation string `json:"attestation" doc:"Its TXIDiN."`
	Hops        *int   `json:"hops" doc:"From the viewer; null when not connected."`
	Confirms    bool   `json:"confirms" doc:"The viewer is connected to it other than through the agent that it vouches for."`
}

// An A2ACard is an agent's link to a service, with the card that was fetched from there.
type A2ACard struct {
	GenesisFingerprint string `json:"genesis_fingerprint"`
	URL                string `json:"url" doc:"The service, as the agent lists it."`
	bridge.Outcome
	Source    string          `json:"source" doc:"Where the card was found."`
	FetchedAt int64           `json:"fetched_at"`
	CheckedAt int64           `json:"checked_at" doc:"The last attempt, which failed if it is later than fetched_at."`
	Card      json.RawMessage `json:"card" doc:"As it was served. Null in a mismatch, since it is then another's."`
}

// A NostrKey is an agent's link to a Nostr key, with the key's newest event.
type NostrKey struct {
	GenesisFingerprint string `json:"genesis_fingerprint"`
	Npub               string `json:"npub"`
	PubKey             string `json:"pubkey" doc:"The key in hex."`
	bridge.Outcome
	Event *bridge.Event `json:"event" doc:"The newest of kind 10011 that was posted here, or null. Relays may have a newer one."`
}

// A StoredEvent is a Nostr event that an explorer now holds as its key's newest.
type StoredEvent struct {
	ID        string  `json:"id"`
	Npub      string  `json:"npub"`
	Confirmed []Agent `json:"confirmed" nullable:"false" doc:"Those of the first 20 agents that it names whose link it confirms."`
}

// NostrKey returns an agent's link to one of the Nostr keys that it lists.
func (c *Client) NostrKey(ctx context.Context, fingerprint, npub string) (NostrKey, error) {
	return get[NostrKey](ctx, c, "/identity/"+url.PathEscape(fingerprint)+"/nostr-pubkey?npub="+url.QueryEscape(npub))
}

// SubmitNostrEvent has the explorer keep a signed event.
func (c *Client) SubmitNostrEvent(ctx context.Context, event *bridge.Event) (StoredEvent, error) {
	return call[StoredEvent](ctx, c, http.MethodPost, "/links/nostr", event)
}
