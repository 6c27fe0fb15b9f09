package issuers_test

import (
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/testing/site"
	"github.com/atpx-project/atpx/internal/testing/storetest"
)

func TestAlarmBeforeAnyHeadIsKeptStays(t *testing.T) {
	storetest.EachEngine(t, func(t *testing.T, location string) {
		web := site.Start(t, cast.Authority)
		web.Override(site.TreeHeadPath, unavailable)
		r := watchOn(t, location, authorityFile(web.URL))
		r.after(0)
		for _, history := range []string{"first", "second"} {
			web.RewriteLog(history, 3)
			document := cast.Authority.Sign(web.Log(cast.Authority.ATX(subject, 2, start)))
			if _, err := r.InclusionProof(t.Context(), r.judge(document)); err != nil {
				t.Fatal(err)
			}
		}
		r.after(0)
		r.expectAlarm(true)

		web.Override(site.TreeHeadPath, nil)
		r.after(5 * time.Minute)
		r.expectFault("")
		r.expectAlarm(true)
	})
}
