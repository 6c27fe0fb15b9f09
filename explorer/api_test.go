package explorer_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/verify/atp"
)

func TestAnAgentThroughItsLife(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		claims := []atp.Claim{{Group: "links", Name: "github", Value: "alder"}}
		first := chaintest.Agent(atp.V06, "Alder")
		second := first.Supersede(atp.V10, atp.Identity{Name: "Alder II", Metadata: claims}, chaintest.Key(2), first.Keys[0])
		third := second.Supersede(atp.V10, atp.Identity{Name: "Alder III", NotBefore: new(int64(chaintest.Start + 1000))}, chaintest.Key(3))
		w.add(first)
		w.add(second, second.Beat(7), third, chaintest.Agent(atp.V06, "ÁLDER  ii\u200b"))

		got := askAPI[api.Identity](w, "/identity/"+second.Fingerprint().Base64())
		w.expect("each key is spelled by the version that brought it",
			[]string{got.GenesisFingerprint, got.CurrentFingerprint, got.Keys[1].Fingerprint},
			[]string{first.Fingerprint().Hex(), second.Fingerprint().Base64(), first.Fingerprint().Hex()})
		w.expect("places", []any{got.CreatedBlock, got.LastSupersessionBlock, got.Ref, got.DocumentID},
			[]any{1, 2, api.Location{Net: second.Location().Network, ID: second.Location().TXID}, second.ID})
		w.expect("metadata", got.Metadata, json.RawMessage(`{"links":[["github","alder"]]}`))
		w.expect("heartbeat", []int64{got.LastHeartbeat.Sequence, got.NextSequence}, []int64{7, 8})
		w.expect("schedules", got.Schedules, []api.Schedule{{ID: third.ID.String(), Type: "super", NotBefore: chaintest.Start + 1000}})
		w.expect("namesakes", len(got.Namesakes), 1)

		revocation := first.Revoke(atp.KeyCompromised, nil)
		w.add(revocation)
		chain := askAPI[api.Chain](w, "/identity/"+strings.ToUpper(first.Fingerprint().Hex())+"/chain")
		w.expect("chain", []any{len(chain.Chain), chain.Chain[0].Type, chain.Chain[1].Type}, []any{2, "id", "super"})
		w.expect("revocation", chain.Revocation, api.Revocation{
			InscriptionID: revocation.Location().TXID, DocumentID: revocation.ID.String(), Reason: "key-compromised", Block: 3, SignedBy: first.Fingerprint().Hex(),
			Time: chaintest.Start + 2, EffectiveBlock: 3, EffectiveTime: chaintest.Start + 2,
		})
		lapsed := askAPI[api.Document](w, "/document/"+third.ID.String())
		w.expect("the scheduled supersession", []any{lapsed.Valid, lapsed.Change.Effect, lapsed.Suspect, lapsed.Confirmations}, []any{true, "lapsed", true, 2})
		w.expect("revoked agents", len(walkList[api.Agent](w, "/identities?status=revoked")), 1)
	})
}

func TestCountsAndListsAgreeOnWhatIsActive(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder, birch := chaintest.Agent(atp.V06, "Alder"), chaintest.Agent(atp.V10, "Birch")
		byClock := chaintest.Sign(atp.V06, &atp.Attestation{From: birch.Ref(), To: alder.Ref(), Expires: new(w.now.Unix())}, birch.Keys...)
		byChain := birch.Say(&atp.Attestation{From: birch.Ref(), To: alder.Ref(), NotAfter: new(int64(chaintest.Start + 100))})
		regretted := birch.Vouch(alder, "")
		w.add(alder, birch, byClock, byChain, regretted, alder.Vouch(alder, ""), alder.Trade(birch, "disputed"))
		expect := func(received, vouchers, withdrawn int, states ...string) {
			w.t.Helper()
			w.expect("counts", askAPI[api.Identity](w, agentPath(alder)).Trust, api.TrustCounts{
				AttestationsReceived: received, AttestationsIssued: 1, Vouchers: vouchers, Receipts: 1, Disputes: 1, Withdrawn: withdrawn,
			})
			var got []string
			for _, attestation := range walkList[api.Attestation](w, agentPath(alder)+"/attestations") {
				got = append(got, attestation.State)
			}
			w.expect("states", got, states)
		}
		w.Reach(chaintest.Start + 100)
		w.Sync()
		expect(4, 1, 0, "active", "active", "active", "active")

		w.now = w.now.Add(time.Second)
		w.Reach(chaintest.Start + 101)
		w.add(birch.Say(&atp.Withdrawal{Attestation: regretted.Location(), Reason: "retracted"}))
		expect(1, 0, 1, "active", "withdrawn", "expired", "expired")
		w.expect("issued", len(walkList[api.Attestation](w, agentPath(birch)+"/attestations?direction=issued")), 3)
		w.expect("receipts", walkList[api.Receipt](w, agentPath(birch)+"/receipts")[0].Parties[1].Name, "Birch")
		w.expect("all of an agent's documents", len(walkList[api.Document](w, agentPath(birch)+"/documents")), 6)
	})
}

func TestListsGiveEachItemOnceAndKeepPagesSmall(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder := chaintest.Agent(atp.V10, "Alder")
		w.add(alder)
		var want []string
		for i := range 5 {
			publication := alder.Say(&atp.Publication{From: alder.Ref(), Type: "text/plain", Body: bytes.Repeat([]byte{'a' + byte(i)}, 400_000)})
			w.add(publication, publication.Copy())
			want = slices.Insert(want, 0, publication.ID.String())
		}
		if page := askAPI[api.List[api.Publication]](w, agentPath(alder)+"/publications?limit=1000"); len(page.Items) != 3 || len(page.Items[0].Text) != 400_000 {
			w.t.Errorf("the first page has %d publications", len(page.Items))
		}
		for _, path := range []string{agentPath(alder) + "/publications", "/documents?type=pub&status=valid"} {
			var got []string
			for _, entry := range walkList[api.Entry](w, path) {
				got = append(got, entry.ID)
			}
			w.expect(path, got, want)
		}
		w.expect("duplicates", walkList[api.Document](w, "/documents?status=duplicate&block=6")[0].Original, want[0])
		blocks := walkList[api.Block](w, "/blocks")
		w.expect("blocks", []any{len(blocks), blocks[0].Documents, blocks[0].Digest}, []any{6, 2, askAPI[api.Info](w, "/info").Digest})
	})
}

func TestAnAnswerIsNotFarLargerThanItsDocument(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		claims := slices.Repeat([]atp.Claim{{Group: strings.Repeat("g", 50_000)}}, 5000)
		alder := chaintest.Identity(atp.V10, atp.Identity{Name: "Alder", Metadata: claims}, chaintest.Key(1))
		w.add(alder)
		for _, path := range []string{api.Prefix + agentPath(alder), agentPath(alder)} {
			if reply := w.send(http.MethodGet, path, nil); reply.Code != http.StatusOK || reply.Body.Len() > 3*len(alder.Bytes()) {
				w.t.Errorf("%s: status %d, with %d bytes", path, reply.Code, reply.Body.Len())
			}
		}
	})
}

func TestSearch(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		const legacy, segwit = "mipcBbFg9gMiCh81Kj8tqqdgoZub1ZJRfn", "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080"
		named := func(identity atp.Identity) *chaintest.Document {
			return chaintest.Identity(atp.V06, identity, chaintest.Key(identity.Name))
		}
		shrike := named(atp.Identity{Name: "ShrikeBot", PaymentAddress: segwit, Metadata: []atp.Claim{{Name: "x", Value: "@butcher_bird"}}})
		old := named(atp.Identity{Name: "Former"})
		w.add(shrike, old, old.Supersede(atp.V06, atp.Identity{Name: "Émile's Bot of Bots"}, chaintest.Key(1)), named(atp.Identity{Name: "100% bot", PaymentAddress: legacy}))

		fingerprint := shrike.Fingerprint()
		for query, want := range map[string]string{
			"shri": "ShrikeBot", " BOT ": "100% bot, ShrikeBot, Émile's Bot of Bots", "emile's b": "Émile's Bot of Bots", "bot of": "Émile's Bot of Bots",
			"rike": "", "former": "", "%": "", "_": "", "100%": "100% bot",
			"@Butcher": "ShrikeBot", "bird": "ShrikeBot",
			strings.ToUpper(segwit): "ShrikeBot", legacy: "100% bot", strings.Replace(legacy, "B", "b", 1): "",
			strings.ToUpper(fingerprint.Hex()): "ShrikeBot", fingerprint.Hex()[:7]: "ShrikeBot",
			fingerprint.Base64(): "ShrikeBot", fingerprint.Base64()[:6]: "ShrikeBot", old.Fingerprint().Hex(): "Émile's Bot of Bots",
			strings.ToUpper(shrike.ID.String()): "document", shrike.Location().TXID: "document", shrike.Document.ID(): "document",
			"1": "100% bot, block", "2": "",
		} {
			var got []string
			for _, result := range walkList[api.SearchResult](w, "/search?limit=1&q="+url.QueryEscape(query)) {
				if result.Agent != nil {
					result.Type = result.Name
				}
				got = append(got, result.Type)
			}
			slices.Sort(got)
			w.expect(query, strings.Join(got, ", "), want)
		}
	})
}

func TestRawBytesAndTheirProof(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		batch := chaintest.Batch(chaintest.Agent(atp.V06, "Alder"), chaintest.Agent(atp.V06, "<script>"))
		w.add(chaintest.Agent(atp.V06, "Birch"), batch[0], batch[1])
		path := "/document/" + batch[1].ID.String()

		raw := w.send(http.MethodGet, api.Prefix+path+"/raw", nil)
		w.expect("raw", []string{raw.Body.String(), raw.Header().Get("Content-Type"), raw.Header().Get("X-Content-Type-Options")},
			[]string{string(batch[1].Bytes()), "application/octet-stream", "nosniff"})
		if body := w.send(http.MethodGet, api.Prefix+path, nil).Body.String(); strings.Contains(body, "<") {
			w.t.Errorf("markup in a reply: %s", body)
		}

		proof := askAPI[inscription.Proof](w, path+"/proof")
		block, envelope, err := proof.Verify()
		if err != nil || block != w.Node.Hash(1) || !bytes.Equal(envelope.Body(), batch[1].Bytes()) {
			w.t.Fatalf("the proof shows block %s: %v", block, err)
		}
		proof.Transaction = bytes.Replace(proof.Transaction, []byte("<script>"), []byte("<scripT>"), 1)
		if _, _, err := proof.Verify(); err == nil {
			w.t.Error("a proof with a changed byte holds")
		}
	})
}

func TestVerifyForetellsAndStoresNothing(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder, birch := chaintest.Agent(atp.V06, "Alder"), chaintest.Agent(atp.V06, "Birch")
		decodeReply[api.Error](w, w.send(http.MethodPost, api.Prefix+"/verify", bytes.NewReader(alder.Bytes())), http.StatusServiceUnavailable)
		w.add(alder)
		before, vouch := askAPI[api.Info](w, "/info"), alder.Vouch(birch, "")

		for want, body := range map[string][]byte{
			"valid":                           append([]byte("\ufeff"), birch.Bytes()...),
			"waiting":                         vouch.Bytes(),
			"duplicate" + alder.ID.String():   alder.Bytes(),
			"invalidERROR_DUPLICATE_KEY":      chaintest.Identity(atp.V10, atp.Identity{Name: "Thief"}, alder.Keys...).Bytes(),
			"invalidERROR_INVALID_SIGNATURE":  bytes.Replace(birch.Bytes(), []byte("Birch"), []byte("Beech"), 1),
			"invalidERROR_MALFORMED_DOCUMENT": []byte("hello"),
		} {
			reply := w.send(http.MethodPost, api.Prefix+"/verify", bytes.NewReader(body), "Content-Type", "application/x-www-form-urlencoded")
			got := decodeReply[api.Preview](w, reply, http.StatusOK)
			w.expect("verdict", got.Status+got.Error+got.Original, want)
		}
		asCurlSendsIt := w.send(http.MethodPost, api.Prefix+"/verify/batch", strings.NewReader(`{"documents":["e30="]}`), "Content-Type", "application/x-www-form-urlencoded")
		decodeReply[api.List[api.Preview]](w, asCurlSendsIt, http.StatusOK)
		batch, err := api.NewLocalClient(w.handler).Verify(w.t.Context(), vouch.Bytes(), []byte("{"), birch.Bytes(), birch.Bytes())
		if err != nil {
			w.t.Fatal(err)
		}
		w.expect("a batch", fmt.Sprintln(batch[0].Status, batch[1].Status, batch[2].Status, batch[3].Status), "valid invalid valid duplicate\n")
		w.expect("the index", askAPI[api.Info](w, "/info"), before)
	})
}
