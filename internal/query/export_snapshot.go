package query

import (
	"cmp"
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
	Info api.Info
	// HasWithheld means that it holds content that the operator withholds.
	HasWithheld bool
	public      bool
	db          *store.Store
	manifest    snapshot.Manifest
	tip         *store.Block
}

// ExportOwnChain prepares the facts of the index for the operator.
func (ix *Index) ExportOwnChain(ctx context.Context) (*ChainExport, error) {
	return ix.exportChain(ctx, false)
}

// ExportChain prepares them for anyone. It is refused while any content is
// withheld, since without that content they would give other verdicts.
func (ix *Index) ExportChain(ctx context.Context) (*ChainExport, error) {
	return ix.exportChain(ctx, true)
}

var errNoPublicSnapshot = refuse(Withheld, "The operator of this index withholds some content, so it serves no snapshot. %s", askElsewhere)

func (ix *Index) exportChain(ctx context.Context, public bool) (*ChainExport, error) {
	return WithSnapshot(ctx, ix, func(at *Snapshot) (*ChainExport, error) {
		withholds, err := at.view.WithholdsAny()
		if err != nil || public && withholds {
			return nil, cmp.Or(err, errNoPublicSnapshot)
		}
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
		return &ChainExport{Info: at.Info(), HasWithheld: withholds, public: public, db: ix.db, manifest: manifest, tip: state.Tip}, nil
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
			if withholds, err := view.WithholdsAny(); err != nil || e.public && withholds {
				return nil, cmp.Or(err, errNoPublicSnapshot)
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
