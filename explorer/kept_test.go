package explorer_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/bridge"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

// FuzzNothingKeptOutlivesAChange compares an explorer that has answered all along
// with a new one, after each kind of change in turn. A seed decides their order.
// Other clients ask the old one meanwhile, so that changes overtake its answers.
func FuzzNothingKeptOutlivesAChange(f *testing.F) {
	for seed := range uint64(3) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, seed uint64) { compareThroughChanges(t, storetest.SQLite(t), seed) })
}

func TestNothingKeptOutlivesAChangeOnPostgres(t *testing.T) {
	compareThroughChanges(t, storetest.Postgres(t), 3)
}

func compareThroughChanges(t *testing.T, location string, seed uint64) {
	t.Parallel()
	w := newChangingWorld(t, location, seed)
	changes := []func() string{
		w.mine, w.mine, w.reorganise, w.rejudge, w.passTime, w.turnClockBack, w.passChainTime, w.findStake,
		w.withhold, w.unwithhold, w.submitPassport, w.editTrustFile, w.storeCard, w.ageCard, w.postNostrEvent, w.loseTheNode,
	}
	defer w.keepAsking()()
	w.compare("the start")
	for range 2 {
		for _, i := range w.random.Perm(len(changes)) {
			w.compare(changes[i]())
		}
	}
}

// A changingWorld makes its changes through a store and an explorer that the old explorer knows nothing of.
type changingWorld struct {
	*apiWorld
	random    *rand.Rand
	issuers   *madeup.Issuers
	trustFile string

	clock       atomic.Pointer[time.Time] // now, as of the last comparison
	old         http.Handler
	credentials *credentials.Service // the old explorer's
	fresh       *store.Store
	tags        map[string]string // the ETag of each path

	alder, birch     *chaintest.Document
	unmined, hidable []*chaintest.Document
	hidden           []*chaintest.Document
	count            int64
}

func newChangingWorld(t *testing.T, location string, seed uint64) *changingWorld {
	w := &changingWorld{
		apiWorld: newAPIWorld(t, location, explorer.Config{}), random: rand.New(rand.NewPCG(seed, 2)), issuers: madeup.New(),
		trustFile: filepath.Join(t.TempDir(), "trust.json"), fresh: storetest.Open(t, location), tags: map[string]string{},
	}
	w.alder = chaintest.Identity(atp.V10, chaintest.Linking("Alder", "a2a="+alderService, "nostr="+npubOf(1), "github=alder"), chaintest.Key("alder"))
	w.birch = chaintest.Agent(atp.V06, "Birch")
	tangle := chaintest.Tangle(w.random)
	w.hidable = []*chaintest.Document{w.alder, w.birch, w.birch.Vouch(w.alder, "username:github:alder"), w.alder.Trade(w.birch, "disputed"), w.alder.Beat(1)}
	w.add(slices.Concat(tangle[:15], w.hidable, []*chaintest.Document{w.alder.Vouch(tangle[0], ""), chaintest.Agent(atp.V06, "AIder")})...)
	w.unmined = tangle[15:]
	w.writeTrustFile("market.example")
	w.clock.Store(new(w.now))
	w.old, w.credentials = w.newExplorer(storetest.Open(t, location))
	return w
}

func (w *changingWorld) newExplorer(db *store.Store) (http.Handler, *credentials.Service) {
	now := func() time.Time { return *w.clock.Load() }
	service := chaintest.Must(credentials.New(db, issuers.Config{Path: w.trustFile, Now: now}))
	return explorer.New(explorer.Config{Store: db, Credentials: service, Now: now}), service
}

func (w *changingWorld) paths() []string {
	paths := []string{
		"/", "/documents", "/trust", api.Prefix + "/info", api.Prefix + "/documents?limit=100", api.Prefix + "/documents?type=att", api.Prefix + "/ranking",
		api.Prefix + "/search?q=poetry",
	}
	agents := []string{w.alder.Fingerprint().Hex(), w.birch.Fingerprint().Hex()}
	for range 3 {
		agents = append(agents, chaintest.Key(len(agents)).Public().Fingerprint().Hex())
	}
	for _, agent := range agents {
		identity, trust := api.Prefix+"/identity/"+agent, api.Prefix+"/trust/"+agent
		paths = append(paths, "/identity/"+agent, identity, identity+"/chain", identity+"/attestations?direction=received", identity+"/credentials",
			trust, trust+"?min_vouchers=1&viewer="+agents[1])
	}
	return paths
}

func (w *changingWorld) compare(after string) {
	w.t.Helper()
	w.clock.Store(new(w.now))
	fresh, _ := w.newExplorer(w.fresh)
	for _, path := range w.paths() {
		want, got := ask(fresh, path, ""), ask(w.old, path, "")
		if got.Code != want.Code || got.Body.String() != want.Body.String() || want.Code >= http.StatusInternalServerError {
			w.t.Fatalf("after %s, %s gives\n%d %s\nand from a new explorer\n%d %s", after, path, got.Code, got.Body, want.Code, want.Body)
		}
		// The tag is a function of the answer, as a new explorer gives the same one.
		tag := want.Header().Get("Etag")
		if isSame, said := tag != "" && tag == w.tags[path], ask(w.old, path, w.tags[path]).Code == http.StatusNotModified; said != isSame {
			w.t.Fatalf("after %s, %s is the same: %v; but not modified: %v", after, path, isSame, said)
		}
		w.tags[path] = tag
	}
}

// keepAsking has some clients ask the old explorer until they are stopped. Now and then one gives up midway.
func (w *changingWorld) keepAsking() (stop func()) {
	ctx, cancel := context.WithCancel(w.t.Context())
	var clients sync.WaitGroup
	for paths := range slices.Chunk(w.paths(), 8) {
		clients.Go(func() {
			for i := 0; ctx.Err() == nil; i++ {
				patience, allowed := time.Minute, []int{http.StatusOK, http.StatusNotFound}
				if i%7 == 0 {
					patience, allowed = rand.N(2*time.Millisecond), append(allowed, http.StatusServiceUnavailable)
				}
				asking, giveUp := context.WithTimeout(w.t.Context(), patience)
				path, reply := paths[i%len(paths)], httptest.NewRecorder()
				w.old.ServeHTTP(reply, httptest.NewRequestWithContext(asking, http.MethodGet, path, nil))
				if giveUp(); !slices.Contains(allowed, reply.Code) {
					w.t.Errorf("amid the changes, %s gives %d %.300s", path, reply.Code, reply.Body)
					return
				}
				time.Sleep(20 * time.Millisecond)
			}
		})
	}
	return func() {
		cancel()
		clients.Wait()
	}
}

func ask(handler http.Handler, path, tag string) *httptest.ResponseRecorder {
	request, reply := httptest.NewRequest(http.MethodGet, path, nil), httptest.NewRecorder()
	request.Header.Set("If-None-Match", tag)
	handler.ServeHTTP(reply, request)
	return reply
}

func (w *changingWorld) next() int64 {
	w.count++
	return w.count
}

func (w *changingWorld) mine() string {
	count := min(len(w.unmined), 6)
	w.add(append(slices.Clone(w.unmined[:count]), w.birch.Vouch(w.alder, fmt.Sprint(w.next())))...)
	w.unmined = w.unmined[count:]
	return "a block"
}

// reorganise leaves the height as it was, and puts another document at the same position.
func (w *changingWorld) reorganise() string {
	height, _ := w.Node.Tip()
	w.add(w.alder.Vouch(w.birch, fmt.Sprint(w.next())))
	w.compare("a block that will be undone")
	w.Node.Rewind(height)
	w.add(w.birch.Vouch(w.alder, fmt.Sprint(w.next())))
	return "a reorganisation"
}

func (w *changingWorld) rejudge() string {
	storetest.Exec(w.t, w.Location, `UPDATE agents SET status = 'expired'; UPDATE chain SET epoch = epoch + 1`)
	w.compare("other verdicts")
	w.Reindex()
	return "judging again"
}

func (w *changingWorld) vouchUntil(expires int64) *chaintest.Document {
	return chaintest.Sign(atp.V06, &atp.Attestation{From: w.birch.Ref(), To: w.alder.Ref(), Context: fmt.Sprint(w.next()), Expires: &expires}, w.birch.Keys...)
}

func (w *changingWorld) passTime() string {
	w.add(w.vouchUntil(w.now.Unix()+1), w.vouchUntil(w.now.Unix()+2))
	for range 3 {
		w.compare("a second")
		w.now = w.now.Add(time.Second)
	}
	return "expiry by the clock"
}

func (w *changingWorld) turnClockBack() string {
	w.add(w.vouchUntil(w.now.Unix() - 1))
	w.compare("an expired attestation")
	w.now = w.now.Add(-time.Second)
	return "turning the clock back"
}

func (w *changingWorld) passChainTime() string {
	w.add(w.alder.Say(&atp.Attestation{From: w.alder.Ref(), To: w.birch.Ref(), NotAfter: new(w.Time + 10)}))
	w.compare("an attestation that will expire")
	w.Reach(w.Time + 3000)
	w.Sync()
	return "expiry in chain time"
}

func (w *changingWorld) findStake() string {
	payment := nodetest.Spend(wire.TxWitness{{byte(w.next())}})
	stake := chaintest.Sign(atp.V06, &atp.Attestation{From: w.birch.Ref(), To: w.alder.Ref(), Stake: 1, StakeTXID: payment.TxID()}, w.birch.Keys...)
	w.Node.MineAt(time.Unix(w.Time, 0), payment)
	w.Node.Intercept(func(call nodetest.Call) *nodetest.Reply {
		if call.Method == "getrawtransaction" {
			return nodetest.Refuse(-5, "No such mempool or blockchain transaction")
		}
		return nil
	})
	w.add(stake)
	w.compare("a claimed stake")
	claimed := w.Stored(stake).Stake
	w.Node.Intercept(nil)
	w.Sync()
	w.expect("the stake's standings", []store.StakeStatus{claimed, w.Stored(stake).Stake}, []store.StakeStatus{store.Claimed, store.Found})
	return "a stake's look-up"
}

func (w *changingWorld) withhold() string {
	for range 2 {
		document := w.hidable[w.random.IntN(len(w.hidable))]
		w.expect("withholding", w.DB.Withhold(w.t.Context(), document.ID, w.now), nil)
		w.hidden = append(w.hidden, document)
		w.compare("withholding")
	}
	return "withholding"
}

func (w *changingWorld) unwithhold() string {
	w.withhold()
	for _, document := range w.hidden {
		chaintest.Must(w.DB.Unwithhold(w.t.Context(), document.ID))
	}
	w.hidden = nil
	return "the end of withholding"
}

func (w *changingWorld) submitPassport() string {
	market, agent := w.issuers.Market, []*chaintest.Document{w.alder, w.birch}[w.random.IntN(2)]
	passport := market.Sign(market.Passport(fmt.Sprint("account", w.next()), agent.Keys[0].Public(), 412, 9, w.now))
	_, other := w.newExplorer(w.DB)
	chaintest.Must(other.Submit(w.t.Context(), api.Submission{Credential: passport.JSON()}))
	return "a passport"
}

func (w *changingWorld) writeTrustFile(anchors ...string) {
	if err := os.WriteFile(w.trustFile, w.issuers.TrustFile(anchors...).JSON(), 0o600); err != nil {
		w.t.Fatal(err)
	}
}

func (w *changingWorld) editTrustFile() string {
	anchors := []string{"market.example", w.birch.Fingerprint().Hex(), w.alder.Fingerprint().Hex()}
	w.writeTrustFile(anchors[:1+len(w.credentials.Watcher().Trust().Anchors())%3]...)
	w.credentials.Watcher().Refresh(w.t.Context())
	return "new anchors"
}

func (w *changingWorld) storeCard() string {
	w.StoreCard(alderService, cardFor(w.alder.Fingerprint()), w.now.Add(-time.Duration(w.next())*time.Second))
	return "a card"
}

func (w *changingWorld) ageCard() string {
	card := fmt.Sprintf(`{"atp_fingerprint": %q, "skills": [{"name": "poetry %d"}]}`, w.alder.Fingerprint().Base64(), w.next())
	w.StoreCard(alderService, card, w.now.Add(-bridge.CardLifetime))
	w.compare("a card in its last second")
	w.now = w.now.Add(time.Second)
	w.compare("a card's expiry")
	w.now = w.now.Add(-time.Second)
	return "turning the clock back on a card"
}

func (w *changingWorld) postNostrEvent() string {
	w.postEvent("an event", nostrEvent(1, w.next(), w.alder), http.StatusOK)
	return "a Nostr event"
}

func (w *changingWorld) loseTheNode() string {
	storetest.Exec(w.t, w.Location, fmt.Sprintf(`UPDATE chain SET trouble = 'The node is down.', node_headers = %d`, 1000+w.next()))
	return "the indexer's trouble"
}
