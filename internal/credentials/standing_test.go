package credentials_test

import (
	"context"
	"maps"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/site"
	"github.com/atpx-project/atpx/verify/credential"
)

const subject = "did:opena2a:agent:works/billing"

func TestOnlyValidIsStoredAndOnce(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		hostile := cast.Authority.Sign(cast.Authority.TrustProof("did:x:\x00'"+strings.Repeat("long", 3000), 2, start))
		for _, document := range []fields{
			{}, cast.Exchange.Passport("unsigned", newAgent().Key.Public(), 50, 0, start),
			certificate("stale", 36, start.AddDate(-1, 0, 0)), madeup.New().Authority.Sign(cast.Authority.ATX(subject, 2, start)),
		} {
			if result := must(w.submit(document)); result.Stored || result.Message == "" {
				t.Errorf("%+v", result)
			}
		}
		// Each signing gives other bytes.
		for _, document := range []fields{certificate("secret", 36, start), certificate("secret", 36, start), hostile, hostile} {
			must(w.submit(document))
		}
		w.check(w.db.View(t.Context(), func(v *store.View) error {
			all, own := must(w.Credentials(v, "", math.MaxInt64, 10)), must(w.Credentials(v, hostile["did"].(string), math.MaxInt64, 10))
			if revision := must(v.CredentialRevision()); len(all) != 2 || len(own) != 1 || own[0].Link != api.Unlinked || revision != 2 {
				t.Errorf("%d stored, %d of the subject, revision %d", len(all), len(own), revision)
			}
			return nil
		}))
	})
}

func TestNewestCountsInAnyOrderOfArrival(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		a, random := w.agents(1)[0], rand.New(rand.NewPCG(1, 2))
		for round := range 12 {
			// Fails and passes at random hours; in one hour a fail wins.
			session, passedAt := strconv.Itoa(round), map[int]bool{}
			for range 4 {
				hour, passes := random.IntN(3), random.IntN(3) > 0
				earlier, seen := passedAt[hour]
				passedAt[hour] = passes && (earlier || !seen)
				must(w.link(certificate(session, map[bool]int64{true: 36, false: 10}[passes], start.Add(time.Duration(hour-3)*time.Hour)), a, session))
			}
			subject := certificate(session, 0, start).In("payload")["agent_id_hash"].(string)
			stored := must(store.Read(t.Context(), w.db, func(v *store.View) ([]api.Credential, error) {
				return w.Credentials(v, subject, math.MaxInt64, 10)
			}))
			newest := slices.DeleteFunc(stored, func(c api.Credential) bool { return !c.Newest })
			if want := passedAt[slices.Max(slices.Collect(maps.Keys(passedAt)))]; len(newest) != 1 || newest[0].Counts != want {
				t.Fatalf("round %d, with %v: the newest are %+v", round, passedAt, newest)
			}
		}
	})
}

func TestStandingIsJudgedWhenRead(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		a := w.agents(1)[0]
		did := madeup.DIDKey(a.Key.Public())
		must(w.replica().Submit(t.Context(), api.Submission{Credential: passport("account", a, 50, start).JSON()}))
		must(w.submit(cast.Authority.Sign(cast.Authority.ATX(did, 2, start))))
		before := w.vouches()
		if len(before.Edges) != 2 || len(before.Issuers) != 5 || !before.Until.Equal(start.Add(24*time.Hour)) {
			t.Fatalf("%+v", before)
		}

		w.agents(1)
		must(w.submit(certificate("nobody's", 36, start)))
		w.now = before.Until
		if w.vouches().Version != before.Version {
			t.Error("the version changed, and the vouches did not")
		}
		w.now = w.now.Add(time.Nanosecond)
		w.expect(a, "proven+ proven:EXPIRED")
		if w.vouches().Version == before.Version {
			t.Error("the vouches changed, and the version did not")
		}

		file := cast.TrustFile()
		file.In("atep")["max_age_hours"] = 48
		file.In("opena2a")["crl"] = fields{"nextUpdate": start.AddDate(1, 0, 0), "entries": []fields{{"agentDid": did}}}
		w.trust(file)
		w.expect(a, "proven:REVOKED proven+")
		w.trust(fields{})
		w.expect(a, "proven:UNTRUSTED_ISSUER proven:UNTRUSTED_ISSUER")
	})
}

func TestStrippedCopyIsNotTheLastWord(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		stripped := cast.Authority.Sign(cast.Authority.ATX(subject, 4, start, cast.Partner))
		whole := cast.Partner.Sign(stripped)
		for i, step := range []struct {
			document fields
			level    int64
		}{{stripped, 2}, {whole, 4}, {stripped, 4}} {
			must(w.submit(step.document))
			if got := must(w.read(whole)).ATX.EffectiveLevel; got != step.level {
				t.Errorf("step %d: level %d, want %d", i, got, step.level)
			}
		}
	})
}

// withSite has the authority's keys and revocations come from its site.
func (w *world) withSite() *site.Site {
	web := site.Start(w.t, cast.Authority)
	w.trust(fields{"opena2a": fields{"trustedIssuers": []string{cast.Authority.DID}, "authority_urls": []string{web.URL}}})
	w.after(0)
	web.Requests()
	return web
}

func TestLinkByDIDDocument(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		a, web := w.agents(1)[0], w.withSite()
		web.Register(subject, a.Key.Public())
		document := cast.Authority.Sign(web.Log(cast.Authority.ATX(subject, 2, start)))

		forged := maps.Clone(document)
		forged["trustLevel"] = 4
		must(w.submit(forged))
		w.Check(document.JSON())
		w.after(0)
		must(w.submit(document))
		// Only the keys are asked for, in case the forgery's is a new one.
		if requests := web.Requests(); !slices.Equal(requests, []string{site.DiscoveryPath}) {
			t.Errorf("a forgery, a check or the request itself fetched %q", requests)
		}
		w.after(0)
		w.expect(a, "proven+")
		if got := must(w.read(document)).Inclusion; got != issuers.Logged {
			t.Errorf("inclusion is %q", got)
		}

		web.Override("/api/v1/did/"+subject, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) }))
		w.after(time.Hour)
		w.expect(a, "proven+")
		if warnings := must(w.read(document)).Warnings; len(warnings) != 1 || !strings.Contains(warnings[0], "502") {
			t.Errorf("warnings %q", warnings)
		}

		web.Override("/api/v1/did/"+subject, nil)
		web.Register(subject, newAgent().Key.Public())
		w.after(time.Hour)
		w.expect(a, "")

		web.Register(subject, a.Key.Public())
		w.after(time.Hour)
		web.Revoke(subject)
		w.expect(a, "proven+")
		w.after(5 * time.Minute)
		w.expect(a, "proven:REVOKED")
	})
}

func TestARevocationCountsAtOnceInEveryProcess(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		a, web := w.agents(1)[0], w.withSite()
		web.Register(subject, a.Key.Public())
		must(w.submit(cast.Authority.Sign(cast.Authority.ATX(subject, 2, start))))
		w.after(0)
		w.expect(a, "proven+")

		web.Revoke(subject)
		w.replica().Watcher().Refresh(t.Context())
		if edges := w.vouches().Edges; len(edges) > 0 {
			t.Errorf("the edges are %v", edges)
		}
		w.expect(a, "proven:REVOKED")
	})
}

// One process takes the credential, and another links it once its agent is mined.
func TestBackgroundWorkIsShared(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		a, web, replica := newAgent(), w.withSite(), w.replica()
		web.Register(subject, a.Key.Public())
		ctx, stop := context.WithTimeout(t.Context(), time.Minute)
		var running sync.WaitGroup
		running.Go(func() { replica.Run(ctx) })
		defer running.Wait()
		defer stop()

		must(w.submit(cast.Authority.Sign(cast.Authority.ATX(subject, 2, start))))
		w.mine(w.identity(a))
		for len(w.vouches().Edges) == 0 && ctx.Err() == nil {
			time.Sleep(20 * time.Millisecond)
		}
		w.expect(a, "proven+")
	})
}

func TestServedInclusionProof(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		web := w.withSite()
		document := cast.Authority.Sign(web.Log(cast.Authority.ATX(subject, 2, start)))
		bad := web.InclusionProof(3)
		slices.Reverse(bad["auditPath"].([]string))
		web.Serve("/api/v1/transparency/proof/3", bad)
		must(w.submit(document))
		w.after(0)

		// Posting it again, with or without its index, does not clear the fault.
		unindexed := maps.Clone(document)
		delete(unindexed, "transparencyLogIndex")
		for _, again := range []fields{document, unindexed} {
			if got := must(w.submit(again)); got.Code != credential.ProofInvalid {
				t.Errorf("%+v", got.Verdict)
			}
		}
		web.Override("/api/v1/transparency/proof/3", nil)
		w.after(time.Hour)
		if got := must(w.read(document)); got.Inclusion != issuers.Logged {
			t.Errorf("%+v", got.Report)
		}

		// The index is not signed, so a wrong one must not harm the credential.
		misplaced := cast.Authority.Sign(cast.Authority.ATX(subject+"2", 2, start))
		misplaced["transparencyLogIndex"] = 1
		must(w.submit(misplaced))
		w.after(0)
		if got := must(w.read(misplaced)); !got.Positive || got.Inclusion != "" || len(got.Warnings) != 1 {
			t.Errorf("%+v", got.Report)
		}
	})
}

func TestLogAlarmReachesEveryReplica(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		web := w.withSite()
		web.RewriteLog("first", 5)
		w.after(5 * time.Minute)
		alarms := func() int {
			replica := w.replica()
			w.check(replica.Refresh(t.Context()))
			return len(replica.Watcher().Status().Alarms)
		}
		web.RewriteLog("second", 9)
		first := alarms()
		web.RewriteLog("first", 9)
		second := alarms()
		w.check(w.db.ForgetTreeHead(t.Context(), cast.Authority.DID))
		if cleared := alarms(); first != 1 || second != 1 || cleared != 0 {
			t.Errorf("alarms: %d, %d, and then %d", first, second, cleared)
		}
	})
}

func TestMisplacedSessionHashIsRefused(t *testing.T) {
	document := certificate("hush", 36, start)
	document["session_hash"] = "hush"
	if _, err := api.ParseSubmission(document.JSON()); err == nil || strings.Contains(err.Error(), "hush") {
		t.Errorf("got %v", err)
	}
}

func TestEdgesAreKeptWhileNothingTouchesThem(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		a := w.agents(2)
		document := passport("account", a[0], 50, start)
		must(w.submit(document))
		before := w.vouches().Edges

		w.agents(3)
		w.node.MineEmpty(1)
		w.index()
		must(w.link(document, a[1], ""))
		w.expect(a[1], "claimed")
		must(w.delete(document, a[1]))
		if after := w.vouches().Edges; &after[0] != &before[0] {
			t.Error("the edges were built again")
		}
	})
}

func FuzzParseSubmission(f *testing.F) {
	f.Add(must(linkOf(certificate("secret", 36, start), newAgent(), "secret").Encode()))
	f.Add([]byte(`{"credential": {"did": 1}, "inclusion_proof": {}, "link": null}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if submission, err := api.ParseSubmission(data); err == nil && submission.SessionHash != "" && submission.Link == nil {
			t.Fatal("a session hash of nobody")
		}
	})
}
