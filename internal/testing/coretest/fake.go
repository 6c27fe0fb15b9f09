package coretest

import (
	"encoding/hex"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
)

type object = map[string]any

var regtest = &chaincfg.RegressionNetParams

// fake is a Bitcoin Core with txindex, coins, a mempool and wallets, all in
// memory. Its refusals are Core's recorded ones.
type fake struct {
	sync.Mutex
	recorded func(name string) *nodetest.Reply
	relay    inscription.FeeRate // The least rate, and the increment for replacements.

	blocks  []*wire.MsgBlock
	txs     map[chainhash.Hash]*wire.MsgTx
	heights map[chainhash.Hash]int // Of the mined transactions.
	spent   map[wire.OutPoint]chainhash.Hash
	mempool []*wire.MsgTx // Parents first.
	wallets map[string]*wallet
}

// Fake stands in for [Start] where there is no Bitcoin Core. Of the flags it
// knows only [CheapRelay]. Tests that run on both keep it true to the real one.
func Fake(t testing.TB, flags ...string) *Core {
	f := &fake{
		recorded: nodetest.Recorded(t).Reply, relay: inscription.SatPerVByte,
		blocks: []*wire.MsgBlock{regtest.GenesisBlock}, txs: map[chainhash.Hash]*wire.MsgTx{},
		heights: map[chainhash.Hash]int{}, spent: map[wire.OutPoint]chainhash.Hash{}, wallets: map[string]*wallet{},
	}
	if slices.Contains(flags, CheapRelay[0]) {
		f.relay /= 10
	}
	server := nodetest.Start(t)
	server.Intercept(f.answer)
	return &Core{URL: server.URL, CookieFile: server.CookieFile, Client: server.Client(), t: t, fake: f}
}

func (f *fake) answer(call nodetest.Call) *nodetest.Reply {
	f.Lock()
	defer f.Unlock()
	if name, ok := strings.CutPrefix(call.Path, "/wallet/"); ok {
		if f.wallets[name] == nil {
			return f.recorded("wallet not loaded")
		}
		return f.wallets[name].answer(call)
	}
	var hash chainhash.Hash
	var number int
	var text string
	_, _, _ = call.Param(0, &hash), call.Param(0, &number), call.Param(0, &text)
	switch call.Method {
	case "getnetworkinfo":
		return f.recorded("network")
	case "estimatesmartfee":
		return f.recorded("no fee data")
	case "getmempoolinfo":
		if f.relay < inscription.SatPerVByte {
			return f.recorded("mempool, relaying 0.1 sat/vB")
		}
		return f.recorded("mempool")
	case "getblockchaininfo":
		return nodetest.Result(object{"chain": "regtest", "blocks": f.tip(), "headers": f.tip(), "bestblockhash": f.hash(f.tip()), "initialblockdownload": false})
	case "getblockhash":
		if number > f.tip() {
			return f.recorded("above the tip")
		}
		return nodetest.Result(f.hash(number))
	case "getblock", "getblockheader", "invalidateblock":
		return f.answerForBlock(call, hash)
	case "getrawmempool":
		txids := []chainhash.Hash{}
		for _, tx := range f.mempool {
			txids = append(txids, tx.TxHash())
		}
		return nodetest.Result(txids)
	case "getrawtransaction":
		return f.transaction(call, hash)
	case "gettxout":
		return f.txOut(call, hash)
	case "scantxoutset":
		return f.scan(call)
	case "sendrawtransaction":
		return f.send(decode(text))
	case "testmempoolaccept":
		return f.try(call)
	case "generatetoaddress":
		call.Param(1, &text)
		return f.generate(number, text)
	case "syncwithvalidationinterfacequeue":
		return nodetest.Result(nil)
	case "createwallet":
		f.wallets[text] = newWallet(f)
		return nodetest.Result(object{"name": text})
	case "listwallets":
		return nodetest.Result(slices.Sorted(maps.Keys(f.wallets)))
	}
	return f.recorded("unknown method")
}

func (f *fake) tip() int { return len(f.blocks) - 1 }

func (f *fake) hash(height int) chainhash.Hash { return f.blocks[height].BlockHash() }

func (f *fake) confirmations(txid chainhash.Hash) int {
	if height := f.heights[txid]; height > 0 {
		return f.tip() - height + 1
	}
	return 0
}

func (f *fake) answerForBlock(call nodetest.Call, hash chainhash.Hash) *nodetest.Reply {
	height := f.tip()
	for ; f.hash(height) != hash; height-- {
		if height == 0 {
			return f.recorded("unknown block")
		}
	}
	switch call.Method {
	case "getblock":
		return nodetest.Result(hex.EncodeToString(nodetest.Serialize(f.blocks[height])))
	case "getblockheader":
		if verbose := true; call.Param(1, &verbose) && !verbose {
			return nodetest.Result(hex.EncodeToString(nodetest.Serialize(&f.blocks[height].Header)))
		}
		return nodetest.Result(object{"height": height, "confirmations": f.tip() - height + 1})
	}
	var returning []*wire.MsgTx
	for _, block := range f.blocks[height:] {
		returning = append(returning, block.Transactions[1:]...)
		for _, tx := range block.Transactions {
			delete(f.heights, tx.TxHash())
			for _, input := range tx.TxIn {
				delete(f.spent, input.PreviousOutPoint)
			}
		}
	}
	f.blocks, f.mempool = f.blocks[:height], append(returning, f.mempool...)
	return nodetest.Result(nil)
}

func (f *fake) generate(count int, address string) *nodetest.Reply {
	script, _ := inscription.AddressScript(address, regtest)
	var hashes []chainhash.Hash
	for range count {
		block := nodetest.NewBlock(f.hash(f.tip()), f.tip()+1, time.Now(), f.mempool...)
		coinbase := block.Transactions[0]
		coinbase.TxOut[0] = wire.NewTxOut(50*btcutil.SatoshiPerBitcoin, script)
		block.Header.MerkleRoot = blockchain.CalcMerkleRoot(btcutil.NewBlock(block).Transactions(), false)
		nodetest.Solve(&block.Header)
		f.announce(coinbase)
		f.mempool = nil
		f.blocks = append(f.blocks, block)
		for _, tx := range block.Transactions {
			f.heights[tx.TxHash()] = f.tip()
		}
		for _, tx := range block.Transactions[1:] {
			for _, input := range tx.TxIn {
				f.spent[input.PreviousOutPoint] = tx.TxHash()
			}
		}
		hashes = append(hashes, block.BlockHash())
	}
	return nodetest.Result(hashes)
}

func (f *fake) transaction(call nodetest.Call, txid chainhash.Hash) *nodetest.Reply {
	var verbose int
	switch call.Param(1, &verbose); {
	case !f.has(txid):
		return nodetest.Refuse(-5, "No such mempool or blockchain transaction.") // One of a batch needs its own ID.
	case verbose == 0:
		return nodetest.Result(spell(f.txs[txid]))
	}
	return nodetest.Result(object{"hex": spell(f.txs[txid]), "blockhash": f.hash(f.heights[txid]), "confirmations": f.confirmations(txid)})
}

func (f *fake) txOut(call nodetest.Call, txid chainhash.Hash) *nodetest.Reply {
	outPoint, withMempool := wire.OutPoint{Hash: txid}, true
	_, _ = call.Param(1, &outPoint.Index), call.Param(2, &withMempool)
	output := f.unspentInBlocks(outPoint)
	if output == nil || withMempool && f.spender(outPoint) != nil || !withMempool && f.heights[txid] == 0 {
		return f.recorded("spent or unknown output")
	}
	return nodetest.Result(object{
		"bestblock": f.hash(f.tip()), "confirmations": f.confirmations(txid), "value": btcutil.Amount(output.Value).ToBTC(),
		"scriptPubKey": object{"hex": hex.EncodeToString(output.PkScript), "desc": "raw()"},
	})
}

func (f *fake) scan(call nodetest.Call) *nodetest.Reply {
	var descriptors []string
	call.Param(1, &descriptors)
	found := []object{}
	for _, descriptor := range descriptors {
		script, _ := inscription.AddressScript(strings.Trim(strings.TrimPrefix(descriptor, "addr"), "()"), regtest)
		for txid := range f.heights {
			for _, coin := range outputs(f.txs[txid]) {
				if slices.Equal(coin.Script, script) && f.unspentInBlocks(coin.OutPoint) != nil {
					found = append(found, f.list(coin))
				}
			}
		}
	}
	return nodetest.Result(object{"success": true, "height": f.tip(), "bestblock": f.hash(f.tip()), "unspents": found})
}

func (f *fake) list(coin inscription.Coin) object {
	return object{
		"txid": coin.OutPoint.Hash, "vout": coin.OutPoint.Index, "height": f.heights[coin.OutPoint.Hash],
		"amount": json.Number(strings.TrimSuffix(coin.Value.String(), " BTC")), "scriptPubKey": hex.EncodeToString(coin.Script),
	}
}

// restart forgets the wallets' locks. Unless it evicts the mempool, it has the wallets send again what that lacks.
func (f *fake) restart(evict bool) {
	f.Lock()
	defer f.Unlock()
	if evict {
		f.mempool = nil
	}
	for _, name := range slices.Sorted(maps.Keys(f.wallets)) {
		w := f.wallets[name]
		clear(w.locked)
		for _, tx := range slices.Clone(w.known) {
			if !evict && !w.abandoned[tx.TxHash()] {
				f.send(tx)
			}
		}
	}
}

func outputs(tx *wire.MsgTx) (coins []inscription.Coin) {
	txid := tx.TxHash()
	for i, output := range tx.TxOut {
		coins = append(coins, inscription.Coin{OutPoint: wire.OutPoint{Hash: txid, Index: uint32(i)}, Value: btcutil.Amount(output.Value), Script: output.PkScript})
	}
	return coins
}

func spell(tx *wire.MsgTx) string {
	return hex.EncodeToString(nodetest.Serialize(tx))
}

func decode(digits string) *wire.MsgTx {
	var tx wire.MsgTx
	if tx.Deserialize(hex.NewDecoder(strings.NewReader(digits))) != nil {
		_ = tx.DeserializeNoWitness(hex.NewDecoder(strings.NewReader(digits))) // It has no inputs yet.
	}
	return &tx
}
