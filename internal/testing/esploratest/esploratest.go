// Package esploratest is a fake Esplora server over a node. It was written from the
// servers' source, and compared with no running one.
//
// By default it is Blockstream's electrs, with that server's traps: an unknown
// transaction looks unconfirmed, a stale block is 404, and no least fee rate is told.
package esploratest

import (
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
)

// Quirks are a set of ways in which a server differs, fails or lies.
type Quirks uint32

// What honest servers do.
const (
	MempoolRoutes      Quirks = 1 << iota // /txs/test and /v1/fees exist, and /fee-estimates has status 203
	NoFeeEstimates                        // /fee-estimates is 404
	NoPreciseFees                         // /v1/fees/precise is 404
	EmptyFeeEstimates                     // /fee-estimates is {}
	CachedBlockStatus                     // /block/HASH and its /status and /header outlive a reorganisation
	TipHeightAhead                        // a block comes between the tip's hash and its height
	Lagging                               // answers stay as they were when this was set; broadcasts go out
	RateLimited                           // every request gets 429, with JSON
	Down                                  // every request gets 502, with HTML
	TooManyCoins                          // /utxo is 400
	NoAddressIndex                        // address routes are 405
	NoChainPages                          // paging is by after_txid alone
	RepeatsUnconfirmed                    // an unconfirmed transaction is listed twice
	NullMembers                           // members that do not apply are null
	RefusalAsJSON                         // RPC error: {"code":…,"message":…}
	RefusalWrapped                        // {"error":"… {\"code\":…}"}, with no reason
	RefusalBare                           // RPC error, and no more
	BroadcastTimesOut                     // it goes out, and the answer is 504
)

// What lying servers do. See also [Server.SwapWitness], [Server.MakeUpBlock], [Server.Hide] and [Server.Pose].
const (
	WrongValues       Quirks = BroadcastTimesOut << (iota + 1) // JSON doubles each value
	WrongTransactions                                          // so does /tx/TXID/hex
	StripsWitnesses                                            // of transactions and blocks
	ClaimsMined                                                // the mempool's transactions are said to be in the tip
	ClaimsUnconfirmed                                          // mined ones are said to be in the mempool
	OverstatesFees                                             // by a thousand times
	HidesSpends                                                // /outspends and /utxo show none
	DropsBroadcasts                                            // and answers with the TXID
	RefusesFalsely                                             // it broadcasts, and answers with a refusal
	BroadcastsTrials                                           // it broadcasts the first transaction of /txs/test
)

// FeeRate is the server's honest estimate, in sat/vB.
const FeeRate = 2

// Server is a running fake, which ends with its test.
type Server struct {
	URL string // ends in /api

	t       testing.TB
	backend *node.Client
	routes  *http.ServeMux

	mu        sync.Mutex
	requests  int
	quirks    Quirks
	chain     chain
	posing    *chaincfg.Params
	witnesses map[chainhash.Hash]wire.TxWitness
	hidden    map[chainhash.Hash]bool
}

// Start serves the chain and mempool of a node.
func Start(t testing.TB, backend *node.Client) *Server {
	s := &Server{t: t, backend: backend, witnesses: map[chainhash.Hash]wire.TxWitness{}, hidden: map[chainhash.Hash]bool{}}
	s.routes = s.newRoutes()
	server := httptest.NewServer(s)
	t.Cleanup(server.Close)
	s.URL = server.URL + "/api"
	return s
}

// Client returns a new client for the server, which polls often.
func (s *Server) Client() *node.Esplora {
	client, err := node.NewEsplora(node.Config{URL: s.URL, Poll: 10 * time.Millisecond})
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(client.Close)
	return client
}

// Requests counts all requests so far.
func (s *Server) Requests() (count int) {
	s.locked(func() { count = s.requests })
	return count
}

// Set replaces the server's quirks.
func (s *Server) Set(quirks Quirks) {
	s.locked(func() {
		if quirks&Lagging != 0 {
			s.mustSync()
		}
		s.quirks = quirks
	})
}

// SwapWitness gives a transaction's first input another witness, also in its block.
func (s *Server) SwapWitness(txid chainhash.Hash, witness wire.TxWitness) {
	s.locked(func() { s.witnesses[txid] = witness })
}

// Hide denies a transaction everywhere but in its raw block.
func (s *Server) Hide(txid chainhash.Hash) {
	s.locked(func() { s.hidden[txid] = true })
}

// Pose gives out the genesis hash of another network.
func (s *Server) Pose(params *chaincfg.Params) {
	s.locked(func() { s.posing = params })
}

// MakeUpBlock adds a well-formed block with regtest's work, and stops following the node.
func (s *Server) MakeUpBlock(transactions ...*wire.MsgTx) (block *wire.MsgBlock) {
	s.locked(func() {
		s.mustSync()
		s.quirks |= Lagging
		block = nodetest.NewBlock(s.chain.tip(), len(s.chain.blocks), time.Now(), transactions...)
		s.chain.blocks = append(s.chain.blocks, block)
		s.chain.index()
	})
	return block
}

func (s *Server) locked(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

func (s *Server) has(quirks Quirks) bool { return s.quirks&quirks != 0 }

func (s *Server) mustSync() {
	if s.has(Lagging) {
		return
	}
	if err := s.chain.sync(s.t.Context(), s.backend); err != nil {
		s.t.Fatal(err)
	}
}

// ServeHTTP answers one request at a time.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.requests++
	switch {
	case s.has(RateLimited):
		http.Error(w, `{"error":"Too Many Requests"}`, http.StatusTooManyRequests)
	case s.has(Down), !s.has(Lagging) && s.chain.sync(r.Context(), s.backend) != nil:
		http.Error(w, "<html>Bad Gateway</html>", http.StatusBadGateway)
	default:
		s.routes.ServeHTTP(w, r)
	}
}
