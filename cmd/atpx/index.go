package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"runtime/debug"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/store"
)

// followFlags are those of the commands that follow a node.
type followFlags struct {
	nodeFlags
	databaseFlag
	snapshotFlags
	logFlags
}

// newIndexer checks the node's flags, before a database is made for it. The caller sets Store.
func (f followFlags) newIndexer(c *console, log *slog.Logger) (*indexer.Indexer, error) {
	if f.StartHeight != nil && *f.StartHeight < 0 {
		return nil, errors.New("--start-height cannot be negative")
	}
	ix := &indexer.Indexer{Log: log, StartHeight: f.StartHeight, Progress: f.progress(log)}
	if err := f.configure(ix); err != nil {
		return nil, err
	}
	source, err := f.connectSource(c)
	ix.Node, _ = source.(*node.Client)
	ix.Esplora, _ = source.(*node.Esplora)
	return ix, err
}

type indexCommand struct {
	followFlags
	Once bool `help:"Stop at the node's tip."`
}

func (indexCommand) Help() string {
	return "Example:\n\n\tatpx index --rpc-url http://127.0.0.1:8332 --rpc-cookie ~/.bitcoin/.cookie --db index.db --once"
}

// indexMemoryLimit has the garbage collector work harder rather than let the heap double. All
// that indexing holds is bounded, unlike the trust graph of serve, which so has no limit.
const indexMemoryLimit = 260 << 20

func (cmd indexCommand) Run(ctx context.Context, c *console) error {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(indexMemoryLimit)
	}
	ix, err := cmd.newIndexer(c, cmd.logger(c))
	if err != nil {
		return err
	}
	if ix.Store, err = cmd.openDatabase(ctx, c, store.Open); err != nil {
		return err
	}
	defer ix.Store.Close()
	if !cmd.Once {
		return ix.Follow(ctx)
	}
	if err := ix.Once(ctx); errors.Is(err, context.Canceled) {
		return errors.New("stopped before the tip; run it again to carry on")
	} else if err != nil {
		return err
	}
	return c.summarize(ctx, ix.Store)
}

// summarize prints where an index stands.
func (c *console) summarize(ctx context.Context, db *store.Store) error {
	info, err := localClient(db, nil).Info(ctx)
	if err != nil {
		return err
	}
	return c.describeIndex(info)
}

func (c *console) describeIndex(info api.Info) error {
	if info.Syncing {
		c.say("%s", info.Caveat())
	}
	if info.LatestBlock == nil {
		return c.result(info, fmt.Sprintf("No block is indexed: the index starts at height %d, and the node was at %d.", info.StartHeight, info.NodeHeight))
	}
	if info.NodeHeight < *info.LatestBlock {
		c.say("The node is at height %d, behind the index, which waits for it.", info.NodeHeight)
	}
	lines := []string{
		fmt.Sprintf("%s at height %d: %d agents, %d documents", info.Network, *info.LatestBlock, info.IndexedIdentities, info.IndexedDocuments),
		"digest " + info.Digest,
	}
	if info.ImportedTo != nil {
		lines = append(lines, fmt.Sprintf("imported up to height %d from a snapshot, which may have left documents out", *info.ImportedTo))
	}
	return c.result(info, lines...)
}
