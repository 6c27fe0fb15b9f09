package credentials_test

import (
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/statement"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/demo/showcase"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atep"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

func TestShowcase(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		a := w.agents(4)
		for _, submission := range must(showcase.Submissions(cast, showcase.Cast{Veteran: a[0], Scanned: a[1], Discreet: a[2], Copycat: a[3]}, start)) {
			parsed := must(api.ParseSubmission(must(submission.Encode())))
			if result := must(w.Submit(t.Context(), parsed)); !result.Stored {
				t.Errorf("not stored: %+v", result)
			}
		}
		expectAll := func() {
			t.Helper()
			w.expect(a[0], "proven+ proven+ proven+ proven+")
			w.expect(a[1], "proven proven+")
			w.expect(a[2], "claimed proven+")
			w.expect(a[3], "claimed claimed")
		}
		expectAll()
		merged := must(store.Read(t.Context(), w.db, func(v *store.View) (*atep.Merged, error) {
			return w.MergedPassports(v, must(v.Owner(a[0].Genesis)))
		}))
		if want := (atep.Aggregate{TotalSessions: 485, SuccessRate: 470.0 / 485, Platforms: 2}); merged.Aggregate != want {
			t.Errorf("merged %+v", merged)
		}

		// The agents leave the chain, and come back in other places.
		w.unmine()
		if edges := w.vouches().Edges; len(edges) > 0 {
			t.Errorf("edges without agents: %v", edges)
		}
		w.mine(w.identity(a[3]), w.identity(a[2]), w.identity(a[1]), w.identity(a[0]))
		expectAll()

		w.check(indexer.Reindex(t.Context(), w.db, func(int, int) {}))
		expectAll()

		location := storetest.SQLite(t)
		w.check(w.db.CopyTo(t.Context(), location))
		backup := storetest.Open(t, location)
		w.db, w.Service = backup, w.serviceOn(backup)
		expectAll()
	})
}

func TestNobodyProvesAnothersCredential(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		a := w.agents(2)
		owner, other := a[0], a[1]

		// Being first with a copy gives a claim, and no more.
		own := passport("account", owner, 50, start)
		named := cast.Authority.Sign(cast.Authority.ATX(madeup.DIDKey(owner.Key.Public()), 2, start))
		bearer := certificate("secret", 36, start)
		for _, document := range []fields{own, named, bearer} {
			must(w.link(document, other, ""))
		}
		// Neither does a wrapper that nobody signed, nor what the certificate shows of its subject.
		must(w.link(fields{"credentialSubject": fields{"id": madeup.DIDKey(other.Key.Public()), "atep_passport": own}}, other, ""))
		_, err := w.link(bearer, other, bearer.In("payload")["agent_id_hash"].(string))
		expectRefusal(t, err, credentials.Forbidden)
		_, err = w.link(own, other, "secret")
		expectRefusal(t, err, credentials.Malformed)

		// The secret, once out, is of no use to the second who shows it.
		must(w.link(bearer, owner, "secret"))
		must(w.link(bearer, other, "secret"))
		w.expect(other, "claimed claimed claimed")
		w.expect(owner, "proven+ proven+ proven+")
	})
}

func TestListingAKeyIsNotOwningIt(t *testing.T) {
	inEachWorld(t, func(_ *testing.T, w *world) {
		owner, lister := newAgent(), newAgent()
		both := &atp.Identity{Name: "lister", Keys: []atp.Key{{Public: lister.Key.Public()}, {Public: owner.Key.Public()}}}
		w.mine(w.signed(atp.February, both, lister.Key))
		must(w.link(passport("account", owner, 50, start), lister, ""))
		w.after(0)
		w.expect(lister, "claimed")

		// The credential came before its agent, and is linked in the background.
		w.mine(w.identity(owner))
		w.after(0)
		w.expect(owner, "proven+")
	})
}

func TestStatementsServeOnePurpose(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		a := w.agents(2)
		document := certificate("secret", 36, start)
		renamed := must(a[0].Sign(statement.Link, document.JSON()))
		renamed.Agent = a[1].Genesis.Hex()
		for _, test := range []struct {
			link *statement.Statement
			want credentials.Reason
		}{
			{renamed, credentials.Forbidden},
			{must(agent{Genesis: a[0].Genesis, Key: a[1].Key}.Sign(statement.Link, document.JSON())), credentials.Forbidden},
			{must(a[0].Sign(statement.Delete, document.JSON())), credentials.Forbidden},
			{must(a[0].Sign(statement.Link, certificate("other", 36, start).JSON())), credentials.Forbidden},
			{must(newAgent().Sign(statement.Link, document.JSON())), credentials.Unknown},
			{&statement.Statement{Agent: "nobody"}, credentials.Malformed},
		} {
			_, err := w.Submit(t.Context(), api.Submission{Credential: document.JSON(), Link: test.link, SessionHash: "secret"})
			expectRefusal(t, err, test.want)
		}
		if _, err := w.read(document); !errors.Is(err, store.ErrNotFound) {
			t.Errorf("a refused submission left something: %v", err)
		}
	})
}

func TestProofEndsWithTheKey(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		old := newAgent()
		rotated := agent{Genesis: old.Genesis, Key: newAgent().Key}
		txid := w.mine(w.identity(old))
		must(w.submit(passport("account", old, 50, start)))
		must(w.link(certificate("secret", 36, start), old, "secret"))
		w.expect(old, "proven+ proven+")

		previous := &atp.Ref{Key: old.Genesis, KeyType: keys.Ed25519, Location: atp.Location{TXID: txid}}
		w.mine(w.signed(atp.V06, &atp.Identity{Name: "agent", Keys: []atp.Key{{Public: rotated.Key.Public()}}, Supersedes: previous}, old.Key, rotated.Key))
		w.expect(old, "proven+") // the certificate
		_, err := w.link(certificate("another", 36, start), old, "another")
		expectRefusal(t, err, credentials.Forbidden)
		must(w.submit(passport("account", rotated, 60, start.Add(time.Second))))
		w.expect(old, "proven+ proven+")

		w.unmine()
		w.expect(old, "proven+ proven")
	})
}

func TestOneAgentForASubject(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		a := w.agents(2)
		// The platform gives each passport of the account an ID of its own.
		moved := cast.Exchange.Passport("account", a[1].Key.Public(), 60, 0, start)
		moved["passport_id"] = "another"
		moved = cast.Exchange.Sign(moved)
		must(w.submit(passport("account", a[0], 50, start.Add(-time.Hour))))
		must(w.submit(moved))
		w.expect(a[0], "proven")
		w.expect(a[1], "")

		if _, proven, err := w.AssignAsOperator(t.Context(), digest(moved), a[1].Genesis); err != nil || !proven {
			t.Errorf("proven %t, %v", proven, err)
		}
		w.expect(a[0], "")
		w.expect(a[1], "proven+")

		// The operator chooses among those with evidence, and cannot stand in for it.
		bearer := certificate("secret", 36, start)
		must(w.submit(bearer))
		if _, proven, err := w.AssignAsOperator(t.Context(), digest(bearer), a[0].Genesis); err != nil || proven {
			t.Errorf("proven %t, %v", proven, err)
		}
		w.expect(a[0], "")
	})
}

func TestReplicasRaceForASubject(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		rivals := w.agents(4)
		replicas := []*credentials.Service{w.replica(), w.replica(), w.replica(), w.replica()}
		const rounds = 10
		for round := range rounds {
			session := fmt.Sprint("secret ", round)
			links := make([]api.LinkState, len(rivals))
			var racing sync.WaitGroup
			for i, rival := range rivals {
				submission := linkOf(certificate(session, 36, start.Add(-time.Duration(i/2)*time.Hour)), rival, session)
				racing.Go(func() { links[i] = must(replicas[i].Submit(t.Context(), submission)).Link })
			}
			racing.Wait()
			count := map[api.LinkState]int{}
			for _, link := range links {
				count[link]++
			}
			if edges := len(w.vouches().Edges); count[api.Proven] != 1 || edges != round+1 {
				t.Fatalf("round %d: links %v, %d edges", round, links, edges)
			}
		}
	})
}

func TestClaimsAreLimited(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		a := w.agents(10)
		popular := certificate("secret", 36, start)
		for _, claimer := range a[:8] {
			must(w.link(popular, claimer, ""))
		}
		must(w.link(popular, a[0], ""))
		_, err := w.link(popular, a[8], "")
		expectRefusal(t, err, credentials.TooManyClaims)
		must(w.link(popular, a[8], "secret"))
		w.expect(a[8], "proven+")

		greedy, stranger := a[9], newAgent()
		for i := range 32 {
			must(w.link(passport(fmt.Sprint(i), stranger, 50, start), greedy, ""))
		}
		extra := certificate("extra", 36, start)
		_, err = w.link(extra, greedy, "")
		expectRefusal(t, err, credentials.TooManyClaims)
		must(w.link(passport("own", greedy, 50, start), greedy, ""))

		w.now = start.Add(25 * time.Hour)
		must(w.link(extra, greedy, ""))
	})
}

func TestDeletion(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		a := w.agents(3)
		owner, claimer, stranger := a[0], a[1], a[2]
		earlier, latest := passport("account", owner, 50, start.Add(-time.Hour)), passport("account", owner, 5, start)
		must(w.submit(earlier))
		must(w.link(latest, claimer, ""))

		_, err := w.delete(latest, stranger)
		expectRefusal(t, err, credentials.Forbidden)
		if must(w.delete(latest, claimer)).Deleted != "claim" {
			t.Error("a claim gave the power to delete")
		}
		w.expect(claimer, "")
		w.expect(owner, "proven proven")

		// Deleting bad news does not bring back the good, in any wrapping, on any replica.
		must(w.delete(latest, owner))
		w.Service = w.replica()
		w.expect(owner, "")
		for _, document := range []fields{latest, earlier, cast.Exchange.Sign(cast.Exchange.Envelope(latest, start))} {
			_, err := w.submit(document)
			expectRefusal(t, err, credentials.Deleted)
		}
		must(w.submit(passport("account", owner, 50, start.Add(time.Second))))
		w.expect(owner, "proven+")

		failed := certificate("secret", 10, start)
		must(w.link(failed, stranger, "secret"))
		_, err = w.delete(failed, stranger)
		expectRefusal(t, err, credentials.Forbidden)
		must(w.DeleteAsOperator(t.Context(), digest(failed)))
		w.expect(stranger, "")
		_, err = w.DeleteAsOperator(t.Context(), digest(failed))
		expectRefusal(t, err, credentials.Unknown)
	})
}
