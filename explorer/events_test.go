package explorer_test

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

// A heard is an event of any name.
type heard struct {
	EventID, Name string
	api.AgentEvent
	ID, Type, Error, Hash, Digest string
	StartOver                     bool `json:"start_over"`
}

// String is as in "3 att valid", "3 agent revoked", "3 block" or "2 reorg".
func (h heard) String() string {
	if h.StartOver {
		return fmt.Sprint(h.Height, " start over")
	}
	return strings.TrimSpace(fmt.Sprint(h.Height, " ", cmp.Or(h.Type, h.Name), " ", h.Status))
}

// A subscriber reads a stream without the product's own client.
type subscriber struct {
	t      testing.TB
	body   io.Closer
	lines  *bufio.Scanner
	lastID string
}

// serveOnLoopback returns the URL of a server that lasts until the test ends.
func serveOnLoopback(t testing.TB, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func subscribe(t testing.TB, site, query, lastID string) *subscriber {
	t.Helper()
	request := chaintest.Must(http.NewRequestWithContext(t.Context(), http.MethodGet, site+api.Prefix+"/events?"+query, nil))
	request.Header.Set("Last-Event-ID", lastID)
	reply, err := (&http.Client{Timeout: 2 * time.Minute}).Do(request) //nolint:bodyclose // The test's context closes it.
	if err != nil || reply.StatusCode != http.StatusOK {
		t.Fatalf("subscribing: %v, %v", reply, err)
	}
	s := &subscriber{t: t, body: reply.Body, lines: bufio.NewScanner(reply.Body)}
	s.frame()
	return s
}

func (s *subscriber) frame() (h heard) {
	s.t.Helper()
	for s.lines.Scan() {
		switch field, value, _ := strings.Cut(s.lines.Text(), ": "); field {
		case "id":
			s.lastID, h.EventID = value, value
		case "event":
			h.Name = value
		case "data":
			if err := json.Unmarshal([]byte(value), &h); err != nil {
				s.t.Fatal(err)
			}
		case "":
			return h
		}
	}
	s.t.Fatalf("the stream ended: %v", s.lines.Err())
	return h
}

func (s *subscriber) next() (h heard) {
	s.t.Helper()
	for h.Name == "" {
		h = s.frame()
	}
	return h
}

// expect takes the next events in words.
func (s *subscriber) expect(want ...string) (got []heard) {
	s.t.Helper()
	for _, words := range want {
		if got = append(got, s.next()); got[len(got)-1].String() != words {
			s.t.Fatalf("heard %q, want %q", got, want)
		}
	}
	return got
}

// until returns the events up to that of the block at a height.
func (s *subscriber) until(height int) (got []heard) {
	s.t.Helper()
	for {
		h := s.next()
		if got = append(got, h); h.Name == api.EventBlock && h.Height == height {
			return got
		}
	}
}

// subscribe asks a new replica each time.
func (w *apiWorld) subscribe(query, lastID string) *subscriber {
	w.t.Helper()
	return subscribe(w.t, serveOnLoopback(w.t, explorer.New(explorer.Config{Store: w.DB})), query, lastID)
}

// expectBusy takes the next events, but for the blocks, up to the tip.
func (w *apiWorld) expectBusy(s *subscriber, want ...string) []heard {
	w.t.Helper()
	w.Sync()
	got := slices.DeleteFunc(s.until(w.State().Tip.Height), func(h heard) bool { return h.Name == api.EventBlock })
	if fmt.Sprintf("%q", got) != fmt.Sprintf("%q", want) {
		w.t.Fatalf("heard %q, want %q", got, want)
	}
	return got
}

func TestEventsOfVerdicts(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder, birch, cedar := chaintest.Agent(atp.V06, "Alder"), chaintest.Agent(atp.V06, "Birch"), chaintest.Agent(atp.V06, "Cedar")
		w.add()
		news := w.subscribe("", "")

		// The trade waits for both its parties in turn, and the attestation only within its block.
		trade := birch.Trade(cedar, "completed")
		w.add(alder.Vouch(alder, ""), alder, trade)
		got := news.expect("2 att valid", "2 id valid", "2 rcpt waiting", "2 agent active", "2 block")
		block := askAPI[api.Block](w, "/block/2")
		w.expect("the members", []string{got[1].ID, got[3].GenesisFingerprint, got[3].CurrentFingerprint, got[4].Hash, got[4].Digest},
			[]string{alder.ID.String(), alder.Fingerprint().Hex(), alder.Fingerprint().Hex(), block.Hash, block.Digest})

		w.add(cedar, alder.Copy())
		news.expect("3 id valid", "3 id duplicate", "3 agent active", "3 block")
		w.add(birch, chaintest.Identity(atp.V06, atp.Identity{Name: "Thief"}, alder.Keys...))
		got = news.expect("4 rcpt valid", "4 id valid", "4 id invalid", "4 agent active", "4 block")
		w.expect("the members", []string{got[0].ID, got[2].Error}, []string{trade.ID.String(), string(atp.DuplicateKey)})

		w.subscribe("from=3", "").expect("3 id valid", "3 id duplicate", "3 agent active", "3 block", "4 rcpt valid")
		w.subscribe("from=1&after="+got[3].EventID, "").expect("4 block")
		w.subscribe("from=1&after="+got[3].EventID, got[1].EventID).expect("4 id invalid")
		later := w.subscribe("from=6", "")
		w.add()
		w.add()
		later.expect("6 block")
	})
}

func TestEventsOfSchedulesAndExpiry(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		at := func(seconds int64) *int64 { return new(chaintest.Start + seconds) }
		alder := chaintest.Agent(atp.V10, "Alder")
		second := alder.Supersede(atp.V10, atp.Identity{Name: "Alder", NotBefore: at(100), NotAfter: at(200)}, chaintest.Key(2))
		s := w.subscribe("", "")
		w.Mine(alder)
		w.Mine(second)
		w.expectBusy(s, "1 id valid", "1 agent active", "2 super valid")

		w.Reach(*at(100))
		got := w.expectBusy(s, "5 agent active")
		w.expect("the keys", []string{got[0].GenesisFingerprint, got[0].CurrentFingerprint}, []string{alder.Fingerprint().Base64(), second.Fingerprint().Base64()})
		w.Reach(*at(201))
		w.expectBusy(s, "19 agent expired")

		w.Mine(alder.Revoke(atp.KeyCompromised, at(300)))
		w.Reach(*at(300))
		w.expect("compromised", w.expectBusy(s, "25 revoke valid", "31 agent revoked")[1].Compromised, true)
		w.expect("the key as it was then", w.subscribe("from=0", "").until(1)[2].CurrentFingerprint, alder.Fingerprint().Base64())
	})
}

func TestEventsOfOneAgent(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder, birch := chaintest.Agent(atp.V10, "Alder"), chaintest.Agent(atp.V10, "Birch")
		second, vouch := birch.Supersede(atp.V10, atp.Identity{Name: "Birch"}, chaintest.Key(2)), alder.Vouch(birch, "")
		w.add(alder)
		early := w.subscribe("agent="+birch.Fingerprint().Hex(), "")
		w.Mine(alder.Beat(1), birch, vouch, birch.Vouch(alder, ""), alder.Trade(birch, "completed"))
		w.Mine(second, alder.Say(&atp.Withdrawal{Attestation: vouch.Location(), Reason: "error"}), alder.Beat(2),
			alder.Say(&atp.Publication{From: alder.Ref(), To: []atp.Ref{birch.Ref()}, Type: "text/plain", Body: []byte("Hello")}))
		want := []string{"2 id valid", "2 att valid", "2 att valid", "2 rcpt valid", "2 agent active", "3 super valid", "3 att-revoke valid", "3 pub valid", "3 agent active"}
		w.expectBusy(early, want...)
		w.expectBusy(w.subscribe("from=0&agent="+second.Fingerprint().Base64(), ""), want...)

		// Another agent takes its place in the chain, and it comes back later.
		w.Node.Rewind(1)
		w.Mine(alder.Beat(1), chaintest.Agent(atp.V10, "Cedar"))
		w.Mine()
		w.Mine(birch)
		w.expectBusy(early, "1 reorg", "4 id valid", "4 agent active")
	})
}

func TestEventsAfterReorganisationsThatWereMissed(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		alder := chaintest.Agent(atp.V06, "Alder")
		w.Node.MineEmpty(3)
		w.Mine(alder, alder.Vouch(alder, ""))
		w.Node.MineEmpty(300)
		w.Sync()
		told, firstTip := w.subscribe("from=0", "").until(304), w.Node.Raw(304)
		w.expect("old blocks are told only with other events", fmt.Sprint(told[3:5], len(told)), "[4 block 205 block] 104")
		inBlock, atTip, unspoken := told[0].EventID, told[103].EventID, w.subscribe("", "").lastID

		fork := func(height, blocks int) {
			w.Node.Invalidate(height + 1)
			w.Node.MineEmpty(blocks)
			w.Sync()
		}
		fork(303, 1)
		w.subscribe("", atTip).expect("303 reorg", "304 block")
		w.subscribe("", unspoken).expect("303 reorg", "304 block")
		w.subscribe("", inBlock).expect("4 att valid", "4 agent active", "4 block")
		fork(250, 60)
		fork(3, 0)
		w.subscribe("", atTip).expect("3 reorg")
		fork(2, 3)
		afterReorg := w.subscribe("", inBlock).expect("2 reorg", "3 block")[0].EventID
		w.subscribe("", afterReorg).expect("3 block")

		w.Node.Submit(firstTip)
		w.add()
		w.subscribe("", atTip).expect("305 block")
		fork(300, 9)
		w.subscribe("", atTip).expect("300 reorg", "301 block")
	})
}

func TestEventsAfterAForkBelowTheStart(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		w.Node.MineEmpty(6)
		late := w.Indexer()
		late.StartHeight = new(5)
		w.expect("indexing", late.Once(w.t.Context()), nil)
		s := w.subscribe("from=0", "")
		s.expect("5 block", "6 block")
		w.Node.Rewind(2)
		w.Node.MineEmpty(5)
		w.Sync()
		s.expect("4 reorg", "5 block", "6 block", "7 block")
	})
}

func TestEventsStartOverWhenThePlaceIsLost(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		w.add(chaintest.Agent(atp.V06, "Alder"))
		w.add()
		startOver := []string{"0 start over", "0 block", "1 id valid", "1 agent active", "1 block", "2 block"}
		id := w.subscribe("", "").lastID
		for _, garbled := range []string{"7", id[1:], id + "A", id[:20] + "A" + id[21:]} {
			w.subscribe("from=2", garbled).expect(startOver...)
		}

		other := newAPIWorld(w.t, storetest.SQLite(w.t), explorer.Config{})
		for range 3 { // It is shorter, as long, and longer.
			other.add()
			w.subscribe("", other.subscribe("", "").lastID).expect(startOver...)
		}

		for _, olderJudging := range []string{`UPDATE blocks SET rules = 1`, `UPDATE tallies SET digest = (SELECT hash FROM blocks WHERE height = 1)`} {
			storetest.Exec(w.t, w.Location, olderJudging)
			live := w.subscribe("", "")
			away := live.lastID
			w.Reindex()
			live.expect(startOver...)
			w.subscribe("", away).expect(startOver...)
		}

		w.Reindex()
		w.add()
		w.subscribe("", id).expect("3 block") // The same verdicts lose nobody's place.
	})
}

func TestEventsWaitForAnIndexThatIsCatchingUp(t *testing.T) {
	w := newAPIWorld(t, storetest.SQLite(t), explorer.Config{})
	w.add(chaintest.Agent(atp.V06, "Alder"))
	w.add()
	w.add()
	behind := newAPIWorld(t, storetest.SQLite(t), explorer.Config{})
	s := behind.subscribe("", w.subscribe("", "").lastID)
	behind.Node.SetHeaders(3)
	witness := behind.subscribe("from=1", "")
	for height := 1; height <= 3; height++ {
		behind.Node.Submit(w.Node.Raw(height))
		behind.Sync()
		witness.until(height)
	}
	behind.add()
	s.expect("4 block")
}

func TestEventsOfBlocksLargerThanAPage(t *testing.T) {
	inEachAPIWorld(t, func(w *apiWorld) {
		var agents []*chaintest.Document
		for i := range 600 {
			agents = append(agents, chaintest.Identity(atp.V10, atp.Identity{Name: "Mayfly", NotAfter: new(int64(chaintest.Start + 100))}, chaintest.Key(i)))
		}
		w.add()
		first := w.subscribe("agent="+agents[0].Fingerprint().Hex(), "")
		w.Mine(agents...)
		w.Reach(chaintest.Start + 101)
		w.expectBusy(first, "2 id valid", "2 agent active", "5 agent expired")

		told := w.expectBusy(w.subscribe("from=2", ""), slices.Concat(
			slices.Repeat([]string{"2 id valid"}, 600), slices.Repeat([]string{"2 agent active"}, 600), slices.Repeat([]string{"5 agent expired"}, 600))...)
		for i, agent := range agents {
			w.expect("in order", []string{told[i].ID, told[600+i].GenesisFingerprint, told[1200+i].GenesisFingerprint},
				[]string{agent.ID.String(), agent.Fingerprint().Base64(), agent.Fingerprint().Base64()})
		}
	})
}

func TestEventsRefuseWhatCannotBeRead(t *testing.T) {
	w := newAPIWorld(t, storetest.SQLite(t), explorer.Config{})
	for _, query := range []string{"from=-1", "from=x", "from=99999999999", "agent=alder", "agent=%00", "agents=1"} {
		decodeReply[api.Error](w, w.send(http.MethodGet, api.Prefix+"/events?"+query, nil), http.StatusBadRequest)
	}
}
