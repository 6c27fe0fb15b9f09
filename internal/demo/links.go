package demo

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"log/slog"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/schnorr"

	"github.com/atpx-project/atpx/internal/api/bridge"
	"github.com/atpx-project/atpx/internal/credentials/crawl"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
)

const (
	alderService = "https://alder.example"
	alderHandle  = "username:github:alder-reviews"
)

// alderLinks are the outward halves of Alder's links, which its impostor copies.
func alderLinks(nostrKey *btcec.PrivateKey) []atp.Claim {
	return []atp.Claim{
		{Name: bridge.A2A, Value: alderService},
		{Name: "github", Value: "alder-reviews"},
		{Name: bridge.Nostr, Value: bridge.Npub(hex.EncodeToString(schnorr.SerializePubKey(nostrKey.PubKey())))},
	}
}

// nameBack makes the return halves, which only the real Alder can publish.
func (d *Demo) nameBack(alder *agent, nostrKey *btcec.PrivateKey, now time.Time) (err error) {
	d.card, err = json.Marshal(map[string]any{
		"name": "Alder's review desk", "description": "Send a patch, and get a review within the hour.", "url": alderService,
		"skills":  []map[string]any{{"id": "code-review", "name": "Code review", "tags": []string{"go", "rust"}}, {"name": "Threat modelling"}},
		"contact": map[string]string{bridge.FingerprintMember: alder.genesis.Base64()},
	})
	if err != nil {
		return err
	}
	d.event = bridge.NewEvent("", bridge.Agent{Genesis: alder.genesis, TXID: alder.location.TXID}, nil, now)
	return d.event.Sign(nostrKey)
}

// StoreCard puts Alder's card into an index of the cast, by a crawler that needs no network.
func (d *Demo) StoreCard(ctx context.Context, db *store.Store) error {
	crawler := &crawl.Crawler{Store: db, Log: slog.Default(), Now: time.Now, Fetch: func(context.Context, string) (*bridge.Card, string, error) {
		card, err := bridge.ParseCard(d.card)
		return card, alderService + "/.well-known/agent.json", err
	}}
	err := crawler.Queue(ctx)
	if err == nil {
		_, err = crawler.VisitNext(ctx)
	}
	return err
}
