package verdict_test

import (
	"testing"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/toolkit/verdict"
	"github.com/atpx-project/atpx/verify/atp"
)

func TestStanding(t *testing.T) {
	chain, want := chaintest.New(t, storetest.SQLite(t)), map[*chaintest.Document]verdict.Lifecycle{}
	mine := func(standing verdict.Lifecycle, document *chaintest.Document) *chaintest.Document {
		chain.Mine(document)
		want[document] = standing
		return document
	}
	soon, never := new(int64(chaintest.Start+1000)), new(int64(1<<40))
	publication := func(from *chaintest.Document) *chaintest.Document {
		return from.Say(&atp.Publication{From: from.Ref(), Type: "text/plain", Body: []byte("News")})
	}

	first := mine(verdict.Superseded, chaintest.Agent(atp.V10, "Alder"))
	mine(verdict.Superseded, first.Copy())
	mine(verdict.Superseded, first.Beat(0))
	mine(verdict.Superseded, first.Revoke(atp.Defunct, never))
	mine(verdict.Current, first.Vouch(first, "by an earlier key"))
	alder := mine(verdict.Current, first.Supersede(atp.V10, atp.Identity{Name: "Alder"}, chaintest.Key(2)))
	mine(verdict.Current, alder.Beat(1))
	mine("", alder.Supersede(atp.V10, atp.Identity{Name: "Alder", NotBefore: never}, chaintest.Key(3)))
	mine("", first.Beat(2))
	mine(verdict.Expired, alder.Say(&atp.Attestation{From: alder.Ref(), To: alder.Ref(), NotAfter: soon}))
	regretted := mine(verdict.Withdrawn, alder.Vouch(alder, "regretted"))
	mine(verdict.Current, alder.Say(&atp.Withdrawal{Attestation: regretted.Location(), Reason: "error"}))

	brief := mine(verdict.Expired, chaintest.Identity(atp.V10, atp.Identity{Name: "Birch", NotAfter: soon}, chaintest.Key(4)))
	mine(verdict.Expired, brief.Beat(0))
	for reason, standing := range map[string]struct{ agent, works verdict.Lifecycle }{
		atp.Defunct: {verdict.Revoked, verdict.Current}, atp.KeyCompromised: {verdict.Compromised, verdict.Compromised},
	} {
		agent := mine(standing.agent, chaintest.Agent(atp.V10, reason))
		mine(standing.agent, agent.Beat(0))
		mine(standing.works, agent.Vouch(alder, ""))
		mine(standing.works, alder.Trade(agent, "completed"))
		mine(standing.works, publication(agent))
		mine(standing.agent, agent.Revoke(reason, nil))
	}
	chain.Reach(*soon + 1)
	chain.Sync()

	judge := judgeWith(nil)
	must(judge.Directory.UseIndex(t.Context(), api.NewLocalClient(explorer.New(explorer.Config{Store: chain.DB}))))
	expect := func(document *chaintest.Document, found verdict.Report, want verdict.Lifecycle) {
		t.Helper()
		if (found.Standing == nil) != (want == "") || want != "" && *found.Standing != want {
			t.Errorf("%s\nwant %q: %s", document.Bytes(), want, found.Message)
		}
	}
	for document, standing := range want {
		expect(document, must(judge.ID(t.Context(), document.ID.String())), standing)
		expect(document, must(judge.File(t.Context(), document.Bytes())), standing)
		expect(document, must(judgeWith(chain.Node.Client()).ID(t.Context(), document.ID.String())), "")
	}
	for unmined, standing := range map[*chaintest.Document]verdict.Lifecycle{
		publication(alder):                    verdict.Current,
		alder.Revoke(atp.KeyCompromised, nil): verdict.Compromised,
		alder.Revoke(atp.Defunct, never):      "",
		chaintest.Sign(atp.V06, &atp.Attestation{From: alder.Ref(), To: alder.Ref(), Expires: new(int64(1))}, alder.Keys...): verdict.Expired,
	} {
		expect(unmined, must(judge.File(t.Context(), unmined.Bytes())), standing)
	}
}
