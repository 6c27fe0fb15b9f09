package indexer_test

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

func TestMissingHeadersAreFetchedBesideTheIndexer(t *testing.T) {
	tell(t, func(s *story) {
		s.Node.MineEmpty(250)
		s.Sync()
		storetest.Exec(s.t, s.Location, `UPDATE blocks SET header = NULL`)
		var down atomic.Bool
		down.Store(true)
		s.Node.Intercept(func(call nodetest.Call) *nodetest.Reply {
			if down.Load() && call.Method == "getblockheader" && strings.Contains(string(call.Params[0]), s.Node.Hash(230).String()) {
				return nodetest.Refuse(-5, "Block not found")
			}
			return nil
		})
		stop := s.follow(s.polling(10 * time.Millisecond))
		testenv.WaitFor(s.t, "the headers below the failure", func() bool {
			_, err := s.export()
			return err != nil && strings.Contains(err.Error(), "lacks 32 block headers")
		})
		s.Node.Rewind(240)
		s.populate("a", 25)
		s.waitForTip()

		down.Store(false)
		testenv.WaitFor(s.t, "all headers", func() bool {
			_, err := s.export()
			return err == nil
		})
		stop()
		s.ExpectFresh()
	})
}
