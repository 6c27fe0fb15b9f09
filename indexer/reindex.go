package indexer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/atpx-project/atpx/indexer/internal/rules"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/store"
)

// Reindex judges every stored document again under the current rules, without
// a node. It is one transaction: readers see the old verdicts until it ends,
// and keep them if it fails. Credentials are untouched.
func Reindex(ctx context.Context, db *store.Store, progress func(height, tip int)) error {
	lease, err := db.TryLease(ctx)
	if errors.Is(err, store.ErrLocked) {
		return fmt.Errorf("%w; stop it first (those with --no-index can keep running)", err)
	} else if err != nil {
		return err
	}
	defer lease.Release()
	return lease.Write(ctx, func(w *store.Writer) error { return replay(ctx, w, newKeyring(ctx, db), progress) })
}

const oldRulesTrouble = "The verdicts are those of older rules, until the documents have been judged again."

func (s *session) hasOldRules() bool {
	return s.state.Tip != nil && s.state.Tip.Rules < rules.Version
}

// updateRules is [Reindex] for an index that older rules have judged. It comes before any other change to that index.
func (s *session) updateRules(ctx context.Context) error {
	if !s.hasOldRules() {
		return nil
	}
	s.Log.Info("judging the stored documents again by newer rules", "from", s.state.Tip.Rules, "to", rules.Version)
	if err := s.setTrouble(ctx, oldRulesTrouble); err != nil {
		return err
	}
	err := s.write(ctx, func(w *store.Writer) error { return replay(ctx, w, s.keyring, s.Progress) })
	s.lastProgress = time.Now()
	return err
}

// updateRulesWithoutNode runs updateRules while the node is down, if the lease is free.
func (s *session) updateRulesWithoutNode(ctx context.Context) (err error) {
	if err := s.load(ctx); err != nil || !s.hasOldRules() {
		return err
	}
	if s.lease, err = s.Store.TryLease(ctx); errors.Is(err, store.ErrLocked) {
		return nil
	} else if err != nil {
		return err
	}
	defer s.lease.Release()
	if err := s.load(ctx); err != nil {
		return err
	}
	return s.updateRules(ctx)
}

// replay rebuilds all conclusions from the stored facts. Progress may be nil.
func replay(ctx context.Context, w *store.Writer, keyring *rules.Keyring, progress func(height, tip int)) error {
	state, err := w.View().State()
	if err != nil || state.Tip == nil {
		return err
	}
	if err := w.DropConclusions(-1); err != nil {
		return err
	}
	for next := state.StartHeight; next <= state.Tip.Height; {
		if next, err = replayBatch(ctx, w, state.Network, keyring, next); err != nil {
			return err
		}
		if progress != nil {
			progress(next-1, state.Tip.Height)
		}
	}
	if err := replayStakes(w, state.Network); err != nil {
		return err
	}
	w.SetRules(rules.Version)
	if state.Trouble == oldRulesTrouble {
		state.Trouble = ""
	}
	return w.SetContact(state.Contact)
}

// replayBatch judges some blocks from a height on, and returns the next height.
func replayBatch(ctx context.Context, w *store.Writer, networkID string, keyring *rules.Keyring, from int) (next int, err error) {
	const blocksPerBatch, bytesPerBatch = 1000, 32 << 20
	blocks, err := w.View().Blocks(from, blocksPerBatch)
	if err != nil || len(blocks) == 0 {
		return 0, errors.Join(err, fmt.Errorf("the database lacks the block at height %d", from))
	}
	var documents [][]*rules.Pending
	toRead := make(chan []*rules.Pending, len(blocks))
	for size := 0; len(documents) < len(blocks) && size < bytesPerBatch; {
		inscribed, err := w.View().Inscriptions(blocks[len(documents)].Height)
		if err != nil {
			return 0, err
		}
		for _, document := range inscribed {
			size += 1024 + len(document.Body)
		}
		documents = append(documents, rules.NewPending(inscribed))
		toRead <- documents[len(documents)-1]
	}
	close(toRead)

	var reader sync.WaitGroup
	reader.Go(func() { rules.ReadAhead(ctx, keyring, toRead) })
	judge := rules.NewJudge(w.Ledger, networkID, keyring)
	for i, pending := range documents {
		judge.Block(blocks[i], pending)
	}
	reader.Wait()
	return from + len(documents), w.Flush()
}

func replayStakes(w *store.Writer, networkID string) error {
	params, err := network.Find(networkID)
	if err != nil {
		return err
	}
	txids, err := w.View().ClaimedTransactions(nil, math.MaxInt)
	for _, txid := range txids {
		if err := settleStakes(w, txid, params); err != nil {
			return err
		}
	}
	return err
}
