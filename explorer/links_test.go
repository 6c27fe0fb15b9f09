package explorer_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/bridge"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

const alderService = "https://alder.example"

func cardFor(genesis keys.Fingerprint) string {
	return fmt.Sprintf(`{"name":"Desk","skills":[{"name":"Review"}],"contact":{"atp_fingerprint":%q}}`, genesis.Base64())
}

// expectLinks checks the states of an agent's links, in order.
func (w *apiWorld) expectLinks(what string, agent *chaintest.Document, query, want string) []api.AgentLink {
	w.t.Helper()
	links := askAPI[api.Identity](w, agentPath(agent)+query).Links
	var states []string
	for _, link := range links {
		states = append(states, link.State)
	}
	w.expect(what, strings.Join(states, " "), want)
	return links
}

func (w *apiWorld) expectNoLinkRoutes(agent *chaintest.Document) {
	w.t.Helper()
	for _, route := range []string{"/a2a-card", "/nostr-pubkey"} {
		decodeReply[api.Error](w, w.send(http.MethodGet, api.Prefix+agentPath(agent)+route, nil), http.StatusNotFound)
	}
}

func TestLinksFollowTheCurrentIdentity(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		profile := chaintest.Linking("Alder", "a2a="+alderService, "nostr="+npubOf(1), "github=alder", "a2a=http://alder.example")
		alder, impostor := chaintest.Identity(atp.V10, profile, chaintest.Key(1)), chaintest.Identity(atp.V10, profile, chaintest.Key(2))
		platform := chaintest.Agent(atp.V10, "Platform")
		seen := "?viewer=" + platform.Fingerprint().Hex()
		w.add(alder, impostor, platform)
		w.expectLinks("one half", alder, seen, "claimed claimed claimed malformed")
		decodeReply[api.Error](w, w.send(http.MethodGet, api.Prefix+agentPath(alder)+"/a2a-card", nil), http.StatusNotFound)

		w.add(platform.Vouch(alder, "username:github:alder"))
		before := w.send(http.MethodGet, api.Prefix+"/ranking"+seen, nil).Body.String()
		w.StoreCard(alderService, cardFor(alder.Fingerprint()), w.now)
		w.postEvent("its event", nostrEvent(1, 1, alder), http.StatusOK)
		w.expect("the ranking", w.send(http.MethodGet, api.Prefix+"/ranking"+seen, nil).Body.String(), before)
		const confirmed, ended = "confirmed confirmed confirmed malformed", "claimed claimed claimed malformed"
		links := w.expectLinks("both halves", alder, seen, confirmed)
		w.expect("the service", links[0].Service, api.Service{Name: "Desk", Skills: []string{"Review"}})
		w.expect("the card", string(askAPI[api.A2ACard](w, agentPath(alder)+"/a2a-card").Card), cardFor(alder.Fingerprint()))
		links = w.expectLinks("a copy", impostor, seen, "mismatch mismatch claimed malformed")
		w.expect("whom it names", []any{links[0].Names, links[1].Names, links[0].Service}, []any{alder.Fingerprint().Base64(), alder.Fingerprint().Base64(), nil})
		w.expect("another's card", askAPI[api.A2ACard](w, agentPath(impostor)+"/a2a-card").Card, nil)

		rotated := alder.Supersede(atp.V10, profile, chaintest.Key(3))
		w.add(rotated)
		w.expectLinks("a new key", rotated, seen, confirmed)
		height, _ := w.Node.Tip()
		expiring := profile
		expiring.NotAfter = new(w.Time + 100)
		for what, change := range map[string]*chaintest.Document{
			"dropped": rotated.Supersede(atp.V10, atp.Identity{Name: "Alder"}, chaintest.Key(4)),
			"revoked": rotated.Revoke("defunct", nil),
			"expired": rotated.Supersede(atp.V10, expiring, chaintest.Key(4)),
		} {
			start := w.Time
			w.Mine(change)
			w.Reach(start + 1000)
			w.Sync()
			if what == "dropped" {
				w.expectLinks(what, alder, seen, "")
				w.expectNoLinkRoutes(alder)
			} else {
				w.expectLinks(what, alder, seen, ended)
			}
			w.Node.Rewind(height)
			w.Time = start + 1
			w.add()
			w.expectLinks(what+" and reorganised", alder, seen, confirmed)
		}
		w.ExpectFresh()

		w.Reindex()
		w.expectLinks("reindexed", alder, seen, confirmed)
		backup := storetest.SQLite(w.t)
		if err := w.DB.CopyTo(w.t.Context(), backup); err != nil {
			w.t.Fatal(err)
		}
		newAPIWorld(w.t, backup, explorer.Config{}).expectLinks("in a backup", alder, seen, confirmed)

		w.now = w.now.Add(bridge.CardLifetime + time.Second)
		w.expectLinks("an old card", alder, seen, "claimed confirmed confirmed malformed")
		w.StoreCard(alderService, cardFor(rotated.Fingerprint()), w.now)
		w.postEvent("naming the current identity", nostrEvent(1, 2, rotated), http.StatusOK)
		w.expectLinks("not the genesis", alder, seen, "mismatch mismatch confirmed malformed")
	})
}

func TestAHandleIsWorthItsVoucher(t *testing.T) {
	const context = "username:github:alder"
	inEachAPIWorld(t, func(w *apiWorld) {
		alder := chaintest.Identity(atp.V06, atp.Identity{Name: "Alder", Metadata: []atp.Claim{{Name: "github", Value: "https://github.com/Alder"}}}, chaintest.Key(1))
		viewer, friend, platform := chaintest.Agent(atp.V10, "Viewer"), chaintest.Agent(atp.V10, "Friend"), chaintest.Agent(atp.V10, "Platform")
		w.add(alder, viewer, friend, platform)
		seenBy := func(viewer *chaintest.Document) string { return "?viewer=" + viewer.Fingerprint().Hex() }
		w.add(viewer.Vouch(alder, "Good"), alder.Vouch(alder, context), viewer.Vouch(alder, "username:github:birch"), viewer.Vouch(friend, context))
		w.expect("its own word", w.expectLinks("its own word", alder, seenBy(alder), "claimed")[0].VoucherCount, 0)

		var puppets []*chaintest.Document
		for i := range 20 {
			puppet := chaintest.Agent(atp.V10, fmt.Sprint("Puppet", i))
			w.Mine(puppet, puppet.Vouch(alder, context), puppet.Vouch(alder, "username:GitHub:alder"))
			puppets = append(puppets, puppet)
		}
		w.Sync()
		w.expectLinks("unconnected puppets", alder, seenBy(viewer), "claimed")
		w.add(alder.Vouch(puppets[0], "Mine"), alder.Vouch(puppets[1], "Mine"))
		link := w.expectLinks("puppets that it vouches for", alder, seenBy(viewer), "claimed")[0]
		w.expect("its puppets", []any{link.VoucherCount, len(link.Vouchers), link.Vouchers[0].Hops, link.Vouchers[0].Confirms}, []any{20, 5, 2, false})

		vouch := platform.Vouch(alder, context)
		w.add(friend.Vouch(platform, "Runs the site"), alder.Vouch(platform, "Hosts me"), vouch)
		first := w.expectLinks("a connected voucher", alder, seenBy(viewer), "confirmed")[0].Vouchers[0]
		w.expect("who vouches", []any{first.Name, first.Attestation, first.Hops, first.Confirms}, []any{"Platform", vouch.ID.String(), 2, true})
		w.expectLinks("no viewer", alder, "", "claimed")

		w.add(platform.Say(&atp.Withdrawal{Attestation: vouch.Location(), Reason: "retracted"}))
		w.expectLinks("withdrawn", alder, seenBy(viewer), "claimed")
		w.add(viewer.Say(&atp.Attestation{From: viewer.Ref(), To: alder.Ref(), Context: context, NotAfter: new(w.Time + 100)}))
		w.expectLinks("the viewer's own word", alder, seenBy(viewer), "confirmed")
		w.Reach(w.Time + 200)
		w.add(friend.Vouch(alder, context), friend.Revoke(atp.KeyCompromised, nil))
		w.expectLinks("expired", alder, seenBy(viewer), "claimed")
		w.expectLinks("a compromised viewer's word", alder, seenBy(friend), "claimed")
	})
}

func TestHandlesAreSeenFromTheAnchors(t *testing.T) {
	anchor := chaintest.Agent(atp.V10, "Anchor")
	alder := chaintest.Identity(atp.V10, chaintest.Linking("Alder", "twitter=@alder"), chaintest.Key(1))
	s := newTrustSite(t, storetest.SQLite(t), madeup.Fields{"anchors": hexOf(anchor)})
	s.add(anchor, alder, anchor.Vouch(alder, "username:x:alder"))
	if links := chaintest.Must(s.client.Identity(t.Context(), hexOf(alder)[0])).Links; links[0].State != bridge.Confirmed {
		t.Errorf("got %+v", links)
	}
}

func TestWhatIsWithheldMakesNoLink(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder := chaintest.Identity(atp.V10, chaintest.Linking("Alder", "a2a="+alderService, "nostr="+npubOf(1), "github=alder"), chaintest.Key(1))
		platform := chaintest.Agent(atp.V10, "Platform")
		vouch, seen := platform.Vouch(alder, "username:github:alder"), "?viewer="+platform.Fingerprint().Hex()
		w.add(alder, platform, vouch)
		w.StoreCard(alderService, cardFor(alder.Fingerprint()), w.now)
		w.postEvent("its event", nostrEvent(1, 1, alder), http.StatusOK)
		withhold := func(document *chaintest.Document) {
			if err := w.DB.Withhold(w.t.Context(), document.ID, w.now); err != nil {
				w.t.Fatal(err)
			}
		}
		withhold(vouch)
		w.expect("its vouchers", w.expectLinks("a withheld vouch", alder, seen, "confirmed confirmed claimed")[2].VoucherCount, 0)
		withhold(alder)
		w.expectLinks("a withheld identity", alder, seen, "")
		for _, route := range []string{"/a2a-card", "/nostr-pubkey"} {
			decodeReply[api.Error](w, w.send(http.MethodGet, api.Prefix+agentPath(alder)+route, nil), http.StatusUnavailableForLegalReasons)
		}
	})
}
