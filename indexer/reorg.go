package indexer

import (
	"context"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/store"
)

// handleReorg rolls back only on evidence: the node has a different block at a
// height that the index holds, or calls the blocks above its tip invalid. A
// node that is merely behind is waited for.
func (s *session) handleReorg(ctx context.Context, status node.Status) error {
	tip := s.state.Tip
	if tip == nil || tip.Hash == status.Hash || tip.Height > status.Height && status == s.laggingStatus {
		return nil
	}
	top := min(tip.Height, status.Height)
	fork, err := s.findForkPoint(ctx, top)
	if err != nil || fork == tip.Height {
		return err
	}
	if fork == top {
		if invalid, err := s.hasInvalidated(ctx, status); err != nil || !invalid {
			s.laggingStatus = status
			return err
		}
	}
	// A node of another network at the same address would differ everywhere.
	if err := s.checkOrigin(ctx); err != nil {
		return err
	}
	if err := s.checkRival(ctx, fork); err != nil {
		return err
	}
	from := max(fork+1, s.state.StartHeight)
	s.Log.Info("the chain reorganised", "from_height", from, "blocks_undone", tip.Height+1-from)
	if fork < s.state.StartHeight {
		fork = -1 // The fork may lie deeper, among the transactions that stakes name.
	}
	s.laggingStatus = node.Status{}
	return s.write(ctx, func(w *store.Writer) error { return w.RollBack(fork) })
}

func (s *session) hasInvalidated(ctx context.Context, status node.Status) (bool, error) {
	if s.Esplora != nil {
		return false, nil // It does not tell.
	}
	if status.Syncing && status.HeadersAhead > 0 {
		return false, nil // Its tip moves at each poll, and listing branches is slow.
	}
	return retry(ctx, func() (bool, error) { return s.Node.HasInvalidated(ctx, status.Height, s.state.Tip.Height) })
}

// findForkPoint returns the greatest height, up to top, at which the index and the node agree.
func (s *session) findForkPoint(ctx context.Context, top int) (int, error) {
	if top < s.state.StartHeight {
		return top, nil
	}
	return s.lastCommonHeight(ctx, s.state.StartHeight, top, func(height int) (chainhash.Hash, error) {
		indexed, err := store.Read(ctx, s.Store, func(v *store.View) (store.Block, error) { return v.Block(height) })
		return indexed.Hash, err
	})
}

// lastCommonHeight searches a range of heights for the greatest at which a chain and
// the node's agree. If there is none, it returns the height below the range.
func (s *session) lastCommonHeight(ctx context.Context, bottom, top int, hashAt func(height int) (chainhash.Hash, error)) (int, error) {
	agrees, differs := bottom-1, top+1
	for height := top; agrees+1 < differs; height = (agrees + differs) / 2 {
		nodeHash, err := retry(ctx, func() (chainhash.Hash, error) { return s.source().Hash(ctx, height) })
		if err != nil {
			return 0, err
		}
		hash, err := hashAt(height)
		switch {
		case err != nil:
			return 0, err
		case hash == nodeHash:
			agrees = height
		default:
			differs = height
		}
	}
	return agrees, nil
}
