package indexer_test

import (
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

func TestAnIdleIndexMakesOneCallForEachPoll(t *testing.T) {
	for name, behind := range map[string]int{"at the tip": 0, "ahead of the node": 1} {
		t.Run(name, func(t *testing.T) {
			tell(t, func(s *story) {
				const poll = 20 * time.Millisecond
				s.minePaidStake(chainhash.Hash{1})
				s.Mine()
				s.Sync()
				height, _ := s.Node.Tip()
				s.Node.Rewind(height - behind)
				looked := s.Node.Calls("getrawtransaction")
				stop := s.follow(s.polling(poll))
				testenv.WaitFor(s.t, "the sweep of stakes", func() bool { return s.Node.Calls("getrawtransaction") > looked })

				started, all, polls := time.Now(), s.Node.AllCalls(), s.Node.Calls("getblockchaininfo")
				testenv.WaitFor(s.t, "ten polls", func() bool { return s.Node.Calls("getblockchaininfo") >= polls+10 })
				stop()
				if calls, most := s.Node.AllCalls()-all, int(time.Since(started)/poll)+2; calls > most {
					s.t.Errorf("%d calls in the time of %d polls", calls, most)
				}
				if others := s.Node.AllCalls() - all - (s.Node.Calls("getblockchaininfo") - polls); others > 1 { // One poll may fall between the two counts.
					s.t.Errorf("%d calls beside the polls", others)
				}
				s.Mine()
			})
		})
	}
}

func TestAnIdleIndexWaitsForItsPoll(t *testing.T) {
	tell(t, func(s *story) {
		s.Sync()
		calls := s.Node.Calls("getblockchaininfo")
		stop := s.follow(s.polling(time.Hour))
		time.Sleep(time.Second) // four polls, were the choice ignored
		stop()
		if polls := s.Node.Calls("getblockchaininfo") - calls; polls > 2 { // One may ask for the network.
			s.t.Errorf("%d polls in a second", polls)
		}
	})
}

func TestAStandbyTakesOverWithoutWaitingForItsPoll(t *testing.T) {
	tell(t, func(s *story) {
		stop := s.follow(s.polling(time.Hour))
		s.waitForTip()
		standby := s.polling(time.Hour)
		log := s.listen(standby)
		s.follow(standby)
		testenv.WaitFor(s.t, "the standby", func() bool { return strings.Contains(log(), "standing by") })
		calls := s.Node.AllCalls()
		time.Sleep(time.Second)
		if more := s.Node.AllCalls() - calls; more > 1 { // The other's look after its last block may come late.
			s.t.Errorf("%d calls while standing by", more)
		}
		s.populate("a", 1)
		stop()
		s.waitForTip()
	})
}

func TestAProvidersFailuresOnlySlowTheIndexer(t *testing.T) {
	for name, reply := range map[string]*nodetest.Reply{
		"a gateway's timeout": nodetest.Raw(522, "error code: 522"),
		"a page":              nodetest.Raw(http.StatusInternalServerError, "<html>"),
		"a limit":             nodetest.Refuse(-32005, "limit exceeded"),
		"a limit upstream":    nodetest.Refuse(-32000, "upstream timed out"),
	} {
		t.Run(name, func(t *testing.T) {
			tell(t, func(s *story) {
				var calls atomic.Int32
				s.Node.Intercept(func(call nodetest.Call) *nodetest.Reply {
					isInBatch := call.Method == "getblockhash" && string(call.Params[0]) != "0"
					if !strings.HasPrefix(name, "a limit") && isInBatch || calls.Add(1)%3 != 1 { // The very first call fails too.
						return nil
					}
					return reply
				})
				s.populate("a", 10)
				s.follow(s.Indexer())
				s.waitForTip()
				s.Node.Intercept(nil)
			})
		})
	}
}
