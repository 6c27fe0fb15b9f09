package indexer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/indexer/internal/rules"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/keys"
)

// batchTime is how long blocks are gathered, at most, before they are stored.
const batchTime = 500 * time.Millisecond

// batchBytes is how much is gathered. It grows with the index, because each
// batch rewrites pages all over the indexes of hashes.
func batchBytes(documents int) int {
	return min(max(128*documents, 8<<20), 24<<20)
}

// readAheadBlocks has room for two batches of blocks with one document each.
const readAheadBlocks = 1 << 14

// errChainMoved ends a catch-up during which the node changed branch.
var errChainMoved = errors.New("the node's chain changed during the fetch")

// catchUp indexes the blocks from the index's tip up to the node's, or as far as they
// come without a gap.
func (s *session) catchUp(ctx context.Context, status node.Status) error {
	next := s.state.Next()
	err := s.pipeline(ctx,
		func(ctx context.Context, deliver func(*block) error) error {
			return fetchBlocks(ctx, s.source(), next, status.Height, deliver)
		},
		func(batch []*block) error { return s.storeBatch(ctx, batch, status) })
	if errors.Is(err, errChainMoved) {
		if s.Esplora != nil {
			return fmt.Errorf("%w: %w", node.ErrUnavailable, err) // It may do so for ever, so back off.
		}
		return node.Sleep(ctx, min(s.poll, maxBackoff))
	}
	return s.explainMissing(err, status)
}

// A blockSource passes the blocks that follow the index's tip to deliver, in order.
type blockSource func(ctx context.Context, deliver func(*block) error) error

// pipeline runs three stages at once: fetching blocks, reading their documents ahead,
// and applying them in batches.
func (s *session) pipeline(ctx context.Context, fetch blockSource, apply func([]*block) error) error {
	ctx, cancel := context.WithCancel(ctx)
	var stages sync.WaitGroup
	defer stages.Wait()
	defer cancel()

	toRead, batches := make(chan []*rules.Pending, readAheadBlocks), make(chan []*block)
	var fetchErr error
	state := s.state
	stages.Go(func() { rules.ReadAhead(ctx, s.keyring, toRead) })
	stages.Go(func() {
		defer close(batches)
		defer close(toRead)
		fetchErr = s.fetchBatches(ctx, state, fetch, toRead, batches)
	})
	for batch := range batches {
		if err := apply(batch); err != nil {
			return err
		}
	}
	return fetchErr
}

// explainMissing adds a remedy to the error for a block that the node lacks.
func (s *session) explainMissing(err error, status node.Status) error {
	if errors.Is(err, node.ErrNotDownloaded) {
		return fmt.Errorf("%w; a node with an assumeutxo snapshot gets the blocks below it in the background, so wait for that, or use another node", err)
	} else if !errors.Is(err, node.ErrPruned) {
		return err
	}
	later := "a later --start-height"
	if status.PrunedHeight > s.state.Next() {
		later = fmt.Sprintf("--start-height %d or later", status.PrunedHeight)
	}
	if s.state.Tip != nil {
		later += ", either of those in a new database, named with --db"
	}
	return fmt.Errorf("%w; use a node that has it, start from a recent snapshot with --from-snapshot, or index a partial history with %s", err, later)
}

func (s *session) fetchBatches(ctx context.Context, state store.State, fetch blockSource, toRead chan<- []*rules.Pending, batches chan<- []*block) error {
	var batch []*block
	var times recentTimes
	size, started, tip, documents := 0, time.Now(), state.Tip, state.Tally.Documents()
	flush := func() error {
		select {
		case batches <- batch:
			batch, size, started = nil, 0, time.Now()
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	err := fetch(ctx, func(b *block) (err error) {
		if tip != nil && b.header.PrevBlock != tip.Hash {
			return errChainMoved
		}
		if times == nil {
			if times, err = s.timesBefore(ctx, b.Height, b.header.PrevBlock); err != nil {
				return err
			}
		}
		b.Time = b.header.Timestamp.Unix()
		b.MedianTime, tip = times.add(b.Time), &b.Block
		batch, size, documents = append(batch, b), size+b.size(), documents+len(b.inscribed)
		if len(b.pending) > 0 {
			select {
			case toRead <- b.pending:
			default: // The judge decodes whatever was not read ahead.
			}
		}
		if size > batchBytes(documents) || time.Since(started) > batchTime {
			return flush()
		}
		return nil
	})
	if len(batch) > 0 {
		return errors.Join(err, flush())
	}
	return err
}

func (s *session) storeBatch(ctx context.Context, batch []*block, status node.Status) error {
	err := s.write(ctx, func(w *store.Writer) error {
		s.addBlocks(w, batch)
		return w.SetContact(s.contactWith(status))
	})
	if err != nil {
		return err
	}
	s.lastProgress = time.Now()
	if s.Progress != nil {
		s.Progress(s.state.Tip.Height, status.Height)
	}
	if !s.loggedRESTHint && s.Esplora == nil && s.Node.RESTWouldHelp() && s.state.Tip.Height < status.Height {
		s.loggedRESTHint = true
		s.Log.Info("Bitcoin Core serves blocks about ten times as fast with rest=1 in bitcoin.conf; atpx uses that as soon as it is on")
	}
	return nil
}

func (s *session) addBlocks(w *store.Writer, batch []*block) {
	judge := rules.NewJudge(w.Ledger, s.state.Network, s.keyring)
	for _, b := range batch {
		w.AddBlock(b.Block, serializeHeader(&b.header))
		if len(b.inscribed) > 0 {
			w.AddDocuments(b.inscribed, b.proof, b.reveals)
		}
		judge.Block(b.Block, b.pending)
	}
}

// recentTimes are the timestamps of the last blocks, oldest first.
type recentTimes []int64

// medianSpan is how many blocks the median time past looks at, the latest included.
const medianSpan = 11

// add takes in the next block's timestamp, and returns that block's median time past.
func (r *recentTimes) add(timestamp int64) int64 {
	*r = append((*r)[max(len(*r)+1-medianSpan, 0):], timestamp)
	sorted := slices.Sorted(slices.Values(*r))
	return sorted[len(sorted)/2]
}

func storedTimes(v *store.View) (recentTimes, error) {
	blocks, err := v.LastBlocks(medianSpan - 1)
	times := recentTimes{}
	for _, b := range slices.Backward(blocks) {
		times = append(times, b.Time)
	}
	return times, err
}

// timesBefore asks the node for the timestamps that lie below the start height.
func (s *session) timesBefore(ctx context.Context, height int, parent chainhash.Hash) (recentTimes, error) {
	needed := min(height, medianSpan-1)
	times, err := store.Read(ctx, s.Store, storedTimes)
	if err != nil || len(times) == needed {
		return times, err
	}
	times = make(recentTimes, needed)
	for i := needed - 1; i >= 0; i-- {
		header, err := retry(ctx, func() (wire.BlockHeader, error) { return s.source().Header(ctx, parent) })
		if err != nil {
			return nil, err
		}
		times[i], parent = header.Timestamp.Unix(), header.PrevBlock
	}
	return times, nil
}

func newKeyring(ctx context.Context, db *store.Store) *rules.Keyring {
	return &rules.Keyring{Stored: func(key keys.Fingerprint) (store.AgentKey, bool) {
		holding, err := store.Read(ctx, db, func(v *store.View) (store.AgentKey, error) { return v.KeyOwner(key) })
		return holding, err == nil
	}}
}
