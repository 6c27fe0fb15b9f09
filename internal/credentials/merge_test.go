package credentials_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atep"
)

func TestNoAccountHidesAnother(t *testing.T) {
	const strangers = 101
	inEachWorld(t, func(t *testing.T, w *world) {
		a := w.agents(1)[0]
		own := passport("own", a, 500, start.Add(-time.Hour))
		must(w.submit(passport("own", a, 400, start.Add(-2*time.Hour))))
		must(w.submit(own))
		for i := range strangers {
			must(w.submit(passport(fmt.Sprint("stranger ", i), a, 1, start)))
		}

		merged := must(store.Read(t.Context(), w.db, func(v *store.View) (*atep.Merged, error) {
			return w.MergedPassports(v, must(v.Owner(a.Genesis)))
		}))
		if want := (atep.Aggregate{TotalSessions: 500 + strangers, SuccessRate: 1, Platforms: 1}); merged.Aggregate != want {
			t.Errorf("got %+v, want %+v", merged.Aggregate, want)
		}
		if first := merged.Accounts[0]; len(merged.Accounts) != 1+strangers || first.Digest != digest(own) || first.Statistics.Total != 500 {
			t.Errorf("%d accounts, the first of them %+v", len(merged.Accounts), first)
		}
	})
}
