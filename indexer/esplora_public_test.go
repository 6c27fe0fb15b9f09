package indexer_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// testnetStory has an index of 120 blocks that counts as testnet3's.
func testnetStory(t *testing.T) *story {
	s := &story{Chain: chaintest.New(t, storetest.SQLite(t)), t: t}
	s.Node.MineEmpty(120)
	s.Node.Intercept(func(call nodetest.Call) *nodetest.Reply {
		if call.Method == "getblockhash" && string(call.Params[0]) == "0" {
			return nodetest.Result(chaincfg.TestNet3Params.GenesisHash)
		}
		return nil
	})
	ix := s.Indexer()
	ix.StartHeight = new(1)
	if err := ix.Once(t.Context()); err != nil {
		t.Fatal(err)
	}
	return s
}

// claimFork serves a chain that leaves the story's above the height fork. Its one header
// with testnet3's work is that network's genesis, which it gives for every block.
func (s *story) claimFork(fork, tip int) *node.Esplora {
	header := chaincfg.TestNet3Params.GenesisBlock.Header
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var height int
		_, _ = fmt.Sscanf(r.URL.Path, "/block-height/%d", &height)
		switch {
		case strings.HasSuffix(r.URL.Path, "/header"):
			fmt.Fprintf(w, "%x", nodetest.Serialize(&header))
		case strings.HasPrefix(r.URL.Path, "/block/"):
			fmt.Fprintf(w, `{"height":%d}`, tip)
		case 0 < height && height <= fork:
			fmt.Fprint(w, s.Node.Hash(height))
		default:
			fmt.Fprint(w, header.BlockHash())
		}
	}))
	s.t.Cleanup(server.Close)
	return chaintest.Must(node.NewEsplora(node.Config{URL: server.URL, Poll: time.Hour}))
}

func TestAnEsploraServersWordUndoesNoBlock(t *testing.T) {
	for fork, words := range map[int]string{0: "last 120 blocks", 10: "last 110 blocks", 118: "no block that replaces"} {
		s := testnetStory(t)
		ix := s.through(s.claimFork(fork, 121))
		log := s.listen(ix)
		stop := s.follow(ix)
		testenv.WaitFor(t, "a warning", func() bool { return strings.Contains(log(), "held up") })
		stop()
		if tip := s.State().Tip; tip == nil || tip.Height != 120 || !strings.Contains(log(), words) {
			t.Errorf("after a fork at %d the tip is %+v: %s", fork, tip, log())
		}
	}
}

func TestNoLongCatchUpThroughEsplora(t *testing.T) {
	s := testnetStory(t)
	if err := s.through(s.claimFork(120, 5120)).Once(t.Context()); err == nil || !strings.Contains(err.Error(), "5000 blocks behind") {
		t.Error(err)
	}
}
