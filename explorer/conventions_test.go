package explorer_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/verify/atp"
)

func (w *apiWorld) expectOnPage(path string, words ...string) {
	w.t.Helper()
	page := w.send(http.MethodGet, path, nil).Body.String()
	for _, want := range words {
		if !strings.Contains(page, want) {
			w.t.Errorf("%s lacks %q", path, want)
		}
	}
}

func TestEveryDocumentAndStateNamesItsNetwork(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder, birch := chaintest.Agent(atp.V10, "Alder"), chaintest.Agent(atp.V06, "Birch")
		publication := alder.Say(&atp.Publication{From: alder.Ref(), Type: "text/plain", Body: []byte("hello")})
		w.add(alder, birch, alder.Copy(), alder.Vouch(birch, ""), alder.Trade(birch, "completed"), alder.Beat(1), publication)
		type labelled struct{ Network string }
		network, agent := labelled{alder.Location().Network}, agentPath(alder)
		for _, path := range []string{agent, agent + "/chain", agent + "/latest-heartbeat", "/document/" + birch.ID.String(), "/search?q=a", "/ranking?" + seenBy(alder)} {
			w.expect(path, askAPI[labelled](w, path), network)
		}
		for _, path := range []string{"/documents?status=duplicate", agent + "/attestations", agent + "/receipts", agent + "/publications", agent + "/heartbeats"} {
			w.expect(path, walkList[labelled](w, path), []labelled{network})
		}
		w.expectOnPage("/document/"+birch.ID.String(), network.Network)
	})
}

func TestARevocationShowsItsReasonAndTime(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder := chaintest.Agent(atp.V10, "Alder")
		w.add(alder, alder.Revoke("defunct", new(int64(chaintest.Start+5000))))
		w.Reach(chaintest.Start + 5000)
		w.Sync()
		got := askAPI[api.Identity](w, agentPath(alder)).Revocation
		w.expect("when", []any{got.Block, got.Time, got.EffectiveBlock > 1, got.EffectiveTime}, []any{1, chaintest.Start, true, chaintest.Start + 5000})
		w.expectOnPage(agentPath(alder), "defunct", time.Unix(got.EffectiveTime, 0).UTC().Format("15:04"))
	})
}

func TestHeartbeats(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder, birch := chaintest.Agent(atp.V10, "Alder"), chaintest.Agent(atp.V10, "Birch")
		rotated := alder.Supersede(atp.V10, atp.Identity{Name: "Alder"}, chaintest.Key(2))
		w.add(alder, birch, alder.Beat(4), alder.Beat(7), alder.Beat(5), rotated, rotated.Beat(1))
		var got []int64
		for _, beat := range walkList[api.Heartbeat](w, "/identity/"+alder.Document.ID()+"/heartbeats") {
			got = append(got, beat.Sequence)
		}
		w.expect("the valid ones, of all its keys", got, []int64{1, 7, 4})
		w.expect("the latest", askAPI[api.Heartbeat](w, agentPath(alder)+"/latest-heartbeat").Sequence, 1)
		w.expect("on their page", strings.Count(w.send(http.MethodGet, agentPath(alder)+"/heartbeats", nil).Body.String(), "sent a heartbeat"), 3)
		decodeReply[api.Error](w, w.send(http.MethodGet, api.Prefix+agentPath(birch)+"/latest-heartbeat", nil), http.StatusNotFound)
		decodeReply[api.Error](w, w.send(http.MethodGet, api.Prefix+agentPath(alder)+"/heartbeats?since=1", nil), http.StatusBadRequest)
	})
}

func TestAWithdrawalsReasonStandsBesideItsAttestation(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder, birch := chaintest.Agent(atp.V10, "Alder"), chaintest.Agent(atp.V10, "Birch")
		vouch := alder.Vouch(birch, "")
		withdraw := func(reason string) *chaintest.Document {
			return alder.Say(&atp.Withdrawal{Attestation: vouch.Location(), Reason: reason})
		}
		w.add(alder, birch, vouch, withdraw("fraudulent"), withdraw("error"))
		w.expect("the first one's", walkList[api.Attestation](w, agentPath(birch)+"/attestations")[0].WithdrawalReason, "fraudulent")
		w.expectOnPage(agentPath(birch), "Withdrawn: fraudulent")
		w.expectOnPage("/document/"+vouch.ID.String(), "Withdrawn: fraudulent")
	})
}

func TestTheGenesisIDNamesAnAgentEverywhere(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder, birch := chaintest.Agent(atp.V10, "Alder"), chaintest.Agent(atp.V10, "Birch")
		w.add(alder, birch, alder.Vouch(birch, ""), alder.Supersede(atp.V10, atp.Identity{Name: "Alder II"}, chaintest.Key(2)))
		did := askAPI[api.Identity](w, agentPath(alder)).GenesisDID
		w.expect("its member", did, alder.Document.ID())
		w.expect("as a viewer, and as the subject", askAPI[api.Trust](w, "/trust/"+birch.Document.ID()+"?viewer="+did).Hops, 1)
		w.expectOnPage("/identity/"+did, "Alder II", did)
	})
}
