package store_test

import (
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

func TestAVersionedViewNeverMixesTwoTips(t *testing.T) {
	storetest.EachEngine(t, func(t *testing.T, location string) {
		chain, alder := chaintest.New(t, location), chaintest.Agent(atp.V10, "Alder")
		chain.Mine(alder)
		chain.Sync()
		// The first view of a version begins its transaction at once, and the second only when it must.
		for _, wantCalls := range []int{1, 2} {
			calls := 0
			if wantCalls == 2 {
				_ = chain.DB.VersionedView(t.Context(), time.Now(), func(*store.View, store.Version) error { return nil })
			}
			var state store.State
			var last []store.Block
			err := chain.DB.VersionedView(t.Context(), time.Now(), func(v *store.View, _ store.Version) error {
				if state = chaintest.Must(v.State()); calls == 0 {
					chain.Mine(alder.Beat(int64(wantCalls)))
					chain.Sync()
				}
				calls++
				last, _ = v.LastBlocks(1) // Even a caller that drops the error is called again.
				return nil
			})
			if err != nil || calls != wantCalls || len(last) != 1 || last[0] != *state.Tip {
				t.Errorf("after %d calls the state has %v and the blocks %v: %v", calls, state.Tip, last, err)
			}
		}
	})
}

func TestReadersShareAHeadOnlyIfItWasReadAfterTheyAsked(t *testing.T) {
	storetest.EachEngine(t, func(t *testing.T, location string) {
		chain, alder := chaintest.New(t, location), chaintest.Agent(atp.V10, "Alder")
		heightFor := func(asked time.Time) (height int) {
			if err := chain.DB.VersionedView(t.Context(), asked, func(v *store.View, _ store.Version) error {
				height = chaintest.Must(v.State()).Tip.Height
				return nil
			}); err != nil {
				t.Fatal(err)
			}
			return height
		}
		chain.Mine(alder)
		chain.Sync()
		early := time.Now()
		first := heightFor(time.Now())
		chain.Mine(alder.Beat(1))
		chain.Sync()
		if waited, late := heightFor(early), heightFor(time.Now()); waited != first || late != first+1 {
			t.Errorf("after block %d, a reader that had waited sees %d, and a new one %d", first+1, waited, late)
		}
	})
}
