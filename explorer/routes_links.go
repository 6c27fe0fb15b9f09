package explorer

import (
	"context"

	"github.com/danielgtaylor/huma/v2"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/query"
)

type a2aCardQuery struct {
	Fingerprint string `path:"fp"`
	URL         string `query:"url" doc:"One of the services that it lists. Its first confirmed one, or else its first with a card, if left out."`
}

type nostrKeyQuery struct {
	Fingerprint string `path:"fp"`
	Npub        string `query:"npub" doc:"One of the keys that it lists. Its first confirmed one, or else its first, if left out."`
}

func (s *server) addLinkRoutes() {
	read(s, operation("GET /identity/{fp}/a2a-card", "a2a-card", "The card that was fetched from an agent's A2A service"),
		func(at *query.Snapshot, in *a2aCardQuery) (api.A2ACard, error) {
			return at.A2ACard(in.Fingerprint, in.URL)
		})
	read(s, operation("GET /identity/{fp}/nostr-pubkey", "nostr-pubkey", "An agent's Nostr key, and whether that key names it back"),
		func(at *query.Snapshot, in *nostrKeyQuery) (api.NostrKey, error) {
			return at.NostrKey(in.Fingerprint, in.Npub)
		})

	submit := operation("POST /links/nostr", "submit-nostr-event", "Verify a Nostr event, and keep it as its key's newest")
	submit.RequestBody = &huma.RequestBody{
		Description: "A signed event of kind 10011, by a key that some agent lists.",
		Content:     map[string]*huma.MediaType{"application/json": {}},
	}
	handle(s, s.changing(submit), func(ctx context.Context, in *struct{ RawBody []byte }) (api.StoredEvent, error) {
		return s.index.SubmitNostrEvent(ctx, in.RawBody)
	})
}
