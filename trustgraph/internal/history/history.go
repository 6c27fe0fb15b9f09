// Package history keeps in memory what the chain says of trust, and follows a
// store incrementally.
package history

import (
	"slices"

	"github.com/atpx-project/atpx/internal/store"
)

// keptBlocks is the depth of the deepest reorganisation that needs no full reload.
const keptBlocks = 144

// A History is the records up to one tip. The zero value has seen nothing.
type History struct {
	// Records stays the same pointer for as long as the blocks bring nothing new.
	Records *Records
	epoch   int64
	blocks  []store.Block // from the tip down
}

// Follow returns the history of a snapshot, which may be later than h, earlier
// or on another branch. It extends h's lists in place: h can still be read, but
// after a success only the result may be followed.
func (h History) Follow(view *store.View, state store.State) (History, error) {
	common, err := h.commonHeight(view, state)
	if err != nil {
		return History{}, err
	}
	next := History{Records: new(Records), epoch: state.Epoch}
	if common >= 0 {
		next.Records = h.Records.upTo(common)
	}
	if next.Records, err = next.Records.extended(view, common); err != nil {
		return History{}, err
	}
	next.blocks, err = view.LastBlocks(keptBlocks)
	return next, err
}

// commonHeight returns the height up to which h's records hold in a snapshot, or -1.
func (h History) commonHeight(view *store.View, state store.State) (int, error) {
	if len(h.blocks) == 0 {
		return -1, nil
	}
	theirs, err := view.Blocks(h.blocks[len(h.blocks)-1].Height, len(h.blocks))
	if err != nil {
		return 0, err
	}
	replaced := slices.IndexFunc(h.blocks, func(ours store.Block) bool { return slices.Contains(theirs, ours) })
	// Replaced blocks explain one rollback. Any further one may be a reindex, which replaces no block.
	rollbacks := max(state.Epoch-h.epoch, h.epoch-state.Epoch)
	if replaced < 0 || rollbacks > int64(min(replaced, 1)) {
		return -1, nil
	}
	return h.blocks[replaced].Height, nil
}
