package indexer_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/esploratest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atp"
)

func (s *story) through(server *node.Esplora) *indexer.Indexer {
	ix := s.Indexer()
	ix.Node, ix.Esplora = nil, server
	return ix
}

func TestFollowingAnEsploraServer(t *testing.T) {
	tell(t, func(s *story) {
		server := esploratest.Start(s.t, s.Node.Client())
		server.Set(esploratest.CachedBlockStatus | esploratest.TipHeightAhead)
		stake := s.minePaidStake(chainhash.Hash{1})
		stop := s.follow(s.through(server.Client()))
		s.waitUntilPaid(stake)
		height, _ := s.Node.Tip()
		s.populate("a", 3)
		s.waitForTip()
		s.Node.Rewind(height + 1)
		s.populate("b", 3)
		s.waitForTip()
		stop()
		s.ExpectFresh()
	})
}

// A block that seems to hold no document is proven too.
func TestAnEsploraServerCannotHideARevocation(t *testing.T) {
	tell(t, func(s *story) {
		alder := agent(atp.V10, "Alder")
		s.mine("valid", alder)
		height, _ := s.Node.Tip()
		revocation := alder.Revoke(atp.Defunct, nil)
		s.Mine(revocation)
		server := esploratest.Start(s.t, s.Node.Client())
		server.SwapWitness(revocation.Tx.TxHash(), [][]byte{{1}})
		stop := s.follow(s.through(server.Client()))
		testenv.WaitFor(s.t, "trouble", func() bool { return s.State().Trouble != "" || s.State().Tip.Height > height })
		stop()
		if tip := s.State().Tip.Height; tip != height {
			s.t.Errorf("the index went on to %d", tip)
		}
	})
}

// An hour is told in polls: six blocks, and more made-up stakes than can be looked up.
func TestAnHourOfFollowingTakesUnder300Requests(t *testing.T) {
	t.Parallel()
	s := &story{Chain: chaintest.New(t, storetest.SQLite(t)), t: t}
	var madeUp []chainhash.Hash
	for i := range 100 {
		madeUp = append(madeUp, chainhash.Hash{0, byte(i)})
	}
	s.minePaidStake(madeUp...)
	s.Sync()
	server := esploratest.Start(t, s.Node.Client())
	pollsInAnHour := time.Hour / chaintest.Must(node.NewEsplora(node.Config{URL: server.URL})).Poll(&chaincfg.MainNetParams)
	const poll = 20 * time.Millisecond
	ctx, cancel := context.WithTimeout(t.Context(), pollsInAnHour*poll)
	defer cancel()
	done := make(chan error)
	go func() {
		done <- s.through(chaintest.Must(node.NewEsplora(node.Config{URL: server.URL, Poll: poll}))).Follow(ctx)
	}()
	for range 6 {
		time.Sleep(pollsInAnHour * poll / 7)
		s.Mine()
	}
	if err := <-done; err != nil || server.Requests() >= 300 {
		t.Errorf("%d requests, and the error %v", server.Requests(), err)
	}
	t.Log(server.Requests(), "requests")
}

func TestNoFirstSyncOfAPublicNetworkThroughEsplora(t *testing.T) {
	for _, params := range []*chaincfg.Params{&chaincfg.MainNetParams, &chaincfg.TestNet4Params, &chaincfg.SigNetParams} {
		s := &story{Chain: chaintest.New(t, storetest.SQLite(t)), t: t}
		server := esploratest.Start(t, s.Node.Client())
		server.Pose(params)
		if err := s.through(server.Client()).Follow(t.Context()); err == nil || !strings.Contains(err.Error(), "--rpc-url") {
			t.Errorf("%s: %v", params.Name, err)
		}
		if network := s.State().Network; network != "" || server.Requests() > 1 {
			t.Errorf("%s: %d requests, and the database is of %q", params.Name, server.Requests(), network)
		}
	}
}
