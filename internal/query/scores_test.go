package query

import (
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

func TestNewViewersNeitherDelayNorEvictRegularOnes(t *testing.T) {
	chain := chaintest.New(t, storetest.SQLite(t))
	var agents []*chaintest.Document
	for i := range 50 { // They make more pairs than a graph keeps views.
		agents = append(agents, chaintest.Agent(atp.V10, fmt.Sprint("Agent ", i)))
	}
	chain.Mine(agents...)
	chain.Sync()
	ix := New(chain.DB, credentials.WithoutTrust(chain.DB), "", time.Now)
	viewOf := func(viewers ...*chaintest.Document) (uint64, error) {
		var names []string
		for _, viewer := range viewers {
			names = append(names, viewer.Fingerprint().Hex())
		}
		return WithScores(t.Context(), ix, names, func(at *TrustSnapshot) (uint64, error) { return at.scores.Serial(), nil })
	}

	chaintest.Must(viewOf(agents[0]))
	kept := chaintest.Must(viewOf(agents[0]))
	for i, one := range agents {
		for _, other := range agents[:i] {
			chaintest.Must(viewOf(one, other))
		}
	}
	for range cap(ix.scoring.places) {
		ix.scoring.places <- struct{}{}
	}
	if _, err := viewOf(agents[1]); !errors.Is(err, errBusy) {
		t.Errorf("a new viewer gets %v", err)
	}
	if view, err := viewOf(agents[0]); view != kept {
		t.Errorf("the regular viewer gets another view, or %v", err)
	}
	chain.Mine(agents[0].Vouch(agents[1], ""))
	chain.Sync()
	if view, err := viewOf(agents[0]); err != nil || view == kept {
		t.Errorf("after a block the regular viewer gets the old view, or %v", err)
	}
}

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
