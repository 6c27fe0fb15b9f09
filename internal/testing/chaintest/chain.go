// Package chaintest lets tests write stories: agents sign documents, a fake
// node mines them, and a real indexer follows into a real database.
package chaintest

import (
	"errors"
	"log/slog"
	"testing"
	"time"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// A Chain is a node with an index of it.
type Chain struct {
	Node     *nodetest.Node
	DB       *store.Store
	Location string
	// Time is the timestamp of the next block. Each block moves it on by a second.
	Time int64

	t testing.TB
}

// Start is the Time of a new chain.
const Start = 1_780_000_000

// New returns an empty chain whose index is at location.
func New(t testing.TB, location string) *Chain {
	return &Chain{Node: nodetest.Start(t), DB: storetest.Open(t, location), Location: location, Time: Start, t: t}
}

// Indexer returns a new indexer of the chain.
func (c *Chain) Indexer() *indexer.Indexer {
	return &indexer.Indexer{Store: c.DB, Node: c.Node.Client(), Log: slog.New(slog.DiscardHandler)}
}

// Sync indexes up to the node's tip.
func (c *Chain) Sync() {
	c.t.Helper()
	if err := c.Indexer().Once(c.t.Context()); err != nil {
		c.t.Fatal(err)
	}
}

// Reindex judges the stored documents again. It waits for the lease, which
// PostgreSQL frees a moment after its holder has gone.
func (c *Chain) Reindex() {
	c.t.Helper()
	var err error
	testenv.WaitFor(c.t, "the lease", func() bool {
		err = indexer.Reindex(c.t.Context(), c.DB, nil)
		return !errors.Is(err, store.ErrLocked)
	})
	if err != nil {
		c.t.Fatal(err)
	}
}

// Mine adds a block with the documents' transactions, and does not index it.
func (c *Chain) Mine(documents ...*Document) {
	var transactions []*wire.MsgTx
	for i, document := range documents {
		if i == 0 || document.Tx != documents[i-1].Tx {
			transactions = append(transactions, document.Tx)
		}
	}
	c.Node.MineAt(time.Unix(c.Time, 0), transactions...)
	c.Time++
}

// Reach mines until the median time past is exactly the given one.
func (c *Chain) Reach(medianTime int64) {
	for range 11 {
		c.Node.MineAt(time.Unix(medianTime, 0))
	}
	c.Time = medianTime
}

// State returns where the index stands.
func (c *Chain) State() store.State {
	return Read(c, (*store.View).State)
}

// Stored returns a document as the index has it.
func (c *Chain) Stored(document *Document) store.Document {
	c.t.Helper()
	return Read(c, func(v *store.View) (store.Document, error) { return v.Document(document.ID) })
}

// Read returns what read finds in the index, which must be there.
func Read[T any](c *Chain, read func(*store.View) (T, error)) T {
	c.t.Helper()
	found, err := store.Read(c.t.Context(), c.DB, read)
	if err != nil {
		c.t.Fatal(err)
	}
	return found
}

// ExpectFresh fails the test unless the index equals one made anew from the node's chain.
func (c *Chain) ExpectFresh() {
	c.t.Helper()
	location := storetest.SQLite(c.t)
	fresh := c.Indexer()
	fresh.Store, fresh.StartHeight = storetest.Open(c.t, location), new(c.State().StartHeight)
	if err := fresh.Once(c.t.Context()); err != nil {
		c.t.Fatal(err)
	}
	if lines := storetest.Differences(storetest.Dump(c.t, c.Location), storetest.Dump(c.t, location)); lines != nil {
		c.t.Fatalf("the index differs from a fresh one:\n%s", lines)
	}
}
