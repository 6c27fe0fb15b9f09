package explorer_test

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

// agentNamed has a key of its own for each seed.
func agentNamed(name string, seed any, claims ...atp.Claim) *chaintest.Document {
	return chaintest.Identity(atp.V06, atp.Identity{Name: name, Metadata: claims}, chaintest.Key(fmt.Sprint("seed ", seed)))
}

func seenBy(viewer *chaintest.Document) string {
	return "&viewer=" + viewer.Fingerprint().Hex()
}

// expectFound takes results as "NAME HOPS KIND", where - is not connected.
func (w *apiWorld) expectFound(query string, want ...string) {
	w.t.Helper()
	var got []string
	for _, result := range walkList[api.SearchResult](w, "/search?limit=2&"+query) {
		hops := "-"
		if result.Hops != nil {
			hops = fmt.Sprint(*result.Hops)
		}
		got = append(got, result.Name+" "+hops+" "+result.Match.Kind)
	}
	w.expect(query, got, want)
}

func TestNamesakesCannotPushTheVouchedAgentDown(t *testing.T) {
	t.Parallel()
	viewer := agentNamed("Viewer", "viewer")
	s := newTrustSite(t, storetest.SQLite(t), madeup.Fields{"anchors": hexOf(viewer)})
	var alders []*chaintest.Document
	for i := range 1001 {
		alders = append(alders, agentNamed("Alder", i))
	}
	vouched := alders[500]
	s.add(append(alders, viewer, viewer.Vouch(vouched, ""), alders[0].Vouch(alders[1], ""))...)

	for _, query := range []string{"q=alder", "q=a", "name=alder", "q=A1der"} {
		var got []string
		for cursor := new(""); cursor != nil; {
			page := chaintest.Must(getTrustJSON[api.SearchResults](s, "/search?%s&limit=100&cursor=%s", query, *cursor))
			for _, result := range page.Items {
				if got = append(got, result.GenesisFingerprint); (result.Hops != nil) != (len(got) == 1) || !page.Anchored {
					t.Fatalf("%s: result %d is %+v", query, len(got), result.Finding)
				}
			}
			cursor = page.Next
		}
		if !slices.Equal(got, hexOf(slices.Concat(alders[500:501], alders[:500], alders[501:1001])...)) {
			t.Errorf("%s gives %d agents, or in another order", query, len(got))
		}
	}
}

func TestSearchOrder(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		viewer, near, far := agentNamed("Oak Viewer", 1), agentNamed("Near", 2, atp.Claim{Name: "wood", Value: "oak"}), agentNamed("Oak", 3)
		quoting := agentNamed("Quoting", 4, atp.Claim{Name: "friend", Value: far.Fingerprint().Hex()})
		w.add(agentNamed("0ak", 5), agentNamed("Oakley", 6), agentNamed("OAK", 7), far, near, viewer, quoting,
			viewer.Vouch(near, ""), near.Vouch(far, ""), viewer.Vouch(quoting, ""))

		w.expectFound("q=oak"+seenBy(viewer), "Oak Viewer 0 name", "Near 1 claim", "Oak 2 name", "OAK - name", "Oakley - name", "0ak - look-alike")
		w.expectFound("q=oak", "OAK - name", "Oak - name", "Oakley - name", "Oak Viewer - name", "0ak - look-alike", "Near - claim")
		w.expectFound("q=oak&name=near"+seenBy(viewer), "Near 1 claim")
		w.expectFound("q="+far.Fingerprint().Hex()+seenBy(viewer), "Oak 2 fingerprint", "Quoting 1 claim")
		w.expectFound("q="+far.Fingerprint().Hex()[:8]+seenBy(viewer), "Quoting 1 claim", "Oak 2 fingerprint")

		found, trust := askAPI[api.SearchResults](w, "/search?q=oak"+seenBy(viewer)).Items[1], askAPI[api.Trust](w, "/trust/"+hexOf(near)[0]+"?"+seenBy(viewer))
		w.expect("the finding", found.Finding, api.Finding{Score: trust.Score, Rank: trust.Rank, Hops: trust.Hops, Match: api.Match{Kind: "claim", Claim: "wood", Text: "oak"}})
		for query, status := range map[string]int{
			"viewer=nobody": 400, "viewer=" + strings.Repeat("0", 64): 404, "cursor=x": 400, "cursor=0--1-1-1": 400, "cursor=0-0-1-1x": 400,
			"cursor=9-9223372036854775807-255-9" + seenBy(viewer): 200,
		} {
			w.expect(query, w.send(http.MethodGet, api.Prefix+"/search?q=oak&"+query, nil).Code, status)
		}
	})
}

func TestAPageFollowsItsCursorWhenRanksShift(t *testing.T) {
	w := newAPIWorld(t, storetest.SQLite(t), explorer.Config{})
	older, viewer := agentNamed("Older", 0), agentNamed("Viewer", 1)
	w.add(older, viewer)
	for i := range 4 {
		oak := agentNamed(fmt.Sprint("Oak ", i), i+2)
		w.add(oak, viewer.Vouch(oak, ""))
	}
	first := askAPI[api.SearchResults](w, "/search?q=oak&limit=2"+seenBy(viewer))
	w.add(viewer.Vouch(older, ""))
	second := askAPI[api.SearchResults](w, "/search?q=oak&cursor="+*first.Next+seenBy(viewer))
	w.expect("the second page", []any{len(second.Items), second.Items[0].Name, second.Items[0].Rank}, []any{2, "Oak 2", 4})
}

func TestAContextFindsItsSubjectWhileAConnectedAgentVouches(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		viewer, birch, cedar, stranger := chaintest.Agent(atp.V10, "Viewer"), chaintest.Agent(atp.V10, "Birch"), chaintest.Agent(atp.V10, "Cedar"), agentNamed("Stranger", 1)
		audit, puppet := birch.Vouch(cedar, "Audited our escrow in Łódź, 2 times over"), agentNamed("Puppet", 2)
		expiring := chaintest.Sign(atp.V06, &atp.Attestation{From: viewer.Ref(), To: birch.Ref(), Context: "translation", Expires: new(w.now.Unix())}, viewer.Keys...)
		w.add(viewer, birch, cedar, stranger, puppet, viewer.Vouch(birch, "payments"), expiring, birch.Vouch(birch, "escrow"),
			stranger.Vouch(birch, "escrow fraud"), puppet.Vouch(stranger, "escrow"), audit)
		from := seenBy(viewer)

		w.expectFound("q=escrow"+from, "Cedar 2 context")
		w.expectFound("q=lodz+audit"+from, "Cedar 2 context")
		w.expectFound("q=audited+our+escrow+in+lodz+2+times"+from, "Cedar 2 context")
		w.expectFound("q=fraud" + from)
		w.expectFound("q=payments+translation" + from)
		w.expectFound("q=escrow", "Birch - context", "Cedar - context", "Stranger - context")
		match := askAPI[api.SearchResults](w, "/search?q=escrow"+from).Items[0].Match
		w.expect("why", []string{match.Author.Name, match.DocumentID, match.Text}, []string{"Birch", audit.ID.String(), "Audited our escrow in Łódź, 2 times over"})
		if page := w.send(http.MethodGet, "/search?q=escrow"+from, nil); !strings.Contains(page.Body.String(), "Audited our escrow") {
			w.t.Errorf("the page does not say why; status %d", page.Code)
		}

		w.expectFound("q=translation"+from, "Birch 1 context")
		w.now = w.now.Add(time.Second)
		w.expectFound("q=translation" + from)

		height, _ := w.Node.Tip()
		for _, end := range []*chaintest.Document{
			birch.Say(&atp.Withdrawal{Attestation: audit.Location(), Reason: "retracted"}), birch.Revoke(atp.KeyCompromised, nil),
		} {
			w.add(end)
			w.expectFound("q=audited" + from)
			w.expectFound("q=audited")
			w.Node.Rewind(height)
			w.add()
			w.expectFound("q=audited"+from, "Cedar 2 context")
		}
	})
}

func (w *apiWorld) expectAlike(agent *chaintest.Document, namesakes int, lookAlikes ...string) {
	w.t.Helper()
	identity := askAPI[api.Identity](w, agentPath(agent))
	var got []string
	for _, other := range identity.OldestLookAlikes {
		got = append(got, other.Name)
	}
	w.expect("like "+identity.Name, []any{len(identity.Namesakes), identity.LookAlikes, got}, []any{namesakes, len(lookAlikes), lookAlikes[:min(len(lookAlikes), 10)]})
	page := w.send(http.MethodGet, agentPath(agent), nil).Body.String()
	w.expect("on its page", strings.Count(page, ">Look-alike<"), len(got))
}

func TestLookAlikes(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder, aider, both := agentNamed("Alder", 1), agentNamed("aider", 2), agentNamed("AIder", 3)
		w.add(alder, aider, both, agentNamed("ÁL\u200bDER", 4), agentNamed("\u0410lder", 5), agentNamed("Alders", 6))
		w.expectAlike(alder, 1, "AIder", "\u0410lder")
		w.expectAlike(aider, 1)
		w.expectAlike(both, 1, "Alder", "ÁL\u200bDER", "\u0410lder")
		w.expectFound("q="+url.QueryEscape("\u0410lder"), "\u0410lder - name", "Alder - look-alike", "AIder - look-alike", "ÁL\u200bDER - look-alike")

		padded := agentNamed(strings.Repeat("\u200b", 300)+"Birch", 30)
		w.add(padded, agentNamed("Birch", 31), agentNamed("B\u0456rch", 32))
		w.expectAlike(padded, 1, "B\u0456rch")

		// An agent with both shapes counts once.
		ivy, many := agentNamed("Ivy l", 7), []string{}
		for i := range 12 {
			many = append(many, "Ivy 1")
			w.Mine(agentNamed("Ivy 1", 10+i))
		}
		w.add(ivy)
		w.expectAlike(ivy, 0, many...)

		height, _ := w.Node.Tip()
		w.add(both.Supersede(atp.V06, atp.Identity{Name: "Łukasz"}, chaintest.Key(1)))
		w.expectAlike(alder, 1, "\u0410lder")
		w.expectFound("q=lukasz", "Łukasz - name")
		w.expectFound("name=aider", "aider - name")
		w.Node.Rewind(height)
		w.add(agentNamed("A1der", 8))
		w.expectAlike(alder, 1, "AIder", "\u0410lder", "A1der")
		w.expectFound("q=lukasz")
		w.expectFound("name=aider", "aider - name", "AIder - name")
		w.ExpectFresh()
	})
}

func TestSkillsOnConfirmedCardsFindAnAgent(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		serving := func(name string) *chaintest.Document {
			return chaintest.Identity(atp.V10, chaintest.Linking(name, "a2a=https://"+name+".example"), chaintest.Key(name))
		}
		store := func(host string, agent *chaintest.Document, skill string) {
			w.StoreCard("https://"+host+".example", fmt.Sprintf(`{"atp_fingerprint": %q, "skills": [{"name": %q}]}`, agent.Fingerprint().Base64(), skill), w.now)
		}
		viewer, birch, cedar, liar := agentNamed("Viewer", 1), serving("birch"), serving("cedar"), serving("liar")
		w.add(viewer, birch, cedar, liar, viewer.Vouch(cedar, ""))
		from := seenBy(viewer)
		w.expectFound("q=review" + from)
		store("birch", birch, "Code Review")
		store("cedar", cedar, "code review")
		store("liar", cedar, "code review")

		w.expectFound("q=review"+from, "cedar 1 skill", "birch - skill")
		found := walkList[api.SearchResult](w, "/agents/search?limit=1&capability=CODE+review"+from)
		w.expect("by capability", []any{len(found), found[0].Hops, found[1].Match.Text}, []any{2, 1, "Code Review"})
		w.expectFound("capability=code")
		for _, query := range []string{"", "capability=", "capability=code+review&min_hops=1"} {
			decodeReply[api.Error](w, w.send(http.MethodGet, api.Prefix+"/agents/search?"+query, nil), http.StatusBadRequest)
		}

		store("birch", birch, "poetry")
		w.expectFound("q=review"+from, "cedar 1 skill")
		w.add(cedar.Revoke("defunct", nil))
		w.expectFound("q=review" + from)
		w.expectFound("q=poetry", "birch - skill")
		w.expect("withholding", w.DB.Withhold(w.t.Context(), birch.ID, w.now), nil)
		w.expectFound("q=poetry")
	})
}

func TestWithheldTextFindsNothing(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder, namesake, alike := agentNamed("Alder", 1), agentNamed("ALDER", 2), agentNamed("A1der", 3, atp.Claim{Name: "x", Value: "@secret"})
		birch := agentNamed("Birch", 4)
		hidden, shown := alder.Vouch(birch, "audits, and a secret"), alder.Vouch(birch, "audits")
		w.add(alder, namesake, alike, birch, hidden, shown)
		w.expectFound("q=secret", "A1der - claim", "Birch - context")
		w.expectAlike(alder, 1, "A1der")
		for _, document := range []*chaintest.Document{namesake, alike, hidden} {
			w.expect("withholding", w.DB.Withhold(w.t.Context(), document.ID, w.now), nil)
		}
		w.expectFound("q=secret")
		w.expectFound("twitter=secret")
		w.expectFound("q=alder", "Alder - name")
		w.expectFound("q="+alike.Fingerprint().Hex(), " - fingerprint")
		w.expect("the quote", askAPI[api.SearchResults](w, "/search?q=audits").Items[0].Match.Text, "audits")
		w.expectAlike(alder, 0)
		w.expectAlike(alike, 0)

		w.add(alike.Supersede(atp.V06, atp.Identity{Name: "AIder"}, chaintest.Key(1)))
		w.expectAlike(alder, 0, "AIder")
	})
}
