package query

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestNewViewersGiveWayOnlyInAFloodThatKeptOnesFeel(t *testing.T) {
	for _, c := range []struct {
		waiting, keptUses int
		took, rest        time.Duration
	}{
		{1, 10, 10 * time.Millisecond, 60 * time.Millisecond},
		{1, 10, time.Minute, 200 * time.Millisecond},
		{0, 10, 10 * time.Millisecond, 0},
		{1, 1, 10 * time.Millisecond, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			ix, ended := &Index{scoring: newQueue(1)}, time.Now()
			for range 1 + c.waiting {
				ix.scoring.places <- struct{}{}
			}
			ix.keptUses.Add(int64(c.keptUses))
			if ix.giveWay(t.Context(), ended.Add(-c.took), 0); time.Since(ended) != c.rest {
				t.Errorf("%+v: the slot rests for %v", c, time.Since(ended))
			}
		})
	}
}
