package inscriber_test

import (
	"bytes"
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/esploratest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
	"github.com/atpx-project/atpx/regtest"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

const (
	perVB = inscription.SatPerVByte
	poll  = 20 * time.Millisecond
	// home is where users of these tests want their outputs.
	home = "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080"
)

var network = &chaincfg.RegressionNetParams

// world is a node, a journal and a user. The inscriber reaches the node through
// a proxy, where a test can bring in faults.
type world struct {
	*testing.T
	btcd     *regtest.Node // Nil on Bitcoin Core.
	direct   *node.Client
	proxy    *nodetest.Node
	journal  string
	esplora  *esploratest.Server // If set, the inscriber asks this, and it asks the proxy.
	hasFunds bool

	key          *btcec.PrivateKey
	p2wpkh, p2tr []byte

	invoices chan invoice
	mu       sync.Mutex
	said     []string
	quotes   []inscriber.Quote
	answer   error // To each quote.
	hearing  func(text string)
	thinking func() // Runs before each answer.
	fault    func(nodetest.Call) *nodetest.Reply
	core     *core
}

type invoice struct {
	address string
	amount  btcutil.Amount
}

// newWorld has a real btcd.
func newWorld(t *testing.T) *world {
	t.Parallel()
	btcd := must(regtest.Start(t.Context(), regtest.Options{Program: testenv.Btcd(t)}))(t)
	t.Cleanup(func() { btcd.Close() })
	w := worldAround(t, must(node.New(node.Config{URL: btcd.URL, User: btcd.User, Password: btcd.Password}))(t))
	w.btcd = btcd
	w.mine(101)
	return w
}

func worldAround(t *testing.T, direct *node.Client) *world {
	w := &world{T: t, direct: direct, journal: filepath.Join(t.TempDir(), "journal"), invoices: make(chan invoice, 10)}
	w.proxy = nodetest.Start(t)
	w.proxy.Intercept(w.answerCall)
	w.key = must(btcec.NewPrivateKey())(t)
	w.p2wpkh, w.p2tr = inscription.KeyScripts(w.key.PubKey())
	return w
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func (w *world) fails(err error, words string) {
	w.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		w.Fatalf("got %v, want an error with %q", err, words)
	}
}

func (w *world) answerCall(call nodetest.Call) *nodetest.Reply {
	w.mu.Lock()
	fault, core := w.fault, w.core
	w.mu.Unlock()
	if fault != nil {
		if reply := fault(call); reply != nil {
			return reply
		}
	}
	if core != nil && w.esplora == nil {
		return core.answer(call)
	}
	return w.forward(call)
}

func (w *world) forward(call nodetest.Call) *nodetest.Reply {
	var params []any
	for _, param := range call.Params {
		params = append(params, param)
	}
	var result json.RawMessage
	var err error
	if wallet, ok := strings.CutPrefix(call.Path, "/wallet/"); ok {
		err = w.direct.CallWallet(context.Background(), wallet, call.Method, &result, params...)
	} else {
		err = w.direct.Call(context.Background(), call.Method, &result, params...)
	}
	if refusal, ok := errors.AsType[*node.RPCError](err); ok {
		return nodetest.Refuse(refusal.Code, refusal.Message)
	} else if err != nil {
		return nodetest.HangUp()
	}
	return nodetest.Result(result)
}

func (w *world) setFault(fault func(nodetest.Call) *nodetest.Reply) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.fault = fault
}

// onSend answers the nth broadcast from now, counted from 1, in the node's place.
func (w *world) onSend(n int, answer func(nodetest.Call) *nodetest.Reply) {
	n += w.proxy.Calls("sendrawtransaction")
	w.setFault(func(call nodetest.Call) *nodetest.Reply {
		if call.Method == "sendrawtransaction" && w.proxy.Calls(call.Method) == n {
			return answer(call)
		}
		return nil
	})
}

func hangUp(nodetest.Call) *nodetest.Reply { return nodetest.HangUp() }

func refuse(reason string) func(nodetest.Call) *nodetest.Reply {
	return func(nodetest.Call) *nodetest.Reply { return nodetest.Refuse(-26, reason) }
}

func (w *world) Say(format string, args ...any) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.said = append(w.said, fmt.Sprintf(format, args...))
	if w.hearing != nil {
		w.hearing(w.said[len(w.said)-1])
	}
}

func (w *world) Approve(_ context.Context, quote inscriber.Quote) error {
	if w.thinking != nil {
		w.thinking()
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.quotes = append(w.quotes, quote)
	return w.answer
}

func (w *world) AskPayment(address string, amount btcutil.Amount) {
	w.invoices <- invoice{address, amount}
}

// hears waits until the user is told these words, and forgets all said so far.
func (w *world) hears(words string) {
	w.Helper()
	testenv.WaitFor(w, fmt.Sprintf("the words %q", words), func() bool {
		w.mu.Lock()
		defer w.mu.Unlock()
		heard := strings.Contains(strings.Join(w.said, "\n"), words)
		if heard {
			w.said = nil
		}
		return heard
	})
}

// open is a new run of the program: it shares nothing with the last but the disk.
func (w *world) open() *inscriber.Inscriber {
	w.Helper()
	var source node.Source = w.client()
	if w.esplora != nil {
		source = must(node.NewEsplora(node.Config{URL: w.esplora.URL, Poll: poll}))(w)
		w.Cleanup(source.Close)
	}
	in := must(inscriber.Open(w.Context(), source, w.journal, w, time.Now))(w)
	if w.hasFunds {
		in.Funds = w.homeFunds
	}
	return in
}

// throughEsplora puts a fake server between the inscriber and the node.
func (w *world) throughEsplora() *world {
	w.esplora = esploratest.Start(w, w.client())
	return w
}

func (w *world) client() *node.Client {
	client := must(node.New(node.Config{URL: w.proxy.URL, CookieFile: w.proxy.CookieFile, Poll: poll}))(w)
	w.Cleanup(client.Close)
	return client
}

func (w *world) inscribe(request inscriber.Request) (*inscriber.Result, error) {
	w.Helper()
	return w.open().Inscribe(w.Context(), request)
}

func (w *world) list(all bool) []inscriber.Summary {
	w.Helper()
	return must(w.open().List(w.Context(), all))(w)
}

// unfinished returns the one entry that the journal lists, which must be in that state.
func (w *world) unfinished(state inscriber.State) inscriber.Summary {
	w.Helper()
	listed := w.list(false)
	if len(listed) != 1 || listed[0].State != state {
		w.Fatalf("the journal lists %+v, want one entry that is %s", listed, state)
	}
	return listed[0]
}

func fees(rate inscription.FeeRate) inscriber.Fees {
	return inscriber.Fees{Rate: rate, Max: 1e8}
}

// request is for files, or else one new identity, at 2.5 sat/vB.
func (w *world) request(funder inscriber.Funder, files ...inscriber.File) inscriber.Request {
	if len(files) == 0 {
		files = append(files, newIdentity(w, "Ada"))
	}
	request := inscriber.Request{Files: files, Funder: funder, Fees: fees(2500), Check: func(context.Context) error { return nil }}
	if funder == nil {
		request.To = home
	}
	return request
}

func newIdentity(t testing.TB, name string) inscriber.File {
	key := must(keys.Generate(keys.Ed25519))(t)
	return signedFile(t, name, atp.V06, &atp.Identity{Name: name, Keys: []atp.Key{{Public: key.Public()}}}, key)
}

func signedFile(t testing.TB, name string, dialect atp.Dialect, statement atp.Statement, key *keys.Private) inscriber.File {
	document := must(atp.Draft(dialect, atp.JSON, statement, 1_790_000_000))(t)
	if err := document.Sign(key); err != nil {
		t.Fatal(err)
	}
	return inscriber.File{Name: name + ".json", Document: document}
}

func addressOf(script []byte) string {
	_, addresses, _, _ := txscript.ExtractPkScriptAddrs(script, network)
	return addresses[0].String()
}

func (w *world) pay(address string, amount btcutil.Amount) wire.OutPoint {
	w.Helper()
	if w.core != nil {
		unmarked := func(tx *wire.MsgTx) {
			for _, input := range tx.TxIn {
				input.Sequence = wire.MaxTxInSequenceNum
			}
		}
		return wire.OutPoint{Hash: must(w.payFrom(w.core.bank, invoice{address, amount}, 7*perVB, unmarked))(w)}
	}
	return must(w.btcd.Pay(w.Context(), address, amount))(w)
}

// coin gives the world's key a confirmed coin.
func (w *world) coin(script []byte, amount btcutil.Amount) inscription.Coin {
	w.Helper()
	paid := w.pay(addressOf(script), amount)
	w.mine(1)
	return inscription.Coin{OutPoint: paid, Value: amount, Script: script}
}

func (w *world) funder(coins ...inscription.Coin) inscriber.Funder {
	var outPoints []wire.OutPoint
	for _, coin := range coins {
		outPoints = append(outPoints, coin.OutPoint)
	}
	return inscriber.NewKeyFunder(w.key, outPoints...)
}

func (w *world) richFunder() inscriber.KeyFunder {
	return w.funder(w.coin(w.p2wpkh, 1e6)).(inscriber.KeyFunder)
}

// spend pays from a coin of the world's key, as some other wallet would.
func (w *world) spend(coin inscription.Coin, to invoice, rate inscription.FeeRate) chainhash.Hash {
	w.Helper()
	script := must(inscription.AddressScript(to.address, network))(w)
	draft := must(inscription.Pay([]inscription.Coin{coin}, inscription.Terms{To: script, Value: to.amount, Change: coin.Script, Rate: rate}))(w)
	tx := must(draft.Sign(w.key))(w)
	if err := w.direct.Send(w.Context(), tx); err != nil {
		w.Fatal(err)
	}
	return tx.TxHash()
}

func (w *world) mine(count int) []chainhash.Hash {
	w.Helper()
	if w.core != nil {
		return w.core.Mine(count, freshAddress(w)) // Else it could mine an invalidated block again.
	}
	return must(w.btcd.Mine(w.Context(), count))(w)
}

func (w *world) wantMempool(size int) {
	w.Helper()
	if txids := must(w.direct.Mempool(w.Context()))(w); len(txids) != size {
		w.Fatalf("the mempool holds %d transactions, want %d", len(txids), size)
	}
}

func (w *world) wantNothingSent() {
	w.Helper()
	if sends := w.proxy.Calls("sendrawtransaction"); sends > 0 {
		w.Fatalf("%d transactions were sent", sends)
	}
}

func decode(digits string) *wire.MsgTx {
	var tx wire.MsgTx
	raw, _ := hex.DecodeString(digits)
	_ = tx.Deserialize(bytes.NewReader(raw))
	return &tx
}

func (w *world) tx(txid chainhash.Hash) *wire.MsgTx {
	w.Helper()
	return decode(hex.EncodeToString(must(w.direct.Transaction(w.Context(), txid))(w).Raw))
}

// wantRate holds transactions, taken together, to a rate and its rounding.
func (w *world) wantRate(rate inscription.FeeRate, txids ...chainhash.Hash) (fee btcutil.Amount) {
	w.Helper()
	var want btcutil.Amount
	for _, txid := range txids {
		tx := w.tx(txid)
		want += rate.Fee(inscription.VSize(tx))
		for _, input := range tx.TxIn {
			fee += btcutil.Amount(w.tx(input.PreviousOutPoint.Hash).TxOut[input.PreviousOutPoint.Index].Value)
		}
		for _, output := range tx.TxOut {
			fee -= btcutil.Amount(output.Value)
		}
	}
	if fee != want {
		w.Errorf("the fee is %d sat, want %d", fee, want)
	}
	return fee
}

// wantInscribed mines a block, and reads the files back from the chain.
func (w *world) wantInscribed(result *inscriber.Result, files ...inscriber.File) {
	w.Helper()
	w.mine(1)
	reveal := must(w.direct.Transaction(w.Context(), result.RevealTxID))(w)
	_, envelopes, err := inscription.ScanTransaction(reveal.Raw)
	if err != nil || reveal.Confirmations == 0 || len(envelopes) != len(files) || len(result.IDs) != len(files) {
		w.Fatalf("%d confirmations, %d envelopes, %d IDs, %v", reveal.Confirmations, len(envelopes), len(result.IDs), err)
	}
	for i, file := range files {
		if !bytes.Equal(envelopes[i].Body(), file.Bytes()) || string(envelopes[i].ContentType) != file.ContentType() {
			w.Errorf("%s did not come back whole", file.Name)
		}
	}
	if spent := w.tx(result.RevealTxID).TxIn[0].PreviousOutPoint.Hash; spent != result.CommitTxID {
		w.Errorf("the reveal spends %s, not the commit %s", spent, result.CommitTxID)
	}
}

// unspent lists the chain's unspent outputs with a script.
func (w *world) unspent(script []byte) (coins []node.Coin) {
	for height := 102; ; height++ {
		block, err := w.direct.BlockAt(context.Background(), height)
		if err != nil {
			return coins
		}
		for _, tx := range block.Transactions {
			for i, output := range tx.TxOut {
				if !bytes.Equal(output.PkScript, script) {
					continue
				}
				if coin, err := w.direct.Unspent(context.Background(), wire.OutPoint{Hash: tx.TxHash(), Index: uint32(i)}); err == nil {
					coins = append(coins, coin)
				}
			}
		}
	}
}

func (w *world) balance(address string) (sum btcutil.Amount) {
	for _, coin := range w.unspent(must(inscription.AddressScript(address, network))(w)) {
		sum += coin.Value
	}
	return sum
}
