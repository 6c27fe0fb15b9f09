package query

import (
	"context"
	"errors"
	"io"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/snapshot"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/store"
)

// A ChainExport is the facts of the index up to one tip, to be written in the format of
// package snapshot. Like an [Export], it reads in parts, and fails if its tip is replaced.
type ChainExport struct {
	// Info describes the index at that tip.
	Info     api.Info
	db       *store.Store
	manifest snapshot.Manifest
	tip      *store.Block
}

// ExportChain prepares the facts of the index for writing.
func (ix *Index) ExportChain(ctx context.Context) (*ChainExport, error) {
	return WithSnapshot(ctx, ix, func(at *Snapshot) (*ChainExport, error) {
		state := at.State
		if state.Tip == nil {
			return nil, refuse(NotReady, "No block is indexed yet, so there is nothing to put in a snapshot.")
		}
		if missing, err := at.view.MissingHeaders(); err != nil {
			return nil, err
		} else if missing > 0 {
			return nil, refuse(NotReady, "The index still lacks %d block headers, which an older atpx did not keep. "+
				"A snapshot can be made once atpx serve or atpx index has fetched them.", missing)
		}
		params, err := network.Find(state.Network)
		if err != nil {
			return nil, err
		}
		manifest := snapshot.Manifest{Genesis: *params.GenesisHash, Start: state.StartHeight, Tip: state.Tip.Height, ImportedTo: state.ImportedTo}
		return &ChainExport{Info: at.Info(), db: ix.db, manifest: manifest, tip: state.Tip}, nil
	})
}

// Write holds no connection to the database while it writes to w.
func (e *ChainExport) Write(ctx context.Context, w io.Writer) error {
	out, err := snapshot.NewWriter(w, e.manifest)
	if err != nil {
		return err
	}
	for next := e.manifest.Start; next <= e.manifest.Tip; {
		blocks, err := store.Read(ctx, e.db, func(view *store.View) ([]store.BlockFacts, error) {
			if err := checkTip(view, e.tip); err != nil {
				return nil, err
			}
			return view.Facts(next, e.manifest.Tip)
		})
		if err != nil {
			return err
		}
		for _, block := range blocks {
			if err := out.Write(snapshot.Block(block)); err != nil {
				return err
			}
		}
		next += len(blocks)
	}
	return out.Close()
}

// checkTip fails unless a block is still in the index, and with it all below it.
func checkTip(view *store.View, tip *store.Block) error {
	block, err := view.Block(tip.Height)
	if errors.Is(err, store.ErrNotFound) || err == nil && block.Hash != tip.Hash {
		return errors.New("a reorganisation replaced its tip; try again")
	}
	return err
}
