package node_test

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/coretest"
	"github.com/atpx-project/atpx/internal/testing/esploratest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

func TestEsploraBroadcasts(t *testing.T) {
	w, ctx := newEsploraWorld(t), t.Context()
	for _, spelling := range []esploratest.Quirks{0, esploratest.RefusalAsJSON, esploratest.RefusalWrapped, esploratest.RefusalBare} {
		w.Set(spelling)
		tx, orphan := w.spend(w.pay(50_000), 49_000), w.spend(wire.OutPoint{Hash: chainhash.Hash{1}}, 1000)
		err := errors.Join(w.Client().Send(ctx, tx), w.Client().Send(ctx, tx))
		w.mine(1)
		if err = errors.Join(err, w.Client().Send(ctx, tx)); err != nil {
			t.Errorf("spelling %d: %v", spelling, err)
		}
		err = w.Client().Send(ctx, orphan)
		refused, ok := errors.AsType[*node.RefusedError](err)
		if err == nil || ok == (spelling == esploratest.RefusalBare) || ok && !refused.InputsUnavailable() {
			t.Errorf("spelling %d, of an orphan: %v", spelling, err)
		}
	}
	for _, quirk := range []esploratest.Quirks{esploratest.BroadcastTimesOut, esploratest.RefusesFalsely} {
		w.Set(quirk)
		if err := w.Client().Send(ctx, w.spend(w.pay(50_000), 49_000)); err != nil {
			t.Errorf("quirk %d: %v", quirk, err)
		}
	}
	tx := w.spend(w.pay(50_000), 49_000)
	w.Hide(tx.TxHash())
	if err := w.Client().Send(ctx, tx); err == nil || strings.Contains(err.Error(), "\x1b") || !strings.Contains(err.Error(), "127.0.0.1") {
		t.Errorf("a false refusal reads %q", err)
	}
	before := w.Requests()
	if err := w.Client().Try(ctx, tx, tx); err != nil || w.Requests() != before {
		t.Errorf("a trial showed the server a transaction: %v", err)
	}
}

func TestEsploraPagesThroughAHistory(t *testing.T) {
	w := newEsploraWorld(t)
	var want []chainhash.Hash
	for i := range 60 {
		if want = append(want, w.pay(10_000).Hash); i == 54 {
			w.mine(1)
		}
	}
	for _, quirks := range []esploratest.Quirks{0, esploratest.NoChainPages | esploratest.RepeatsUnconfirmed} {
		w.Set(quirks)
		w.wantHistory(w.Client(), want...)
	}
}

func TestEsploraBelievesNoValueAndNoWitness(t *testing.T) {
	w, ctx := newEsploraWorld(t), t.Context()
	paid := w.pay(50_000)
	w.Set(esploratest.WrongTransactions)
	_, err := w.Client().Unspent(ctx, paid)
	wantKind(t, err, node.ErrBadReply)
	_, err = w.Client().Coins(ctx, w.address)
	wantKind(t, err, node.ErrBadReply)
	w.Set(esploratest.ClaimsMined)
	_, err = w.Client().Transaction(ctx, paid.Hash)
	wantKind(t, err, node.ErrBadReply)

	w.Set(0)
	w.mine(1)
	coin := got(w.Client().Unspent(ctx, paid))
	w.SwapWitness(paid.Hash, wire.TxWitness{{1}})
	_, err = w.Client().Origin(ctx, coin)
	wantKind(t, err, node.ErrBadReply)
}

func TestEsploraFees(t *testing.T) {
	server := esploratest.Start(t, nodetest.Start(t).Client())
	const honest, mempool = esploratest.FeeRate * inscription.SatPerVByte, esploratest.MempoolRoutes
	for quirks, want := range map[esploratest.Quirks]inscription.FeeRate{
		0: honest, mempool: honest, esploratest.EmptyFeeEstimates: 0, esploratest.NoFeeEstimates: 0,
		mempool | esploratest.NoFeeEstimates:                             honest,
		mempool | esploratest.NoFeeEstimates | esploratest.NoPreciseFees: honest,
	} {
		server.Set(quirks)
		e := server.Client()
		if rate, least := got(e.EstimateFeeRate(t.Context())), got(e.RelayFees(t.Context())).Least; rate != want || least != inscription.SatPerVByte {
			t.Errorf("quirks %b: %v, and at least %v", quirks, rate, least)
		}
	}
}

func TestEsploraLocatesNoStaleBlock(t *testing.T) {
	backend := nodetest.Start(t)
	server := esploratest.Start(t, backend.Client())
	e, stale := server.Client(), backend.Mine()
	if height, confirmations, err := e.Locate(t.Context(), stale); height != 1 || confirmations != 1 || err != nil {
		t.Fatal(height, confirmations, err)
	}
	backend.Rewind(0)
	backend.MineEmpty(2)
	for _, quirks := range []esploratest.Quirks{0, esploratest.CachedBlockStatus} {
		server.Set(quirks)
		_, _, err := e.Locate(t.Context(), stale)
		wantKind(t, err, node.ErrNotFound)
	}
	server.Pose(&chaincfg.SigNetParams)
	_, err := e.Network(t.Context())
	wantKind(t, err, node.ErrBadReply)
}

func TestAFailingEsploraServerIsAskedOnlyAsOftenAsItIsPolled(t *testing.T) {
	for _, quirk := range []esploratest.Quirks{esploratest.RateLimited, esploratest.Down} {
		server := esploratest.Start(t, nodetest.Start(t).Client())
		server.Set(quirk)
		const poll = 50 * time.Millisecond
		e, started := got(node.NewEsplora(node.Config{URL: server.URL, Poll: poll})), time.Now()
		for range 3 {
			_, err := e.Status(t.Context())
			wantKind(t, err, node.ErrUnavailable)
		}
		if most := int(time.Since(started)/poll) + 2; server.Requests() > most || e.Requests() != server.Requests() {
			t.Errorf("%d requests, counted as %d, in the time of %d polls", server.Requests(), e.Requests(), most)
		}
	}
}

func TestEsploraAddresses(t *testing.T) {
	for url, want := range map[string]string{
		"HTTPS://u:secret@esplora.invalid/KEY/api/\r\n": "https://esplora.invalid",
		"esplora.invalid/api":                           "https://esplora.invalid",
		"localhost:3002":                                "http://localhost:3002",
		"http://[::1]:3002/":                            "http://[::1]:3002",
		"http://esplora.invalid/secret":                 "must start with https://",
		"http://name.onion/api":                         "only through Tor",
		"ssl://esplora.invalid:50002":                   "not an address",
	} {
		e, err := node.NewEsplora(node.Config{URL: url, Proxy: "none"})
		if err == nil && e.String() != want || err != nil && (!strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret")) {
			t.Errorf("%q gives %v, %v", url, e, err)
		}
	}
}

// serveEsplora answers with a network's genesis, and otherwise as told.
func serveEsplora(t testing.TB, params *chaincfg.Params, answer http.HandlerFunc) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/block-height/0" {
			fmt.Fprintln(w, params.GenesisHash)
		} else {
			answer(w, r)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestEsploraTakesRealMainnetBlocks(t *testing.T) {
	for _, height := range []int{781735, 905646} {
		raw := testenv.File(t, testenv.PublicData(t, fmt.Sprintf("mainnet/blocks/%d.bin", height)))
		e := got(node.NewEsplora(node.Config{URL: serveEsplora(t, &chaincfg.MainNetParams, func(w http.ResponseWriter, r *http.Request) {
			if strings.HasSuffix(r.URL.Path, "/raw") {
				_, _ = w.Write(raw)
			} else {
				fmt.Fprint(w, chainhash.DoubleHashH(raw[:80]))
			}
		})}))
		got(e.BlockAt(t.Context(), height))
		_, err := e.BlockAt(t.Context(), height+1)
		wantKind(t, err, node.ErrBadReply)
	}
}

func TestEsploraDemandsWorkOnMainnet(t *testing.T) {
	cheap := nodetest.Serialize(&chaincfg.MainNetParams.GenesisBlock.Header)
	unworked := binary.LittleEndian.AppendUint32(cheap[:72:72], 0x17023aa6)
	for words, header := range map[string][]byte{"too little work": cheap, "lacks the work": append(unworked, 0, 0, 0, 0)} {
		url := serveEsplora(t, &chaincfg.MainNetParams, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintf(w, "%x", header) })
		if _, err := got(node.NewEsplora(node.Config{URL: url})).Header(t.Context(), chainhash.DoubleHashH(header)); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}

// Whatever a server answers, nothing unchecked comes out, and no error steers a terminal.
func FuzzEsploraAnswers(f *testing.F) {
	tx := nodetest.Spend(wire.TxWitness{{1}})
	block := nodetest.NewBlock(chainhash.Hash{}, 1, time.Unix(1_780_000_000, 0), tx)
	for _, seed := range []string{
		string(nodetest.Serialize(block)), fmt.Sprintf("%x", nodetest.Serialize(tx)), fmt.Sprintf("%x", nodetest.Serialize(&block.Header)), tx.TxID(),
		`{"confirmed":true,"block_height":-1,"height":1,"6":1e308,"minimumFee":-1}`, `null`,
		`[{"txid":"` + tx.TxID() + `","vout":9,"spent":true,"status":{"confirmed":true,"block_height":1}},null]`,
		`sendrawtransaction RPC error -26: ` + "\x1b[2J", `{"error":"RPC error: {\"code\":-25,\"message\":\"x\"}"}`,
	} {
		f.Add([]byte(seed), false)
		f.Add([]byte(seed), true)
	}
	var answer atomic.Pointer[http.HandlerFunc]
	url := serveEsplora(f, &chaincfg.RegressionNetParams, func(w http.ResponseWriter, r *http.Request) { (*answer.Load())(w, r) })
	f.Fuzz(func(t *testing.T, body []byte, refuses bool) {
		answer.Store(new(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			if refuses {
				w.WriteHeader(http.StatusBadRequest)
			}
			_, _ = w.Write(body)
		})))
		e, ctx := got(node.NewEsplora(node.Config{URL: url})), context.Background()
		defer e.Close()
		printable := func(_ any, err error) {
			if err != nil && strings.ContainsAny(err.Error(), "\x1b\r\n") {
				t.Errorf("the error is %q", err)
			}
		}
		if found, err := e.Unconfirmed(ctx, tx.TxHash()); err == nil && found.TxHash() != tx.TxHash() {
			t.Error("it took another transaction")
		}
		if e.Fetch(ctx, block.BlockHash(), new(node.Block)) == nil && string(body) != string(nodetest.Serialize(block)) {
			t.Error("it took another block")
		}
		if rate, _ := e.EstimateFeeRate(ctx); rate < 0 {
			t.Errorf("the rate is %v", rate)
		}
		printable(e.Status(ctx))
		printable(e.Header(ctx, block.BlockHash()))
		printable(e.Transaction(ctx, tx.TxHash()))
		printable(e.SpentAt(ctx, firstOutput(tx)))
		printable(e.History(ctx, coretest.Burn))
		printable(e.Coins(ctx, coretest.Burn))
		printable(e.RelayFees(ctx))
		printable(nil, e.Send(ctx, tx))
	})
}
