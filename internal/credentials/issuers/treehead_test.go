package issuers_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/testing/site"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/credential"
)

func TestLogAlarm(t *testing.T) {
	type log struct {
		history string
		size    int
	}
	for name, test := range map[string]struct {
		next  log
		alarm string
	}{
		"unchanged":           {log{"first", 7}, ""},
		"grown":               {log{"first", 12}, ""},
		"rewritten":           {log{"second", 7}, "at size 7 its root was"},
		"rewritten and grown": {log{"second", 12}, "does not extend"},
	} {
		t.Run(name, func(t *testing.T) {
			web := site.Start(t, cast.Authority)
			r := watch(t, authorityFile(web.URL))
			r.after(0)
			web.RewriteLog("first", 7)
			r.after(5 * time.Minute)

			r.restart()
			web.RewriteLog(test.next.history, test.next.size)
			r.after(0)
			r.expectFault(test.alarm)

			// Going back to the old history does not unsay what was signed.
			web.RewriteLog("first", 20)
			r.after(5 * time.Minute)
			r.expectAlarm(test.alarm != "")
		})
	}
}

func (r *rig) expectAlarm(want bool) {
	r.t.Helper()
	for where, got := range map[string]bool{
		"status":  len(r.Status().Alarms) > 0,
		"log":     strings.Contains(r.log.String(), "ALARM"),
		"metrics": r.gauge("atpx_transparency_log_alarm") == 1,
		"verdict": len(r.judge(atxOf(cast.Authority, subject)).Warnings) > 0,
	} {
		if got != want {
			r.t.Errorf("an alarm in the %s: %t", where, got)
		}
	}
}

func TestLaggingHeadIsNoAlarm(t *testing.T) {
	storetest.EachEngine(t, func(t *testing.T, location string) {
		web := site.Start(t, cast.Authority)
		cached := web.InclusionProof(0).In("signedTreeHead")
		web.RewriteLog("first", 7)
		r := watchOn(t, location, authorityFile(web.URL))
		r.after(0)
		web.Serve(site.TreeHeadPath, cached)
		for fault, handler := range map[string]http.Handler{"stale": nil, "503": unavailable, "404": http.NotFoundHandler()} {
			web.Override(site.ConsistencyPath, handler)
			r.after(5 * time.Minute)
			r.expectFault(fault)
			r.expectAlarm(false)
		}
	})
}

func TestHeadsInInclusionProofsAreEvidence(t *testing.T) {
	for name, test := range map[string]struct {
		history string
		size    int
		alarm   bool
	}{
		"the same head":              {"first", 7, false},
		"an earlier head":            {"first", 5, false},
		"another root for its size":  {"second", 7, true},
		"an earlier head, of a fork": {"second", 5, true},
	} {
		t.Run(name, func(t *testing.T) {
			storetest.EachEngine(t, func(t *testing.T, location string) {
				web, shown := site.Start(t, cast.Authority), site.Start(t, cast.Authority)
				draft := cast.Authority.ATX(subject, 2, start)
				grow := func(log *site.Site, history string, size int) {
					log.RewriteLog(history, 3)
					for range size - 3 {
						log.Log(draft)
					}
				}
				grow(web, "first", 7)
				grow(shown, test.history, test.size)
				document := cast.Authority.Sign(with(draft, "transparencyLogIndex", 3))
				web.Serve("/api/v1/transparency/proof/3", shown.InclusionProof(3))
				r := watchOn(t, location, authorityFile(web.URL))
				r.after(0)

				// A failure only puts the check off.
				web.Override(site.ConsistencyPath, unavailable)
				if _, err := r.InclusionProof(t.Context(), r.judge(document)); err != nil {
					t.Fatal(err)
				}
				r.after(0)
				web.Override(site.ConsistencyPath, nil)
				r.after(5 * time.Minute)
				r.restart()
				r.after(0)
				r.expectAlarm(test.alarm)
			})
		})
	}
}

// Sizes are not signed, so a stranger can make an honest head look like a fork.
func TestSuppliedHeadIsNoEvidence(t *testing.T) {
	web := site.Start(t, cast.Authority)
	document := cast.Authority.Sign(web.Log(cast.Authority.ATX(subject, 2, start)))
	web.Log(cast.Authority.ATX(subject+"2", 2, start))
	relabelled := web.InclusionProof(3)
	relabelled.In("signedTreeHead")["treeSize"] = 6
	web.Log(cast.Authority.ATX(subject+"3", 2, start))
	r := watch(t, authorityFile(web.URL))
	r.after(0)
	expect(t, r.Trust().Judge(document.JSON(), relabelled.JSON(), start), credential.Valid)
	r.after(5 * time.Minute)
	r.expectAlarm(false)
}

func TestFrozenLog(t *testing.T) {
	web := site.Start(t, cast.Authority)
	head := web.InclusionProof(0).In("signedTreeHead")
	r := watch(t, authorityFile(web.URL))
	for _, age := range []time.Duration{365 * 24 * time.Hour, time.Hour} {
		head["timestamp"] = start.Add(-age)
		web.Serve(site.TreeHeadPath, head)
		r.after(5 * time.Minute)
		frozen, report := age > time.Hour, r.judge(atxOf(cast.Authority, subject))
		expect(t, report, credential.Valid)
		r.expectWarning("frozen", "atpx_transparency_log_frozen", frozen)
		if len(report.Warnings) > 0 != frozen || len(r.Status().Alarms) > 0 {
			t.Errorf("at an age of %s: %q", age, report.Warnings)
		}
	}
}
