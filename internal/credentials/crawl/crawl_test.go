package crawl

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/api/bridge"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

// These crawlers have a function in place of a fetcher, so they connect to nothing.

const service = "https://alder.example"

func TestACardOverTime(t *testing.T) {
	storetest.EachEngine(t, func(t *testing.T, location string) {
		chain, now := chaintest.New(t, location), time.Unix(chaintest.Start, 0)
		alder := chaintest.Identity(atp.V10, chaintest.Linking("Alder", "a2a="+service), chaintest.Key(1))
		copycat := chaintest.Identity(atp.V10, chaintest.Linking("Alder", "a2a="+service), chaintest.Key(2))
		card := chaintest.Must(bridge.ParseCard(fmt.Appendf(nil, `{"atp_fingerprint": %q, "capabilities": ["a", "b c"]}`, alder.Fingerprint().Hex())))
		var failure error
		crawler := &Crawler{Store: chain.DB, Log: slog.New(slog.DiscardHandler), Now: func() time.Time { return now },
			Fetch: func(context.Context, string) (*bridge.Card, string, error) { return card, service, failure }}

		var version int64
		skills := ""
		step := func(what string, wait time.Duration, fails error, wantVisit bool, want store.CardStatus) store.Service {
			t.Helper()
			now, failure = now.Add(wait), fails
			chain.Sync()
			if err := crawler.Queue(t.Context()); err != nil {
				t.Fatal(err)
			}
			visited := chaintest.Must(crawler.VisitNext(t.Context()))
			got := chaintest.Read(chain, func(v *store.View) (store.Service, error) { return v.Service(service) })
			if visited != wantVisit || got.Status != want || (got.Card != nil) != (want == store.CardAvailable) {
				t.Fatalf("%s: visited is %t, and the service %+v", what, visited, got)
			}
			wantSkills := ""
			if want == store.CardAvailable {
				wantSkills = fmt.Sprintf("%d [a b c]", chain.Stored(alder).Position)
			}
			gotSkills := ""
			for _, card := range chaintest.Read(chain, func(v *store.View) ([]store.CardSkills, error) { return v.ConfirmedSkills(now) }) {
				gotSkills += fmt.Sprint(card.Agent, card.Skills)
			}
			gotVersion := chaintest.Read(chain, (*store.View).CardsVersion)
			if gotSkills != wantSkills || visited && (gotSkills != skills) != (gotVersion != version) {
				t.Fatalf("%s: the skills went from %s at %d to %s at %d", what, skills, version, gotSkills, gotVersion)
			}
			skills, version = gotSkills, gotVersion
			return got
		}
		down := errors.New("lookup alder.example on 10.0.0.2:53: no such host")

		chain.Mine(alder, copycat)
		step("a new listing", 0, nil, true, store.CardAvailable)
		chain.Mine()
		step("within a day", refetchInterval-time.Second, nil, false, store.CardAvailable)
		if got := step("a first failure", time.Second, down, true, store.CardAvailable); got.Fault != string(errUnreachable) {
			t.Errorf("the published fault is %q", got.Fault)
		}
		step("too soon to retry", firstRetry/2, down, false, store.CardAvailable)
		step("a second failure", firstRetry, errNotACard, true, store.CardAvailable)
		step("a third failure", 4*firstRetry, down, true, store.CardUnavailable)
		step("bad JSON", refetchInterval, errNotACard, true, store.CardUnreadable)
		step("back again", refetchInterval, nil, true, store.CardAvailable)
		step("404", refetchInterval, errNoCard, true, store.CardWithdrawn)

		rotated := alder.Supersede(atp.V10, chaintest.Linking("Alder", "a2a="+service), chaintest.Key(3))
		chain.Mine(rotated)
		step("the site rests", 0, nil, false, store.CardWithdrawn)
		step("a supersession", siteRest, nil, true, store.CardAvailable)
		chain.Mine(rotated.Supersede(atp.V10, chaintest.Linking("Alder"), chaintest.Key(4)), copycat.Revoke("defunct", nil))
		step("no active agent lists it", refetchInterval, nil, false, "")
	})
}

func TestProcessesShareTheWorkAndTheRate(t *testing.T) {
	const sites, services = 5, 4
	storetest.EachEngine(t, func(t *testing.T, location string) {
		chain := chaintest.New(t, location)
		for site := range sites {
			var links []string
			for i := range services {
				links = append(links, fmt.Sprintf("a2a=https://host%d.site%d.example", i, site))
			}
			chain.Mine(chaintest.Identity(atp.V10, chaintest.Linking("Alder", links...), chaintest.Key(site)))
		}
		chain.Sync()
		var fetched sync.Map
		var visits atomic.Int32
		fetch := func(_ context.Context, service string) (*bridge.Card, string, error) { //nolint:unparam // The crawler sets its type.
			if _, again := fetched.LoadOrStore(service, true); again {
				t.Errorf("%s was fetched twice", service)
			}
			visits.Add(1)
			return nil, "", errNoCard
		}
		databases := []*store.Store{storetest.Open(t, location), storetest.Open(t, location), storetest.Open(t, location)}
		for round := range services + 1 {
			now := func() time.Time { return time.Unix(chaintest.Start, 0).Add(time.Duration(round) * siteRest) }
			var group sync.WaitGroup
			for _, db := range databases {
				group.Go(func() {
					crawler := &Crawler{Store: db, Fetch: fetch, Now: now}
					err := crawler.Queue(t.Context())
					for visited := true; visited && err == nil; {
						visited, err = crawler.VisitNext(t.Context())
					}
					if err != nil {
						t.Error(err)
					}
				})
			}
			group.Wait()
			if got, want := int(visits.Load()), sites*min(round+1, services); got != want {
				t.Fatalf("after round %d there were %d visits, want %d", round, got, want)
			}
		}
	})
}
