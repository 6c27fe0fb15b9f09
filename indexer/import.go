package indexer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/indexer/internal/rules"
	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api/snapshot"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/store"
)

const (
	// runBytes is how much of a snapshot is read before the node is asked about it.
	runBytes = 4 << 20
	// maxExcessBytes is how much may follow the last block that the node has. Anyone can make up more for ever.
	maxExcessBytes = 256 << 20
)

// ErrOtherDigest refuses a snapshot that does not give [Indexer.ExpectDigest].
var ErrOtherDigest error = setupError("the snapshot's verdicts are not the expected ones")

var errNodeBehindSnapshot = errors.New("the node is behind the snapshot")

// A snapshotImport is one attempt to fill an empty index from a snapshot.
type snapshotImport struct {
	*session
	file   io.Closer
	reader *snapshot.Reader
	status node.Status
}

// importSnapshot fills an empty index in one transaction, so nobody sees any of a
// snapshot that is refused, or whose import is cut short.
func (s *session) importSnapshot(ctx context.Context) error {
	if s.Snapshot == nil || s.snapshotSettled {
		return nil
	}
	if s.state.Tip != nil {
		s.Log.Info("the index has blocks already, so the snapshot is not read; it would fill only a new database")
		s.snapshotSettled = true
		return nil
	}
	status, err := retry(ctx, func() (node.Status, error) { return s.source().Status(ctx) })
	if err != nil {
		return err
	}
	// While the node catches up, the snapshot is not fetched over and over.
	if err := s.checkNodeReaches(s.awaited, status); err != nil {
		return err
	}
	file, err := s.Snapshot(ctx)
	if err != nil {
		return setupError(err.Error())
	}
	defer file.Close()
	reader, err := snapshot.NewReader(file)
	if err != nil {
		return setupError(err.Error())
	}
	if err := s.checkManifest(reader.Manifest); err != nil {
		return err
	}
	s.awaited = reader.Manifest
	if err := s.checkNodeReaches(s.awaited, status); err != nil {
		return err
	}
	return (&snapshotImport{session: s, file: file, reader: reader, status: status}).run(ctx)
}

func (s *session) checkManifest(manifest snapshot.Manifest) error {
	if manifest.Genesis != *s.params.GenesisHash {
		name := "an unknown network"
		if params := network.WithGenesis(manifest.Genesis); params != nil {
			name = params.Name
		}
		return setupError(fmt.Sprintf("the snapshot is of %s, and the node is on %s; take one of the node's network", name, s.params.Name))
	}
	if s.StartHeight != nil && *s.StartHeight != manifest.Start {
		return setupError(fmt.Sprintf("the snapshot starts at height %d, not %d; take another, or leave out --start-height and ATPX_START_HEIGHT",
			manifest.Start, *s.StartHeight))
	}
	return nil
}

// checkNodeReaches demands a block in common. A node that is catching up is given time
// to reach all of them, as it may prune blocks faster than they could be indexed.
func (s *session) checkNodeReaches(manifest snapshot.Manifest, status node.Status) error {
	needed := firstTellingHeight(manifest)
	if status.HeadersAhead > 0 || s.contactWith(status).NodeSyncing {
		needed = manifest.Tip
	}
	if status.Height >= needed {
		return nil
	}
	err := fmt.Errorf("%w: it is at height %d, and the import needs %d", errNodeBehindSnapshot, status.Height, needed)
	if s.once {
		return setupError(err.Error() + "; run this again when it has caught up")
	}
	return err
}

// firstTellingHeight passes over the genesis block, which all chains of a network share.
func firstTellingHeight(manifest snapshot.Manifest) int {
	return max(manifest.Start, min(manifest.Tip, 1))
}

func (im *snapshotImport) run(ctx context.Context) error {
	manifest := im.reader.Manifest
	im.Log.Info("importing a snapshot", "start_height", manifest.Start, "height", manifest.Tip)
	if manifest.ImportedTo != nil {
		im.Log.Info("the snapshot's maker took it from another snapshot in turn", "imported_to", *manifest.ImportedTo)
	}
	if err := im.setTrouble(ctx, "The index is being filled from a snapshot."); err != nil {
		return err
	}
	if err := im.write(ctx, func(w *store.Writer) error { return im.fill(ctx, w) }); err != nil {
		return err
	}
	im.snapshotSettled, im.backlogChecked = true, true
	im.recordProgress()

	height := im.state.Tip.Height
	if height < manifest.Tip {
		im.Log.Info("the snapshot's last blocks are not in the node's chain, and are left out", "blocks", manifest.Tip-height)
	}
	if manifest.Start > network.DefaultStart(im.params) {
		im.Log.Warn("the snapshot starts late, so the history is partial and verdicts may be wrong", "start_height", manifest.Start)
	}
	im.Log.Info("imported the snapshot, which can forge no document but may have left some out",
		"height", height, "documents", im.state.Tally.Documents(), "digest", fmt.Sprintf("%x", im.state.Tally.Digest))
	if im.Progress != nil {
		im.Progress(height, im.status.Height)
	}
	return nil
}

func (im *snapshotImport) fill(ctx context.Context, w *store.Writer) error {
	origin := im.state.Origin
	origin.StartHeight = im.reader.Start
	if err := w.SetOrigin(origin); err != nil {
		return err
	}
	err := im.pipeline(ctx, im.readBlocks, func(batch []*block) error {
		im.addBlocks(w, batch)
		if height := batch[len(batch)-1].Height; im.Progress != nil && height < im.status.Height {
			im.Progress(height, im.status.Height)
		}
		return w.Flush()
	})
	if err != nil {
		return err
	}
	imported, err := w.View().State()
	if err != nil {
		return err
	}
	if err := im.checkResult(imported); err != nil {
		return err
	}
	w.SetImportedTo(imported.Tip.Height)
	return w.SetContact(im.contactWith(im.status))
}

// checkResult refuses an index that is not the expected one, or that the node cannot carry on.
func (im *snapshotImport) checkResult(imported store.State) error {
	height := imported.Next() - 1
	switch {
	case height < firstTellingHeight(im.reader.Manifest):
		return setupError("the snapshot's headers lead to no block of the node's chain; it is of another chain, or made up")
	case im.ExpectDigest != nil && !bytes.Equal(im.ExpectDigest, imported.Tally.Digest[:]):
		return fmt.Errorf("%w: at height %d it gives the digest %x, and --expect-digest is %x. If the second source has that "+
			"at /api/v1/block/%[2]d, by rules %[5]d and from the same start height, one of the two leaves out a document",
			ErrOtherDigest, height, imported.Tally.Digest, im.ExpectDigest, rules.Version)
	case im.status.PrunedHeight > height+1:
		return setupError(fmt.Sprintf("the snapshot reaches height %d, and the node has pruned the blocks below %d; take a newer snapshot",
			height, im.status.PrunedHeight))
	case im.followsPublicEsplora() && im.status.Height-height > esploraBacklog:
		return setupError(fmt.Sprintf("the snapshot is %d blocks behind, too many to ask of an Esplora server; take a newer one", im.status.Height-height))
	}
	return nil
}

// readBlocks delivers the snapshot's blocks as far as the node has them. Headers link
// backwards, so the node's word on one block fixes all before it, and their heights.
// The rest is read only to see that the snapshot is whole.
func (im *snapshotImport) readBlocks(ctx context.Context, deliver func(*block) error) error {
	defer context.AfterFunc(ctx, func() { im.file.Close() })()
	for first := im.reader.Start; ; {
		run, _, err := im.readRun()
		if err != nil || len(run) == 0 {
			return err
		}
		top := min(first+len(run)-1, im.status.Height)
		common, err := im.lastCommonHeight(ctx, first, top, func(height int) (chainhash.Hash, error) { return run[height-first].Hash(), nil })
		if err != nil {
			return err
		}
		for height := first; height <= common; height++ {
			b, err := im.blockOf(ctx, height, run[height-first])
			if err == nil {
				err = deliver(b)
			}
			if err != nil {
				return err
			}
		}
		if first += len(run); common < first-1 {
			return im.skipRest()
		}
	}
}

// readRun returns no blocks at the end of a whole snapshot.
func (im *snapshotImport) readRun() (run []snapshot.Block, size int, err error) {
	for size < runBytes {
		next, err := im.reader.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, 0, setupError(err.Error())
		}
		run, size = append(run, next), size+next.Size()
	}
	return run, size, nil
}

func (im *snapshotImport) skipRest() error {
	for excess := 0; excess < maxExcessBytes; {
		_, size, err := im.readRun()
		if err != nil || size == 0 {
			return err
		}
		excess += size
	}
	return setupError(fmt.Sprintf("over %d MiB of the snapshot are not in the node's chain; let the node catch up, or take another snapshot", maxExcessBytes>>20))
}

// blockOf finds the documents in a block's proven reveals, and keeps only the reveals that have some.
func (im *snapshotImport) blockOf(ctx context.Context, height int, from snapshot.Block) (*block, error) {
	b := newBlock(height, from.Hash())
	if err := b.header.Deserialize(bytes.NewReader(from.Header)); err != nil {
		return nil, err
	}
	// A server that made the snapshot too must not get away with one block's work.
	if im.Esplora != nil {
		if err := im.Esplora.CheckHeader(ctx, &b.header, b.Hash); err != nil {
			return nil, setupError(err.Error())
		}
	}
	for _, reveal := range from.Reveals {
		txid, envelopes, err := inscription.ScanTransaction(reveal.Transaction)
		if err != nil {
			return nil, setupError(fmt.Sprintf("at height %d of the snapshot, %v", height, err))
		}
		before := len(b.inscribed)
		for i := range envelopes {
			envelopes[i].Position = reveal.Position
		}
		b.addDocuments(envelopes, func(e *inscription.Envelope) inscription.ID { return inscription.ID{TxID: txid, Index: e.Index} })
		if len(b.inscribed) > before {
			b.reveals = append(b.reveals, reveal)
		}
	}
	if len(b.inscribed) > 0 {
		b.proof, b.pending = from.BlockPart, rules.NewPending(b.inscribed)
	}
	return b, nil
}
