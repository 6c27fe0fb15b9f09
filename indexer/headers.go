package indexer

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/store"
)

// A headerFetcher adds the headers that an older atpx did not keep, and that a snapshot
// needs. Like the stakeFinder, it can neither delay nor fail the indexer.
type headerFetcher struct {
	db    *store.Store
	lease *store.Lease
	node  node.Source
	log   *slog.Logger
	// It pauses after each batch, to leave a provider's rate limit to block fetches.
	batch int
	pause time.Duration
}

func (s *session) headerFetcher() *headerFetcher {
	f := &headerFetcher{db: s.Store, lease: s.lease, node: s.source(), log: s.Log, batch: 200, pause: min(s.poll/10, time.Second)}
	if s.followsPublicEsplora() {
		f.batch, f.pause = 1, esploraBackgroundPolls*s.poll
	}
	return f
}

// run tries until no header is missing, or ctx ends.
func (f *headerFetcher) run(ctx context.Context) {
	for backoff := max(f.pause, minBackoff); f.fetchAll(ctx) != nil && node.Sleep(ctx, backoff) == nil; {
		backoff = max(backoff, min(2*backoff, 10*time.Minute))
	}
}

// fetchAll logs its own failure.
func (f *headerFetcher) fetchAll(ctx context.Context) error {
	missing, err := store.Read(ctx, f.db, (*store.View).MissingHeaders)
	if err != nil || missing == 0 {
		return err
	}
	f.log.Info("fetching the block headers that an older atpx did not keep; snapshots need them", "headers", missing)
	for {
		done, err := f.fetchBatch(ctx)
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case err != nil:
			f.log.Warn("a block header cannot be fetched for now", "error", err)
			return err
		case done:
			f.log.Info("the index has all its block headers")
			return nil
		}
		if err := node.Sleep(ctx, f.pause); err != nil {
			return err
		}
	}
}

// fetchBatch stores the headers that came before a failure too.
func (f *headerFetcher) fetchBatch(ctx context.Context) (done bool, err error) {
	blocks, err := store.Read(ctx, f.db, func(v *store.View) ([]store.Block, error) { return v.BlocksWithoutHeaders(f.batch) })
	var headers [][]byte
	for _, block := range blocks {
		var header wire.BlockHeader
		if header, err = retry(ctx, func() (wire.BlockHeader, error) { return f.node.Header(ctx, block.Hash) }); err != nil {
			break
		}
		headers = append(headers, serializeHeader(&header))
	}
	return len(blocks) < f.batch, errors.Join(err, f.lease.Write(ctx, func(w *store.Writer) error {
		for i, header := range headers {
			w.SetHeader(blocks[i], header)
		}
		return nil
	}))
}
