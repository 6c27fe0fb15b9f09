package indexer_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
)

// FuzzReorganisations checks that any sequence of blocks and reorganisations
// leaves the same index, row for row, as a fresh sync. A seed decides the sequence.
func FuzzReorganisations(f *testing.F) {
	for seed := range uint64(40) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, seed uint64) { wander(t, storetest.SQLite(t), seed) })
}

func TestReorganisationsOnPostgres(t *testing.T) {
	t.Parallel()
	for seed := range uint64(4) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { wander(t, storetest.Postgres(t), seed) })
	}
}

// wander mines a tangle in a loose order and on several branches. It indexes now
// and then or, for some seeds, all along under one lease, as a server does.
func wander(t *testing.T, location string, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	c, documents := chaintest.New(t, location), chaintest.Tangle(random)
	sync, rewind, stop := c.Sync, c.Node.Rewind, func() {}
	if s := (&story{Chain: c, t: t}); seed%4 == 1 {
		sync, rewind, stop = s.waitForTip, func(height int) { c.Node.Invalidate(height + 1) }, s.follow(s.polling(5*time.Millisecond))
	}
	var blocks [][]*document // by height, from 1
	for range 30 {
		if len(blocks) > 0 && random.IntN(6) == 0 {
			blocks = blocks[:len(blocks)-1-random.IntN(1+random.IntN(len(blocks)))]
			rewind(len(blocks))
		}
		mined := slices.Concat(blocks...)
		left := slices.DeleteFunc(slices.Clone(documents), func(d *document) bool { return slices.Contains(mined, d) })
		left = left[:min(len(left), 12)]
		random.Shuffle(len(left), func(a, b int) { left[a], left[b] = left[b], left[a] })
		block := left[:min(len(left), random.IntN(6))]

		c.Time = chaintest.Start + int64(len(blocks))*600 + random.Int64N(3000)
		if random.IntN(2) == 0 {
			mineAsPreviewed(t, c, sync, block)
		} else {
			c.Mine(block...)
		}
		blocks = append(blocks, block)
	}
	sync()
	stop()
	c.ExpectFresh()
	c.Reindex()
	c.ExpectFresh()
}

// mineAsPreviewed also checks that a lone document gets the verdict that was foretold.
func mineAsPreviewed(t *testing.T, c *chaintest.Chain, sync func(), block []*document) {
	sync()
	height, _ := c.Node.Tip()
	if state := c.State(); len(block) != 1 || state.Tip.Height != height || c.Time <= state.MedianTime() {
		c.Mine(block...)
		return
	}
	foretold := chaintest.Read(c, func(v *store.View) ([]*store.Verdict, error) {
		return indexer.Preview(v, []store.Inscription{{ContentType: block[0].ContentType(), Body: block[0].Bytes()}}, time.Unix(c.Time, 0))
	})[0]
	c.Mine(block...)
	sync()
	if got := c.Stored(block[0]); got.Status != foretold.Status || got.Code != foretold.Code {
		t.Fatalf("mined as %s %s, and foretold as %s %s", got.Status, got.Code, foretold.Status, foretold.Code)
	}
}
