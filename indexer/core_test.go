package indexer_test

import (
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/coretest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
)

// syncFrom indexes a real Core into the chain's database.
func syncFrom(t *testing.T, core *coretest.Core, c *chaintest.Chain) store.State {
	t.Helper()
	ix := c.Indexer()
	ix.Node = core.Client
	if err := ix.Once(t.Context()); err != nil {
		t.Fatal(err)
	}
	return c.State()
}

func TestInvalidatedBlocksOnCore(t *testing.T) {
	t.Parallel()
	core, c := coretest.Start(t), chaintest.New(t, storetest.SQLite(t))
	hashes := core.Mine(10, coretest.Burn)
	syncFrom(t, core, c)
	core.Mine(2, coretest.Burn)
	for _, height := range []int{8, 3} {
		core.Call("invalidateblock", nil, hashes[height-1])
		if state := syncFrom(t, core, c); state.Next() != height || state.NodeHeaders != height-1 || state.Trouble != "" {
			t.Errorf("without block %d the index stands at %d, with %+v", height, state.Tip.Height, state.Contact)
		}
	}
	core.Call("reconsiderblock", nil, hashes[2])
	if state := syncFrom(t, core, c); state.Tip.Height != 12 {
		t.Errorf("back at height %d", state.Tip.Height)
	}
}

func TestACoreThatIsBehindItsHeaders(t *testing.T) {
	t.Parallel()
	core, c := coretest.Start(t), chaintest.New(t, storetest.SQLite(t))
	c.Node.MineAt(time.Unix(1_700_000_000, 0))
	c.Node.MineEmpty(29)
	submit := func(from, to int) {
		for height := from; height <= to; height++ {
			core.Call("submitblock", nil, hex.EncodeToString(c.Node.Raw(height)))
		}
	}
	for height := 1; height <= 30; height++ {
		core.Call("submitheader", nil, hex.EncodeToString(c.Node.Raw(height)[:80]))
	}
	submit(1, 20)
	if state := syncFrom(t, core, c); state.Tip.Height != 20 || state.NodeHeaders != 30 || state.Trouble != "" {
		t.Errorf("the index stands at %d, with %+v", state.Tip.Height, state.Contact)
	}

	c.Sync() // Another node takes the index further.
	if state := syncFrom(t, core, c); state.Tip.Height != 30 || !strings.Contains(state.Trouble, "in doubt") {
		t.Errorf("ahead of the node, the index stands at %d, with %+v", state.Tip.Height, state.Contact)
	}
	submit(21, 30)
	if state := syncFrom(t, core, c); state.NodeHeight != 30 || state.NodeSyncing || state.Trouble != "" {
		t.Errorf("at last: %+v", state.Contact)
	}
}
