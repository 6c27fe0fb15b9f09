package main

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/address/v2"
	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/schnorr"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"
	"golang.org/x/sync/errgroup"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/regtest"
)

var peakPattern = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// measure waits for a process to end well. Its peak memory is known only on Linux.
func (p *process) measure() (took time.Duration, peakMiB float64) {
	for started := time.Now(); ; {
		select {
		case <-p.ended:
			p.succeed()
			return time.Since(started), peakMiB
		case <-time.After(20 * time.Millisecond):
			peakMiB = max(peakMiB, p.peakMiB())
		}
	}
}

// peakMiB is 0 where it is not known.
func (p *process) peakMiB() float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.command.Process.Pid))
	if match := peakPattern.FindSubmatch(status); match != nil {
		return chaintest.Must(strconv.ParseFloat(string(match[1]), 64)) / 1024
	}
	return 0
}

// download is the baseline: it fetches blocks as many at once as atpx does, and drops them.
func download(b *testing.B, hashes []chainhash.Hash, request func(chainhash.Hash) *http.Request) time.Duration {
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: node.Parallel, DisableCompression: true}}
	var group errgroup.Group
	group.SetLimit(node.Parallel)
	started := time.Now()
	for _, hash := range hashes {
		group.Go(func() error {
			reply, err := client.Do(request(hash))
			if err != nil {
				return err
			}
			defer reply.Body.Close()
			if size, err := io.Copy(io.Discard, reply.Body); err != nil || size < 1<<20 {
				return fmt.Errorf("a reply of %d bytes: %w", size, err)
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		b.Fatal(err)
	}
	return time.Since(started)
}

func byRPC(url, user, password string) func(chainhash.Hash) *http.Request {
	return func(hash chainhash.Hash) *http.Request {
		call := fmt.Sprintf(`{"jsonrpc":"1.0","id":1,"method":"getblock","params":["%s",0]}`, hash)
		request := chaintest.Must(http.NewRequest(http.MethodPost, url, strings.NewReader(call)))
		request.SetBasicAuth(user, password)
		return request
	}
}

func reportSync(b *testing.B, size int, baseline time.Duration, sync *process) {
	took, peak := sync.measure()
	b.ReportMetric(float64(size)/1e6/baseline.Seconds(), "baseline-MB/s")
	b.ReportMetric(float64(size)/1e6/took.Seconds(), "atpx-MB/s")
	b.ReportMetric(baseline.Seconds()/took.Seconds(), "ratio")
	b.ReportMetric(peak, "peak-MiB")
	b.ReportMetric(0, "ns/op")
}

func BenchmarkSyncFromAReplayingNode(b *testing.B) {
	blocks := nodetest.FullBlocks(b)
	for _, way := range []string{"RPC", "REST"} {
		for _, count := range []int{1000, 5000} {
			b.Run(fmt.Sprint(way, "/", count), func(b *testing.B) {
				core := nodetest.Start(b)
				core.SetREST(way == "REST")
				core.Replay(count, blocks...)
				hashes, size := make([]chainhash.Hash, count), 0
				for i := range hashes {
					hashes[i], size = core.Hash(i+1), size+len(blocks[i%len(blocks)])
				}
				user, password, _ := strings.Cut(string(testenv.File(b, core.CookieFile)), ":")
				request := byRPC(core.URL, user, password)
				if way == "REST" {
					request = func(hash chainhash.Hash) *http.Request {
						return chaintest.Must(http.NewRequest(http.MethodGet, fmt.Sprintf("%s/rest/block/%s.bin", core.URL, hash), nil))
					}
				}
				for b.Loop() {
					baseline := download(b, hashes, request)
					reportSync(b, size, baseline, indexOnce(b, core, storetest.SQLite(b)))
				}
			})
		}
	}
}

func BenchmarkSyncFromBtcd(b *testing.B) {
	btcd := chaintest.Must(regtest.Start(b.Context(), regtest.Options{Program: testenv.Btcd(b), Dir: b.TempDir()}))
	defer btcd.Close()
	start, hashes, size := mineFullBlocks(b, btcd, 200)
	request := byRPC(btcd.URL, btcd.User, btcd.Password)
	download(b, hashes, request) // Neither side is to pay for a cold cache.
	for b.Loop() {
		baseline := download(b, hashes, request)
		reportSync(b, size, baseline, launch(b, "atpx", "index", "--once", "--db", storetest.SQLite(b), "--start-height", strconv.Itoa(start),
			"--rpc-url", btcd.URL, "--rpc-user", btcd.User, "--rpc-pass", btcd.Password))
	}
}

// mineFullBlocks passes one coin through transactions that each inscribe a text and need no signature.
func mineFullBlocks(b *testing.B, btcd *regtest.Node, count int) (start int, hashes []chainhash.Hash, size int) {
	text := bytes.Repeat([]byte("a"), 500)
	script := chaintest.Must(txscript.NewScriptBuilder().AddOp(txscript.OP_0).AddOp(txscript.OP_IF).AddData([]byte("ord")).
		AddOp(txscript.OP_1).AddData([]byte("text/plain")).AddOp(txscript.OP_0).AddData(text).AddData(text).
		AddOp(txscript.OP_ENDIF).AddOp(txscript.OP_TRUE).Script())
	key := chaintest.Must(btcec.NewPrivateKey()).PubKey()
	tree := txscript.AssembleTaprootScriptTree(txscript.NewBaseTapLeaf(script))
	control, root := tree.LeafMerkleProofs[0].ToControlBlock(key), tree.RootNode.TapHash()
	witness := wire.TxWitness{script, chaintest.Must(control.ToBytes())}
	own := chaintest.Must(address.NewAddressTaproot(schnorr.SerializePubKey(txscript.ComputeTaprootOutputKey(key, root[:])), &chaincfg.RegressionNetParams))
	output := wire.NewTxOut(10_000, chaintest.Must(txscript.PayToAddrScript(own)))

	coin := chaintest.Must(btcd.Pay(b.Context(), own.String(), 10_000))
	tip := chaintest.Must(btcd.Mine(b.Context(), 1))[0]
	if err := btcd.Call(b.Context(), &start, "getblockcount"); err != nil {
		b.Fatal(err)
	}
	for i := range count {
		transactions := make([]*wire.MsgTx, 1700)
		for j := range transactions {
			transactions[j] = &wire.MsgTx{Version: 2, TxIn: []*wire.TxIn{wire.NewTxIn(&coin, nil, witness)}, TxOut: []*wire.TxOut{output}}
			coin = wire.OutPoint{Hash: transactions[j].TxHash()}
		}
		block := nodetest.NewBlock(tip, start+1+i, time.Now().Add(time.Duration(100+i)*time.Second), transactions...)
		if err := btcd.SubmitBlock(b.Context(), nodetest.Serialize(block)); err != nil {
			b.Fatal(err)
		}
		tip = block.BlockHash()
		hashes, size = append(hashes, tip), size+block.SerializeSize()
	}
	return start + 1, hashes, size
}
