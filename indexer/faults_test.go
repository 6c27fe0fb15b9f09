package indexer_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/api/validity"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atp"
)

// populate mines blocks that each hold a new agent.
func (s *story) populate(branch string, blocks int) {
	for i := range blocks {
		s.Mine(agent(atp.V06, fmt.Sprint(branch, i)))
	}
}

// follow runs an indexer until it is stopped, or the test ends.
func (s *story) follow(ix *indexer.Indexer) (stop func()) {
	ctx, cancel := context.WithCancel(s.t.Context())
	done := make(chan error)
	go func() { done <- ix.Follow(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			s.t.Error(err)
		}
	})
	s.t.Cleanup(stop)
	return stop
}

// polling returns an indexer that asks for news at that interval.
func (s *story) polling(poll time.Duration) *indexer.Indexer {
	ix := s.Indexer()
	ix.Node = chaintest.Must(node.New(node.Config{URL: s.Node.URL, CookieFile: s.Node.CookieFile, Poll: poll}))
	s.t.Cleanup(ix.Node.Close)
	return ix
}

// listen returns a function that gives what an indexer has logged so far.
func (s *story) listen(ix *indexer.Indexer) func() string {
	file := chaintest.Must(os.Create(filepath.Join(s.t.TempDir(), "log")))
	s.t.Cleanup(func() { file.Close() })
	ix.Log = slog.New(slog.NewTextHandler(file, nil))
	return func() string { return string(testenv.File(s.t, file.Name())) }
}

func (s *story) waitForTip() {
	s.t.Helper()
	_, tip := s.Node.Tip()
	testenv.WaitFor(s.t, "the tip", func() bool { return s.State().Tip != nil && s.State().Tip.Hash == tip })
}

// expectTrouble takes some of its words, or "" for none.
func (s *story) expectTrouble(words string) {
	s.t.Helper()
	if trouble := s.State().Trouble; !strings.Contains(trouble, words) || words == "" && trouble != "" {
		s.t.Errorf("the trouble is %q, want %q", trouble, words)
	}
}

// One lease lasts throughout, and with it what the ledger remembers.
func TestAgentsAndKeysOfLostBlocksAreForgotten(t *testing.T) {
	tell(t, func(s *story) {
		alder := agent(atp.V10, "Alder")
		s.Mine(alder)
		height, _ := s.Node.Tip()
		s.Mine(alder.Revoke(atp.Defunct, nil), agent(atp.V10, "Birch"))
		s.follow(s.Indexer())
		s.waitForTip()
		s.Node.Rewind(height)
		beat, heir := alder.Beat(1), chaintest.Identity(atp.V10, atp.Identity{Name: "Heir"}, key("Birch"))
		s.Mine(beat, heir)
		s.expect("valid", beat, heir)
	})
}

func TestInvalidatedBlocksAreUndone(t *testing.T) {
	tell(t, func(s *story) {
		height, _ := s.Node.Tip()
		s.populate("a", 5)
		s.Sync()
		s.populate("b", 2)
		s.Node.Invalidate(height + 3)
		s.expectOwner(key("a2"), "nobody")
		s.expectOwner(key("a1"), "a1 active")
		s.expectTrouble("")

		s.Node.Whitelist(indexingCalls...)
		s.Node.Invalidate(height + 2)
		s.expectOwner(key("a1"), "a1 active")
		s.expectTrouble("in doubt")
		s.Mine()
		s.expectOwner(key("a1"), "nobody")
		s.expectTrouble("")
	})
}

// indexingCalls are the least that a whitelist must allow.
var indexingCalls = []string{"getblockchaininfo", "getblockhash", "getblockheader", "getblock"}

func TestAReplacedTipOfEqualOrGreaterHeight(t *testing.T) {
	tell(t, func(s *story) {
		for _, length := range []int{1, 2} {
			height, _ := s.Node.Tip()
			s.populate("lost", 1)
			s.Sync()
			s.Node.Rewind(height)
			s.populate(fmt.Sprint("won", length), length)
			s.expectOwner(key("lost0"), "nobody")
			s.ExpectFresh()
		}
	})
}

func TestADeepReorganisationAndOneBelowTheStartHeight(t *testing.T) {
	tell(t, func(s *story) {
		s.populate("a", 170)
		late := s.Indexer()
		late.StartHeight = new(20)
		if err := late.Once(s.t.Context()); err != nil {
			s.t.Fatal(err)
		}
		s.Node.Rewind(31)
		s.populate("b", 151)
		s.Sync()
		s.ExpectFresh()

		s.Node.Rewind(15)
		s.populate("c", 10)
		s.expectOwner(key("b150"), "nobody")
		s.expectOwner(key("c9"), "c9 active")
	})
}

func TestANodeThatIsOnlyBehindIsWaitedFor(t *testing.T) {
	tell(t, func(s *story) {
		s.populate("a", 5)
		s.Sync()
		height, _ := s.Node.Tip()
		last := s.Node.Raw(height)
		s.Node.Rewind(height - 3)
		s.expectOwner(key("a4"), "a4 active")
		s.expectTrouble("in doubt")
		s.Node.Submit(last)
		s.Sync()
		s.expectTrouble("")
	})
}

func TestARevealThatIsMinedAgainAtAnotherHeight(t *testing.T) {
	tell(t, func(s *story) {
		height, _ := s.Node.Tip()
		alder := agent(atp.V06, "Alder")
		s.mine("valid", alder)
		s.Node.Rewind(height)
		s.Mine()
		s.mine("valid", alder)
		if got := s.Stored(alder).Block.Height; got != height+2 || s.State().Tally.Documents() != 1 {
			s.t.Errorf("at height %d, with the totals %+v", got, s.State().Tally)
		}
	})
}

func TestAReorganisationInTheMiddleOfAFetch(t *testing.T) {
	tell(t, func(s *story) {
		s.populate("a", 250)
		var done atomic.Bool
		s.Node.Intercept(func(call nodetest.Call) *nodetest.Reply {
			if hash, ok := call.Block(); ok && hash == s.Node.Hash(100) && !done.Swap(true) {
				s.Node.Rewind(150)
				s.Node.MineEmpty(120)
			}
			return nil
		})
		s.expectOwner(key("a200"), "nobody")
	})
}

func TestTheTipNeverPassesAGap(t *testing.T) {
	for name, reply := range map[string]func(raw []byte) *nodetest.Reply{
		"a dropped connection": func([]byte) *nodetest.Reply { return nodetest.HangUp() },
		"a damaged document": func(raw []byte) *nodetest.Reply {
			return nodetest.Result(fmt.Sprintf("%x", strings.Replace(string(raw), `"n":"a`, `"n":"b`, 1)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			tell(t, func(s *story) {
				const gap = 30
				s.populate("a", 40)
				var failures atomic.Int32
				s.Node.Intercept(func(call nodetest.Call) *nodetest.Reply {
					if hash, ok := call.Block(); !ok || hash != s.Node.Hash(gap) {
						return nil
					}
					failures.Add(1)
					return reply(s.Node.Raw(gap))
				})
				s.follow(s.Indexer())
				testenv.WaitFor(s.t, "several tries", func() bool { return failures.Load() >= 7 })
				if state := s.State(); state.Next() != gap {
					s.t.Errorf("the next block is %d, and the gap is at %d", state.Next(), gap)
				}
				s.Node.Intercept(nil)
				s.waitForTip()
			})
		})
	}
}

func TestANodeThatRestartsWithANewCookie(t *testing.T) {
	tell(t, func(s *story) {
		s.follow(s.Indexer())
		s.waitForTip()
		s.Node.Stop()
		testenv.WaitFor(s.t, "word of the trouble", func() bool { return s.State().Trouble == "The node is not answering." })
		s.populate("a", 5)
		s.Node.SetWarmingUp(true)
		calls := s.Node.Calls("getblockhash")
		s.Node.Restart()
		testenv.WaitFor(s.t, "a call in the warm-up", func() bool { return s.Node.Calls("getblockhash") > calls })
		s.Node.SetWarmingUp(false)
		s.waitForTip()
		if trouble := s.State().Trouble; trouble != "" {
			s.t.Errorf("still in trouble: %s", trouble)
		}
	})
}

func TestANodeThatIsOverloadedOnEveryThirdCall(t *testing.T) {
	tell(t, func(s *story) {
		s.populate("a", 20)
		s.Node.OverloadEvery(3)
		s.expectOwner(key("a19"), "a19 active")
	})
}

func TestAPrunedBlockStopsIndexingAndIsNotSkipped(t *testing.T) {
	tell(t, func(s *story) {
		s.Sync()
		s.populate("a", 20)
		s.Node.Prune(20)
		err := s.Indexer().Follow(s.t.Context())
		if !errors.Is(err, node.ErrPruned) || !strings.Contains(err.Error(), "height 12") || s.State().Next() != 12 {
			s.t.Errorf("stopped before block %d with: %v", s.State().Next(), err)
		}
		s.Node.Prune(0)
	})
}

func TestTheRemedyForAPrunedBlockWorks(t *testing.T) {
	for _, hasBlocks := range []bool{false, true} {
		c := chaintest.New(t, storetest.SQLite(t))
		if hasBlocks {
			c.Sync()
		}
		c.Node.MineEmpty(30)
		c.Node.Prune(20)
		advice := fmt.Sprint(c.Indexer().Once(t.Context()))
		if !strings.Contains(advice, "--start-height 20 ") || strings.Contains(advice, "new database") != hasBlocks {
			t.Errorf("with blocks in the index (%v) the advice is: %s", hasBlocks, advice)
		}
		advised := c.Indexer()
		if advised.StartHeight = new(20); hasBlocks {
			advised.Store = storetest.Open(t, storetest.SQLite(t))
		}
		if err := advised.Once(t.Context()); err != nil {
			t.Error(err)
		}
	}
}

func TestBlocksBelowASnapshotAreWaitedFor(t *testing.T) {
	tell(t, func(s *story) {
		s.Sync()
		s.populate("a", 20)
		s.Node.SetSnapshot(25)
		ix := s.Indexer()
		log := s.listen(ix)
		s.follow(ix)
		testenv.WaitFor(s.t, "a warning", func() bool { return strings.Contains(log(), "assumeutxo") })
		s.expectTrouble("not yet downloaded")
		if state := s.State(); state.NodeHeight != 31 || state.Next() != 12 {
			s.t.Errorf("the index stands at %+v", state)
		}
		s.Node.SetSnapshot(0)
		s.waitForTip()
		s.expectTrouble("")
	})
}

func TestAnIndexOfSomethingElseIsRefused(t *testing.T) {
	tell(t, func(s *story) {
		s.Sync()
		elsewhere := s.Indexer()
		elsewhere.StartHeight = new(5)
		if err := elsewhere.Follow(s.t.Context()); err == nil || !strings.Contains(err.Error(), "starts at height 0, not 5") {
			s.t.Errorf("another start height: %v", err)
		}
		s.Node.Intercept(answerAsMainnet)
		if err := s.Indexer().Follow(s.t.Context()); err == nil || !strings.Contains(err.Error(), "belongs to the network regtest") {
			s.t.Errorf("another network: %v", err)
		}
		s.Node.Intercept(nil)
	})
}

func answerAsMainnet(call nodetest.Call) *nodetest.Reply {
	if height := -1; call.Method == "getblockhash" && call.Param(0, &height) && height == 0 {
		return nodetest.Result(chaincfg.MainNetParams.GenesisHash.String())
	}
	return nil
}

func TestMainnetStartsJustBeforeTheProtocol(t *testing.T) {
	c := chaintest.New(t, storetest.SQLite(t))
	c.Node.Intercept(answerAsMainnet)
	c.Sync()
	if state := c.State(); state.StartHeight != 933_916 || state.Tip != nil {
		t.Errorf("the index stands at %+v", state)
	}
}

func TestMemoryStaysFlatBehindASlowWriter(t *testing.T) {
	c := chaintest.New(t, storetest.SQLite(t))
	c.Node.SetREST(true)
	c.Node.Replay(2000, nodetest.FullBlocks(t)...)
	liveHeap := func() int64 {
		runtime.GC()
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	before, growth := liveHeap(), int64(0)
	slow := c.Indexer()
	slow.Progress = func(int, int) {
		time.Sleep(700 * time.Millisecond)
		growth = max(growth, liveHeap()-before)
	}
	if err := slow.Once(t.Context()); err != nil {
		t.Fatal(err)
	}
	if growth > 100<<20 || c.State().Next() != 2001 {
		t.Errorf("the heap grew by %d MiB over %d blocks", growth>>20, c.State().Next())
	}
}

func TestOneBadInscriptionNeverStopsTheIndexer(t *testing.T) {
	tell(t, func(s *story) {
		const own = "application/atp.v1+json"
		nul := chaintest.Identity(atp.V06, atp.Identity{
			Name: "a\x00b'); DROP TABLE agents; --\\x00", PaymentAddress: "\x00", Metadata: []atp.Claim{{Name: "\x00", Value: "\x00 $1 ?"}},
		}, key(1))
		s.Node.Mine(nodetest.Reveal(
			nodetest.Envelope{ContentType: own},
			nodetest.Envelope{ContentType: own + ";\x00", ContentEncoding: "\x00\xff", Body: []byte{0}},
			nodetest.Envelope{ContentType: own, Body: []byte(`{"v":"\u0000","t":"\u0000","\u0000":1,"\u0000":2}`)},
			nodetest.Envelope{ContentType: own, Body: []byte(`{"v":"0.6","t":"\u0000"}`)},
			nodetest.Envelope{ContentType: "application/json"},
		))
		s.mine("valid", nul, nul.Vouch(nul, "\x00"))
		if tally := s.State().Tally; tally.Invalid != 4 || tally.Documents() != 6 {
			s.t.Errorf("totals: %+v", tally)
		}
		if found := chaintest.Read(s.Chain, func(v *store.View) ([]store.AgentID, error) {
			profile, err := v.Profile(chaintest.Must(v.Owner(nul.Fingerprint())), validity.Moment{}, 9)
			return profile.Namesakes, err
		}); len(found) != 1 {
			s.t.Errorf("found %v", found)
		}
	})
}
