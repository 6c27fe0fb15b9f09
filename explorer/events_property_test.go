package explorer_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"testing"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

// FuzzFollowingEvents checks that a client who only follows events ends with the index's
// verdicts and agents, whatever befalls it and the chain. A seed decides what does.
func FuzzFollowingEvents(f *testing.F) {
	for seed := range uint64(8) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, seed uint64) { followThroughTrouble(t, storetest.SQLite(t), seed) })
}

func TestFollowingEventsOnPostgres(t *testing.T) {
	t.Parallel()
	for seed := range uint64(2) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { followThroughTrouble(t, storetest.Postgres(t), seed) })
	}
}

// A mirror knows only what events have told it.
type mirror struct {
	t         *testing.T
	query     string
	stream    *subscriber // nil while it is away
	lastID    string
	told      []heard // but for what is void
	startOver int
}

func (m *mirror) connect(site string) {
	if m.stream == nil {
		m.stream = subscribe(m.t, site, m.query, m.lastID)
		m.lastID = m.stream.lastID
	}
}

func (m *mirror) disconnect() {
	if m.stream != nil {
		m.stream.body.Close()
		m.stream = nil
	}
}

// hear reads up to limit events, and stops at a given block.
func (m *mirror) hear(limit int, tip api.Block) {
	for ; limit > 0; limit-- {
		if last := len(m.told) - 1; last >= 0 && m.told[last].Hash == tip.Hash && m.told[last].Digest == tip.Digest {
			return
		}
		h := m.stream.next()
		m.lastID = h.EventID
		if h.StartOver {
			m.startOver++
		}
		if h.Name == api.EventReorg {
			m.told = slices.DeleteFunc(m.told, func(old heard) bool { return old.Height > h.Height })
			continue
		}
		if h.Height > 0 && slices.ContainsFunc(m.told, func(old heard) bool { return old == h || old.Name == api.EventBlock && old.Height >= h.Height }) {
			m.t.Fatalf("%q came twice, or after its block: %q", h, m.told)
		}
		m.told = append(m.told, h)
	}
}

// state has the latest word on each document and agent.
func (m *mirror) state() map[string]string {
	state := map[string]string{}
	for _, h := range m.told {
		switch h.Name {
		case api.EventDocument:
			state[h.ID] = fmt.Sprint(h.Type, h.Status, h.Error)
		case api.EventAgent:
			state[h.GenesisFingerprint] = fmt.Sprint(h.CurrentFingerprint, h.Status, h.Compromised)
		}
	}
	return state
}

// stateOf is what a mirror must end with, by the other routes. An empty key means all agents.
func (w *apiWorld) stateOf(key string) map[string]string {
	state, documents, agents := map[string]string{}, "/documents?limit=100", walkList[api.Agent](w, "/identities?limit=100")
	if key != "" {
		if w.send(http.MethodGet, api.Prefix+"/identity/"+key, nil).Code == http.StatusNotFound {
			return state
		}
		agents = []api.Agent{askAPI[api.Identity](w, "/identity/"+key).Agent}
	}
	for _, agent := range agents {
		identity := askAPI[api.Identity](w, "/identity/"+agent.GenesisFingerprint)
		state[agent.GenesisFingerprint] = fmt.Sprint(identity.CurrentFingerprint, agent.Status, agent.Compromised)
	}
	for _, d := range walkList[api.Document](w, documents) {
		stored := chaintest.Read(w.Chain, func(v *store.View) (store.Document, error) {
			return v.Document(chaintest.Must(inscription.ParseID(d.ID)))
		})
		concerned := chaintest.Read(w.Chain, func(v *store.View) (map[store.AgentID]store.Agent, error) { return v.AgentsByID(stored.Agents) })
		if key == "" || slices.ContainsFunc(stored.Agents, func(id store.AgentID) bool { return concerned[id].Fingerprint == agents[0].GenesisFingerprint }) {
			state[d.ID] = fmt.Sprint(d.Type, d.Status, d.Error)
		}
	}
	return state
}

func followThroughTrouble(t *testing.T, location string, seed uint64) {
	t.Parallel()
	random := rand.New(rand.NewPCG(seed, 1))
	w, documents := newAPIWorld(t, location, explorer.Config{}), chaintest.Tangle(random)
	loner := chaintest.Agent(atp.V10, "Loner") // Its key is nobody else's on any branch.
	documents = slices.Insert(documents, random.IntN(8), loner, loner.Vouch(documents[0], ""), documents[1].Vouch(loner, ""), loner.Revoke(atp.Defunct, new(int64(chaintest.Start+5000))))
	key := loner.Fingerprint().Hex()
	mirrors := map[string]*mirror{"": {t: t, query: "from=0"}, key: {t: t, query: "from=0&agent=" + key}}
	replica := func() string {
		return serveOnLoopback(t, explorer.New(explorer.Config{Store: storetest.Open(t, location)}))
	}
	tip := func() api.Block { return askAPI[api.Block](w, fmt.Sprint("/block/", w.State().Tip.Height)) }

	type mined struct {
		raw       []byte
		documents []*chaintest.Document
	}
	var chain, lost []mined // by height, from 1
	site, misjudged := replica(), false
	for range 40 {
		switch trouble := random.IntN(16); {
		case trouble < 3 && len(chain) > 0:
			lost, chain = chain, slices.Clone(chain[:len(chain)-1-random.IntN(1+random.IntN(len(chain)))])
			w.Node.Invalidate(len(chain) + 1)
		case trouble == 3 && len(lost) >= len(chain) && len(lost) > 0:
			lost, chain = chain, lost
			w.Node.Submit(chain[len(chain)-1].raw)
		case trouble == 4:
			site = replica()
			for _, m := range mirrors {
				m.disconnect()
			}
		case trouble == 5:
			w.Reindex()
		case trouble == 6 && seed%2 == 1 && len(chain) > 0:
			// For a while the index has other verdicts, as if by other rules.
			misjudged = true
			storetest.Exec(t, location, `UPDATE verdicts SET status = 'invalid' WHERE status = 'valid' AND kind = 'att';
				UPDATE tallies SET digest = (SELECT hash FROM blocks WHERE height = since); UPDATE chain SET epoch = epoch + 1`)
			mirrors[""].connect(site)
			mirrors[""].hear(random.IntN(60), tip())
			w.Reindex()
		}

		left := slices.DeleteFunc(slices.Clone(documents), func(d *chaintest.Document) bool {
			return slices.ContainsFunc(chain, func(b mined) bool { return slices.Contains(b.documents, d) })
		})
		left = left[:min(len(left), 12)]
		random.Shuffle(len(left), func(a, b int) { left[a], left[b] = left[b], left[a] })
		block := left[:min(len(left), random.IntN(6))]
		w.Time = chaintest.Start + int64(len(chain))*600 + random.Int64N(3000)
		w.add(block...)
		chain = append(chain, mined{w.Node.Raw(len(chain) + 1), block})

		for _, m := range []*mirror{mirrors[""], mirrors[key]} {
			if random.IntN(2) == 0 {
				m.connect(site)
				m.hear(random.IntN(20), tip())
			}
			if random.IntN(2) == 0 {
				m.disconnect()
			}
		}
	}

	for key, m := range mirrors {
		m.connect(site)
		m.hear(math.MaxInt, tip())
		if got, want := m.state(), w.stateOf(key); !maps.Equal(got, want) {
			t.Errorf("with %s it ends with\n%v\nand the index has\n%v", m.query, got, want)
		}
		if m.startOver > 0 && !misjudged {
			t.Errorf("with %s it started over %d times for mere reorganisations", m.query, m.startOver)
		}
	}
}
