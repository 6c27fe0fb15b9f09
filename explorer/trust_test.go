package explorer_test

import (
	"errors"
	"fmt"
	"math"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

func TestTrustExampleOfTheManual(t *testing.T) {
	s := newTrustSite(t, storetest.SQLite(t), madeup.Fields{})
	all := s.agents(atp.V10, "Ann", "Bob", "Cat", "Dan", "Eve", "Fay")
	ann, bob, cat, dan, eve, fay := all[0], all[1], all[2], all[3], all[4], all[5]
	s.add(ann.Vouch(bob, ""), ann.Vouch(cat, ""), bob.Vouch(dan, ""), cat.Trade(dan, "completed"), eve.Vouch(fay, ""), fay.Vouch(eve, ""), eve.Vouch(dan, ""))

	var rows []string
	for _, agent := range all {
		switch got := s.trust(agent, hexOf(ann)...); {
		case !got.Connected:
			rows = append(rows, fmt.Sprintf("| %s | %v | not connected | |", got.Name, got.Score))
		case got.Rank == nil:
			rows = append(rows, fmt.Sprintf("| %s | %.6f | viewer | %d |", got.Name, got.Score, *got.Hops))
		default:
			rows = append(rows, fmt.Sprintf("| %s | %.6f | %d | %d |", got.Name, got.Score, *got.Rank, *got.Hops))
		}
	}
	got := s.expectPaths(ann, dan, "Ann>Bob>Dan Ann>Cat>Dan")
	for i, path := range got.Paths {
		v := got.Vouchers[i]
		rows = append(rows, fmt.Sprintf("| %s | %s | %.6f | %.1f%% | %s | %.3g |", v.Name, v.Kind, v.Sent, 100*v.Share, pathNames(path, " → "), path.Strength))
	}
	manual := string(testenv.File(t, "../docs/trust.md"))
	for _, row := range rows {
		if !strings.Contains(manual, row) {
			t.Errorf("the manual lacks the row %s", row)
		}
	}
}

func TestTrustFollowsBlocksAndReorganisations(t *testing.T) {
	onEachTrustSite(t, func(t *testing.T, s *trustSite) {
		all := s.agents(atp.V10, "a", "b", "c")
		a, b, c := all[0], all[1], all[2]
		s.expectPaths(a, c, "")
		first, second := a.Vouch(b, ""), b.Vouch(c, "")
		s.add(first, second)
		hops := s.expectPaths(a, c, "a>b>c").Paths[0].Hops
		if hops[0].DocumentID != first.ID.String() || hops[1].DocumentID != second.ID.String() {
			t.Errorf("the hops name the wrong inscriptions: %+v", hops)
		}

		// Other documents take the same positions.
		d := chaintest.Agent(atp.V10, "d")
		s.replaceTip(d, a.Vouch(c, ""))
		s.expectPaths(a, b, "")
		s.expectPaths(a, d, "")
		s.expectPaths(a, c, "a>c")
		s.replaceTip()
		s.expectPaths(a, c, "")
		if _, err := s.client.Trust(t.Context(), hexOf(d)[0], hexOf(a)); !api.IsNotFound(err) {
			t.Errorf("an agent of the lost branch gives %v", err)
		}
	})
}

func TestTrustFollowsExpiry(t *testing.T) {
	onEachTrustSite(t, func(_ *testing.T, s *trustSite) {
		all := s.agents(atp.V06, "a", "b", "c")
		a, b, c, end := all[0], all[1], all[2], int64(chaintest.Start+1000)
		s.add(
			chaintest.Sign(atp.V06, &atp.Attestation{From: a.Ref(), To: b.Ref(), Expires: &end}, a.Keys[0]),
			a.Say(&atp.Attestation{From: a.Ref(), To: c.Ref(), NotAfter: &end}),
		)
		s.clock.Store(end)
		s.expectPaths(a, b, "a>b")
		s.clock.Store(end + 1)
		s.expectPaths(a, b, "")
		s.expectPaths(a, c, "a>c")
		s.clock.Store(end - 1)
		s.expectPaths(a, b, "a>b")

		s.Reach(end)
		s.Sync()
		s.expectPaths(a, c, "a>c")
		s.Reach(end + 1)
		s.Sync()
		s.expectPaths(a, c, "")
		s.expectPaths(a, b, "a>b")
	})
}

func TestTrustFollowsRevocationsAndNewKeys(t *testing.T) {
	onEachTrustSite(t, func(t *testing.T, s *trustSite) {
		all := s.agents(atp.V10, "a", "b", "c")
		a, b, c := all[0], all[1], all[2]
		s.add(a.Vouch(b, ""), b.Vouch(c, ""))
		renamed := c.Supersede(atp.V10, atp.Identity{Name: "d"}, chaintest.Key("d"))
		s.add(renamed)
		s.expectPaths(a, renamed, "a>b>d")

		s.add(b.Revoke(atp.Defunct, nil))
		if voucher := s.expectPaths(a, c, "a>b>d").Vouchers[0]; voucher.Status != "revoked" || voucher.Compromised {
			t.Errorf("the defunct voucher is %+v", voucher)
		}
		s.add(b.Revoke(atp.KeyCompromised, nil))
		s.expectPaths(a, c, "")
		s.expectPaths(b, c, "")
		if got := s.expectPaths(a, b, ""); !got.Compromised {
			t.Errorf("the compromised agent is %+v", got.Standing)
		}
		s.replaceTip()
		s.expectPaths(a, c, "a>b>d")
	})
}

func TestTrustShowsDisputesAndWithdrawals(t *testing.T) {
	onEachTrustSite(t, func(t *testing.T, s *trustSite) {
		all := s.agents(atp.V10, "a", "b")
		a, b := all[0], all[1]
		vouch, dispute := a.Vouch(b, ""), a.Trade(b, "disputed")
		s.add(vouch, dispute, a.Trade(b, "partial"), a.Trade(b, "cancelled"))
		s.expectPaths(a, b, "a>b")
		s.add(a.Say(&atp.Withdrawal{Attestation: vouch.Location(), Reason: "fraudulent"}))
		got := s.expectPaths(a, b, "")
		if got.Disputes != 1 || got.LatestDisputes[0].ID != dispute.ID.String() || got.Withdrawn != 1 || got.LatestWithdrawn[0].ID != vouch.ID.String() {
			t.Errorf("got %+v", got)
		}
		s.replaceTip()
		if got := s.expectPaths(a, b, "a>b"); got.Withdrawn != 0 {
			t.Errorf("the withdrawal outlived its block: %+v", got)
		}
	})
}

func TestTrustCountsReceiptsOfUpToEightParties(t *testing.T) {
	s := newTrustSite(t, storetest.SQLite(t), madeup.Fields{})
	all := s.agents(atp.V10, strings.Split("abcdefghi", "")...)
	for _, step := range []struct {
		parties int
		want    int
	}{{9, 0}, {8, 7}} {
		receipt := &atp.Receipt{Type: "service", Summary: "Work", Outcome: "completed"}
		var signers []*keys.Private
		for _, party := range all[:step.parties] {
			receipt.Parties, signers = append(receipt.Parties, atp.Party{Ref: party.Ref(), Role: "peer"}), append(signers, party.Keys[0])
		}
		document := chaintest.Sign(atp.V10, receipt, signers...)
		s.add(document)
		if got := s.trust(all[1], hexOf(all[0])...); got.Reached != step.want || s.Stored(document).Status != "valid" {
			t.Errorf("a receipt of %d parties connects %d", step.parties, got.Reached)
		}
	}
}

func TestTrustFromIssuersAndAnchors(t *testing.T) {
	storetest.EachEngine(t, func(t *testing.T, location string) {
		from, absent := madeup.New(), chaintest.Agent(atp.V10, "absent")
		s := newTrustSite(t, location, from.TrustFile("market.example", hexOf(absent)[0]))
		all := s.agents(atp.V10, "a", "b")
		a, b := all[0], all[1]
		s.add(a.Vouch(b, ""))
		if got := s.trust(b); got.Connected || !got.Anchored || len(got.Viewers) != 1 {
			t.Errorf("before the credential: %+v", got)
		}

		passport := from.Market.Sign(from.Market.Passport("account", a.Keys[0].Public(), 412, 9, time.Unix(chaintest.Start, 0)))
		chaintest.Must(s.credentials.Submit(t.Context(), api.Submission{Credential: passport.JSON()}))
		got := s.trust(b)
		if len(got.Paths) != 1 || pathNames(got.Paths[0], ">") != "market.example>a>b" || len(got.Paths[0].Hops[0].Credential) != 64 {
			t.Fatalf("with the credential: %+v", got)
		}
		if named := s.trust(b, "market.example"); named.Score != got.Score || named.Anchored {
			t.Errorf("with the issuer for a viewer: %+v", named)
		}
		s.add(a.Revoke(atp.KeyCompromised, nil))
		if s.trust(a).Connected {
			t.Error("a credential counts for a compromised agent")
		}
		s.replaceTip()
		if !s.trust(b).Connected {
			t.Error("the credential did not come back")
		}
		s.clock.Add(400 * 24 * 3600)
		if s.trust(b).Connected {
			t.Error("the credential did not expire")
		}
	})
}

func TestTrustFromSeveralViewers(t *testing.T) {
	s := newTrustSite(t, storetest.SQLite(t), madeup.Fields{})
	all := s.agents(atp.V10, "a", "b", "c")
	a, b, c := all[0].Fingerprint(), all[1].Fingerprint(), all[2]
	s.add(all[0].Vouch(c, ""))
	for _, viewers := range [][]string{
		{a.Hex(), b.Hex()},
		{b.Base64() + ", " + strings.ToUpper(a.Hex())},
		{a.Hex(), "", a.Base64(), " " + b.Hex() + "\r\n"},
	} {
		if got := s.trust(c, viewers...); math.Abs(got.Score-0.05/2.05) > 1e-11 || len(got.Viewers) != 2 {
			t.Errorf("from %q: %+v", viewers, got)
		}
	}
}

func TestTrustRefusals(t *testing.T) {
	s := newTrustSite(t, storetest.SQLite(t), madeup.Fields{})
	if _, err := s.client.Ranking(t.Context(), nil, api.Paging{Limit: 1}); err == nil || !strings.Contains(err.Error(), "?viewer=") {
		t.Errorf("an empty index without a viewer gives %v", err)
	}
	known, unknown := hexOf(s.agents(atp.V10, "a")...)[0], strings.Repeat("ab", 32)
	for path, want := range map[string]string{
		"/trust/" + known:                                    api.CodeViewerRequired,
		"/ranking?viewer=":                                   api.CodeViewerRequired,
		"/trust/" + unknown + "?viewer=" + known:             "not_found",
		"/trust/" + known + "?viewer=" + unknown:             "not_found",
		"/trust/nonsense?viewer=" + known:                    "not_found",
		"/ranking?viewer=did:web:stranger.example%00":        "bad_request",
		"/ranking?cursor=-1&viewer=" + known:                 "bad_request",
		"/ranking?viewer=" + strings.Repeat(known+",", 101):  "bad_request",
		"/trust/" + known + "/neighbourhood?depth=4":         "bad_request",
		"/trust/" + url.PathEscape("a/b") + "/neighbourhood": "bad_request",
		"/graph?format=csv":                                  "bad_request",
	} {
		_, err := getTrustJSON[any](s, "%s", path)
		if refusal, ok := errors.AsType[*api.Error](err); !ok || refusal.Detail.Code != want {
			t.Errorf("%.100s gives %v, want %s", path, err, want)
		}
	}
	if _, err := s.client.TrustBatch(t.Context(), api.TrustQuery{Agents: slices.Repeat([]string{known}, 101), Viewers: []string{known}}); err == nil {
		t.Error("a batch of 101 is answered")
	}
	if page, err := s.client.Ranking(t.Context(), []string{known}, api.Paging{Limit: 5, Cursor: fmt.Sprint(math.MaxInt64)}); err != nil || len(page.Items) > 0 {
		t.Errorf("past the end are %v, %v", page.Items, err)
	}
}

func TestRankingBatchAndNeighbourhoodAgree(t *testing.T) {
	onEachTrustSite(t, func(t *testing.T, s *trustSite) {
		all := s.agents(atp.V10, "a", "b", "c", "d", "e", "f")
		a, b, c, d, e, f := all[0], all[1], all[2], all[3], all[4], all[5]
		s.add(a.Vouch(d, ""), a.Vouch(c, ""), a.Trade(b, "completed"), b.Vouch(e, ""), f.Vouch(e, ""))

		var ranked []api.Standing
		for cursor := new(""); cursor != nil; {
			page := chaintest.Must(s.client.Ranking(t.Context(), hexOf(a), api.Paging{Limit: 3, Cursor: *cursor}))
			ranked, cursor = append(ranked, page.Items...), page.Next
		}
		want := []*chaintest.Document{c, d, b, e}
		batch := chaintest.Must(s.client.TrustBatch(t.Context(), api.TrustQuery{Agents: append(hexOf(want...), "nonsense"), Viewers: hexOf(a)}))
		if len(ranked) != len(want) || batch.Items[4].Error.Code != "not_found" {
			t.Fatalf("got the ranking %+v and the batch %+v", ranked, batch)
		}
		for i, agent := range want {
			alone := s.trust(agent, hexOf(a)...).Standing
			if *alone.Rank != i+1 || !reflect.DeepEqual(ranked[i], alone) || !reflect.DeepEqual(*batch.Items[i].Standing, alone) {
				t.Errorf("place %d is %+v in the ranking, %+v in the batch, and %+v alone", i+1, ranked[i], batch.Items[i].Standing, alone)
			}
		}

		for query, want := range map[string]string{
			"":                                      "e0 b1 f1, 2 edges, false",
			"depth=3":                               "e0 b1 f1 a2 c3 d3, 6 edges, false",
			"depth=2&limit=2&viewer=" + hexOf(f)[0]: "e0 f1, 1 edges, true",
		} {
			around := chaintest.Must(getTrustJSON[api.Neighbourhood](s, "/trust/%s/neighbourhood?%s", hexOf(e)[0], query))
			var nodes []string
			for _, node := range around.Nodes {
				nodes = append(nodes, fmt.Sprint(node.Name, node.Distance))
			}
			if got := fmt.Sprintf("%s, %d edges, %v", strings.Join(nodes, " "), len(around.Edges), around.Truncated); got != want {
				t.Errorf("the neighbourhood with %q is %s, want %s", query, got, want)
			}
		}
	})
}
