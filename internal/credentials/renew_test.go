package credentials_test

import (
	"math"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/site"
	"github.com/atpx-project/atpx/verify/credential"
)

func proof(did string, level int, at time.Time) fields {
	return cast.Authority.Sign(cast.Authority.TrustProof(did, level, at))
}

// provenSubject has an agent submit the proof that its authority serves.
func (w *world) provenSubject() *site.Site {
	a, web := w.agents(1)[0], w.withSite()
	web.Register(subject, a.Key.Public())
	web.Issue(proof(subject, 2, w.now))
	must(w.submit(proof(subject, 2, w.now)))
	w.after(0)
	w.expect(a, "proven+")
	return web
}

func (w *world) expectEdges(want int) {
	w.t.Helper()
	if got := len(w.vouches().Edges); got != want {
		w.t.Fatalf("%d edges after %s, want %d", got, w.now.Sub(start), want)
	}
}

func (w *world) stored() []api.Credential {
	return must(store.Read(w.t.Context(), w.db, func(v *store.View) ([]api.Credential, error) {
		return w.Credentials(v, "", math.MaxInt64, 1000)
	}))
}

func TestEdgeLastsWhileTheAuthorityStandsByIt(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		// This authority signs a new proof for each request.
		web := w.provenSubject()
		for range 50 {
			web.Issue(proof(subject, 2, w.now.Add(time.Hour)))
			w.after(time.Hour)
			w.expectEdges(1)
			if stored := len(w.stored()); stored > 2 {
				t.Fatalf("%d proofs are stored", stored)
			}
		}

		// A stranger's copy of the next one makes no gap, though it names no key.
		must(w.submit(proof(subject, 2, w.now)))
		w.expectEdges(1)

		// Bad news comes without being submitted, and so does the end of it.
		for _, level := range []int{0, 2} {
			web.Issue(proof(subject, level, w.now.Add(time.Minute)))
			w.after(time.Hour)
			w.expectEdges(level / 2)
		}

		w.Service, w.now = w.replica(), w.now.AddDate(0, 2, 0)
		web.Issue(proof(subject, 2, w.now))
		w.after(0)
		w.expectEdges(1)

		web.Revoke(subject)
		w.after(5 * time.Minute)
		w.expectEdges(0)
		web.Unlist()
		w.Service = w.replica()
		w.after(time.Hour)
		w.expectEdges(0)
	})
}

func TestProofThatIsRenewedOnlyOnceItHasExpired(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		web, expiry := w.provenSubject(), start.Add(24*time.Hour)
		var unconditional, conditional atomic.Int32
		served := site.Start(t, cast.Authority)
		served.Issue(proof(subject, 2, start))
		web.Override(site.ProofPath, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("If-None-Match") == "" {
				unconditional.Add(1)
			} else {
				conditional.Add(1)
			}
			served.ServeHTTP(w, r)
		}))
		for expiry.Sub(w.now) > time.Second {
			w.after(min(time.Hour, expiry.Sub(w.now)/2))
			w.expectEdges(1)
		}
		if unconditional.Load() > 0 || conditional.Load() < 24 || w.stored()[0].Warnings != nil {
			t.Errorf("%d plain requests and %d conditional: %+v", unconditional.Load(), conditional.Load(), w.stored())
		}
		served.Issue(proof(subject, 2, expiry))
		w.after(2 * time.Second)
		w.expectEdges(1)
	})
}

func TestOnlyTheSubjectsOwnProofRenews(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		web := w.provenSubject()
		file := cast.TrustFile()
		file.In("opena2a")["authority_urls"] = []string{web.URL}
		w.trust(file)
		w.now = start.Add(25 * time.Hour)
		forger := madeup.NewAuthority(cast.Authority.DID, "other keys")
		for _, served := range []fields{
			proof(subject+"2", 2, w.now), forger.Sign(forger.TrustProof(subject, 2, w.now)), proof(subject, 2, w.now.AddDate(0, 0, -2)),
			cast.Partner.Sign(cast.Partner.TrustProof(subject, 2, w.now)), {"error": "busy"},
		} {
			web.Serve(site.ProofPath, served)
			w.after(time.Hour)
			w.expectEdges(0)
			if stored := w.stored(); len(stored) != 1 || !strings.Contains(strings.Join(stored[0].Warnings, " "), "trust proof") {
				t.Errorf("%+v", stored)
			}
		}
	})
}

func TestOnlyProvenSubjectsAreRenewed(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		a, web := newAgent(), w.withSite()
		did := madeup.DIDKey(a.Key.Public())
		asked := func() bool {
			w.after(0)
			return slices.ContainsFunc(web.Requests(), func(path string) bool { return strings.HasPrefix(path, site.ProofPath) })
		}
		must(w.submit(cast.Authority.Sign(cast.Authority.ATX(did, 2, start.Add(-time.Hour)))))
		web.Issue(proof(did, 0, start))
		if asked() {
			t.Error("a stranger's subject was asked about")
		}
		w.mine(w.identity(a))
		if !asked() {
			t.Error("a proven subject was not asked about")
		}
		w.expect(a, "proven proven")
	})
}

func TestAuthorityWithoutAListRevokesByProof(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		a, web := w.agents(1)[0], site.Start(t, cast.Authority)
		discovery, did := web.Discovery(), madeup.DIDKey(a.Key.Public())
		discovery["endpoints"] = fields{"trustProof": site.ProofPath}
		web.Serve(site.DiscoveryPath, discovery)
		web.Override(site.RevocationsPath, http.NotFoundHandler())
		w.trust(fields{"opena2a": fields{"trustedIssuers": []string{cast.Authority.DID}, "authority_urls": []string{web.URL}}})
		w.after(0)
		must(w.submit(proof(did, 2, start)))
		w.after(0)
		w.expectEdges(1)
		web.Issue(proof(did, 0, start.Add(time.Second)))
		w.after(5 * time.Minute)
		w.expectEdges(0)
	})
}

func TestSubmissionUnderANewKey(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		web, successor := w.withSite(), madeup.NewAuthority(cast.Authority.DID, "new keys")
		web.Serve(site.DiscoveryPath, site.Start(t, successor).Discovery())
		for _, want := range []credential.Status{credential.Invalid, credential.Valid} {
			if got := must(w.submit(successor.Sign(successor.TrustProof(subject, 2, start)))); got.Status != want {
				t.Errorf("%+v", got.Verdict)
			}
			w.after(time.Second)
		}
	})
}
