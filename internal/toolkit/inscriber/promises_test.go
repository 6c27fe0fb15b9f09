package inscriber_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/testing/coretest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
)

// TestPromises holds the package's four promises against random histories.
// RAPID_SEED chooses others.
func TestPromises(t *testing.T) {
	t.Parallel()
	seed, _ := strconv.ParseUint(os.Getenv("RAPID_SEED"), 10, 64)
	for _, way := range []struct {
		name      string
		histories uint64
		world     func(*testing.T) *world
	}{
		{"fake Core", 40, newCoreWorld},
		{"real Core", 8, func(t *testing.T) *world { t.Parallel(); return coreWorld(t, coretest.Start) }},
		{"btcd", 6, newWorld},
		// Over the fake Core, since btcd cannot be made to evict.
		{"Esplora", 12, func(t *testing.T) *world { return newCoreWorld(t).throughEsplora() }},
	} {
		for number := range way.histories {
			t.Run(fmt.Sprintf("%s/%d", way.name, number), func(t *testing.T) {
				newHistory(way.world(t), rand.New(rand.NewPCG(seed, number))).play(40)
			})
		}
	}
}

// history is a user with one document at a time, and all that can happen around them.
type history struct {
	*world
	random  *rand.Rand
	file    inscriber.File
	coins   []inscription.Coin // The funding key's.
	spare   inscription.Coin   // Another, which is kept for bumps.
	to      string             // As in the user's last atpx inscribe.
	funded  int                // The height of the last block with new coins.
	earlier int                // How many entries are for earlier documents.
	address string             // The last that was shown.
	order   []string           // Of the entries, by age.

	sent     map[chainhash.Hash]bool // What the node took from the inscriber.
	peers    []*wire.MsgTx           // What other nodes hold, and may hand back.
	stranger *btcec.PrivateKey       // Pays from outside,
	purse    inscription.Coin        // with this coin,
	paidWith inscription.Coin        // or last with this.
	payment  *wire.MsgTx             // The last from outside.
	// refundsTo has where each entry's refunds may go. There are several only
	// if the user cannot know whether a run got through.
	refundsTo map[string][]string
	// excused is set once the user goes on against a warning that it could be paid twice.
	excused bool
}

func newHistory(w *world, random *rand.Rand) *history {
	h := &history{world: w, random: random, file: newIdentity(w, "Ada"), to: freshAddress(w), sent: map[chainhash.Hash]bool{}, refundsTo: map[string][]string{}}
	h.stranger = must(btcec.NewPrivateKey())(w)
	if h.hasWallet() {
		w.wallet(2e5, 1e6)
	}
	h.newCoins()
	return h
}

func (h *history) hasWallet() bool {
	return h.core != nil && h.esplora == nil
}

func (h *history) newCoins() {
	_, strangers := inscription.KeyScripts(h.stranger.PubKey())
	h.coins = []inscription.Coin{h.coin(h.p2tr, 1e6), h.coin(h.p2wpkh, 1e6)}
	h.spare, h.purse = h.coin(h.p2tr, 1e6), h.coin(strangers, 1e7)
	h.funded = must(h.direct.Status(h.Context()))(h).Height
}

func freshAddress(w *world) string {
	_, script := inscription.KeyScripts(must(btcec.NewPrivateKey())(w).PubKey())
	return addressOf(script)
}

func pick[T any](h *history, choices ...T) T {
	return choices[h.random.IntN(len(choices))]
}

func (h *history) rate() inscription.FeeRate {
	return pick[inscription.FeeRate](h, 1, 2, 3, 5, 20, 40) * perVB
}

func (h *history) play(steps int) {
	events := map[string]func(){
		"inscribe": h.runInscribe, "bump": h.runBump, "recover": h.runRecover,
		"pay": h.payUnasked, "spend": h.spendOtherwise, "build": h.buildOn, "replace": h.replacePayment, "relay": h.relay,
		"evict": h.onCore(func() { h.core.Evict() }), "restart": h.onCore(func() { h.core.Restart() }), "mine": func() { h.mine(1) }, "prune": h.onCore(h.prune), "reorganise": h.reorganise,
	}
	names := slices.Sorted(maps.Keys(events))
	// Chance alone seldom gets far, so most events build on the last.
	sequels := map[string][]string{
		"":         {"inscribe"},
		"inscribe": {"inscribe", "evict", "evict", "bump", "bump", "recover", "spend", "replace"},
		"evict":    {"inscribe", "recover", "recover", "spend"},
		"recover":  {"recover", "recover", "inscribe", "evict", "pay", "build", "build"},
		"build":    {"recover", "recover", "bump"},
		"bump":     {"bump", "build", "evict"},
		"pay":      {"recover", "inscribe", "bump"},
		"spend":    {"prune", "inscribe", "bump"},
		"prune":    {"inscribe"},
	}
	name := ""
	for range steps {
		if h.minedReveals() > 0 && h.random.IntN(4) == 0 {
			h.nextDocument()
			name = ""
		}
		if next := sequels[name]; next != nil && h.random.IntN(3) > 0 {
			name = pick(h, next...)
		} else {
			name = pick(h, names...)
		}
		h.Log(name)
		events[name]()
		h.gossip()
	}
	h.nextDocument()
	for _, entry := range h.list(true) {
		_, _ = h.recover(entry.Entry, home, perVB) // It may hold nothing, or dust.
		if h.mine(1); h.balance(entry.Address) > 500 {
			h.Errorf("%d sat are stuck in entry %s", h.balance(entry.Address), entry.Entry)
		}
	}
	h.wantNoLocks()
}

// onCore is an event that btcd knows nothing of.
func (h *history) onCore(event func()) func() {
	if h.core == nil {
		return func() {}
	}
	return event
}

// nextDocument lets all be mined that still can be, and counts the last document's inscriptions.
func (h *history) nextDocument() {
	h.relay()
	h.onCore(func() { h.core.Restart() })()
	h.mine(1)
	if reveals := h.minedReveals(); reveals > 1 && !h.excused {
		h.Errorf("it was inscribed %d times", reveals)
	}
	h.file, h.excused, h.payment = newIdentity(h, "Ada"), false, nil
	h.newCoins()
	h.earlier = len(h.entries()) + h.earlier
}

func (h *history) minedReveals() (count int) {
	for height := must(h.direct.Status(h.Context()))(h).Height; height > 101; height-- {
		for _, tx := range must(h.direct.BlockAt(h.Context(), height))(h).Transactions {
			if _, envelopes, _ := inscription.ScanTransaction(nodetest.Serialize(tx)); len(envelopes) > 0 && bytes.Equal(envelopes[0].Body(), h.file.Bytes()) {
				count++
			}
		}
	}
	return count
}

func (h *history) funder() inscriber.Funder {
	funders := []inscriber.Funder{nil, h.world.funder(pick(h, h.coins...)), must(h.homeFunds())(h)}
	if h.hasWallet() {
		funders = append(funders, h.wallet())
	}
	return pick(h, funders...)
}

func (h *history) runInscribe() {
	request := h.request(h.funder(), h.file)
	request.To, request.Rate = pick(h, h.to, h.to, freshAddress(h.world)), h.rate()
	if h.hasWallet() && h.random.IntN(4) == 0 {
		request.To = h.addressIn(h.core.agent)
	}
	var result *inscriber.Result
	outcome := h.run(func(ctx context.Context, in *inscriber.Inscriber) (err error) {
		result, err = in.Inscribe(ctx, request)
		return err
	}, func(*wire.MsgTx) []string { return []string{request.To} })
	if outcome != refused {
		h.to = request.To
		for _, id := range h.entries() {
			h.refundsTo[id] = append(h.refundsTo[id], h.to)
		}
	}
	if result != nil {
		h.refundsTo[result.Entry] = []string{h.to}
	}
	for len(h.invoices) > 0 {
		asked := <-h.invoices
		if h.address = asked.address; h.random.IntN(4) > 0 {
			h.payInvoice(asked)
		}
	}
}

// payInvoice sends a dropped payment again, as the user is told to, or else makes one.
func (h *history) payInvoice(asked invoice) {
	if h.payment != nil && !h.inMempool(h.payment.TxHash()) && h.isFree(h.payment) && h.direct.Send(h.Context(), h.payment) == nil {
		return
	}
	asked.amount += pick[btcutil.Amount](h, 0, 50_000) // Enough for a refund to be replaced.
	h.payExternally(h.purse, asked, 2*perVB)
}

// payExternally has the stranger pay, if the node takes that.
func (h *history) payExternally(coin inscription.Coin, to invoice, rate inscription.FeeRate) {
	script := must(inscription.AddressScript(to.address, network))(h)
	draft := must(inscription.Pay([]inscription.Coin{coin}, inscription.Terms{To: script, Value: to.amount, Change: coin.Script, Rate: rate}))(h)
	tx := must(draft.Sign(h.stranger))(h)
	if h.direct.Send(h.Context(), tx) != nil {
		return
	}
	h.payment, h.paidWith = tx, coin
	h.purse = inscription.Coin{OutPoint: wire.OutPoint{Hash: tx.TxHash(), Index: 1}, Value: btcutil.Amount(tx.TxOut[1].Value), Script: coin.Script}
}

// payUnasked is a second or a late payment. The inscriber cannot prevent it, so it is too small to reveal with.
func (h *history) payUnasked() {
	if h.address != "" && h.core == nil {
		h.pay(h.address, 700)
	} else if h.address != "" {
		_, _ = h.payFrom(h.core.bank, invoice{h.address, 700}, 2*perVB)
	}
}

func (h *history) runBump() {
	if entries := h.entries(); len(entries) > 0 {
		id, rate, funder := pick(h, entries...), h.rate()+pick(h, 0, 40*perVB), pick[inscriber.Funder](h, h.funder(), h.world.funder(h.spare))
		h.run(func(ctx context.Context, in *inscriber.Inscriber) error {
			_, err := in.Bump(ctx, id, fees(rate), funder)
			return err
		}, func(displaced *wire.MsgTx) []string {
			if displaced == nil {
				return nil
			}
			return []string{addressOf(displaced.TxOut[0].PkScript)}
		})
	}
}

func (h *history) runRecover() {
	entries := h.entries()
	if len(entries) == 0 {
		return
	}
	id, to, rate := pick(h, entries...), pick(h, "", freshAddress(h.world), addressOf(h.p2tr)), h.rate()
	allowed := h.refundsTo[id]
	if to != "" {
		allowed = []string{to}
	}
	h.excused = h.excused || slices.ContainsFunc(h.list(false), func(s inscriber.Summary) bool { return s.State == inscriber.Unknown })
	switch h.run(func(ctx context.Context, in *inscriber.Inscriber) error {
		recovery, err := in.Recover(ctx, id, to, fees(rate))
		if err == nil && recovery.RefundTxID != nil && !slices.Contains(allowed, addressOf(h.tx(*recovery.RefundTxID).TxOut[0].PkScript)) {
			h.Errorf("the refund that is reported does not go to %v", allowed)
		}
		return err
	}, func(*wire.MsgTx) []string { return allowed }) {
	case done:
		h.refundsTo[id] = allowed
	case unclear:
		h.refundsTo[id] = append(h.refundsTo[id], allowed...)
	}
}

// entries returns the document's. It reads the folder, since a list would bring the journal up to date.
func (h *history) entries() []string {
	h.files()
	return h.order[h.earlier:]
}

func (h *history) files() map[string][]byte {
	files := map[string][]byte{}
	listed, _ := os.ReadDir(h.journal)
	for _, file := range listed {
		if id, ok := strings.CutSuffix(file.Name(), ".json"); ok {
			if files[id] = h.stored(id); !slices.Contains(h.order, id) {
				h.order = append(h.order, id)
			}
		}
	}
	return files
}

type outcome int

const (
	done outcome = iota
	refused
	unclear
)

// run is one command, which something may get in the way of. It stops as soon
// as it would wait. Given the transaction that is displaced, if any,
// destinations says where a reveal or a refund may go; nil allows all.
func (h *history) run(command func(context.Context, *inscriber.Inscriber) error, destinations func(displaced *wire.MsgTx) []string) outcome {
	ctx, stop := context.WithTimeout(h.Context(), time.Minute)
	defer stop()
	trouble := pick(h, "", "", "", "kill", "kill", "user refuses", "node refuses", "race", "race")
	var before map[string][]byte
	if strings.HasSuffix(trouble, "refuses") {
		h.list(true)
		before = h.files()
	}
	in, callsLeft, arrives := h.open(), h.random.IntN(30), pick(h, true, false)
	sentBefore, wasRefused := h.proxy.Calls("sendrawtransaction"), false
	h.said, h.quotes, h.answer, h.thinking = nil, nil, nil, nil
	h.hearing = func(text string) {
		h.excused = h.excused || strings.HasPrefix(text, "Warning") && strings.Contains(text, "could still")
		if strings.Contains(strings.ToLower(text), "wait") {
			stop()
		}
	}
	switch trouble {
	case "user refuses":
		h.answer = errors.New("no")
	case "race":
		h.thinking = pick(h, h.spendOtherwise, h.spendKeysCoins)
	}
	h.setFault(func(call nodetest.Call) *nodetest.Reply {
		callsLeft--
		killed := trouble == "kill" && callsLeft < 0
		switch {
		case killed && (callsLeft < -1 || !arrives):
		case call.Method == "sendrawtransaction" && trouble == "node refuses":
			wasRefused = true
			return nodetest.Recorded(h).Reply("send, under the relay fee")
		case call.Method == "sendrawtransaction":
			if reply := h.watchSend(call, destinations); !killed {
				return reply
			}
		case killed:
			h.forward(call)
		default:
			return nil
		}
		stop() // A client of Esplora would try again.
		return nodetest.HangUp()
	})
	err := command(ctx, in)
	h.setFault(nil)
	h.Logf("  %s: %v %q", trouble, err, h.said)
	h.hearing, h.answer, h.thinking = nil, nil, nil

	switch {
	case err == nil:
		return done
	case wasRefused || trouble == "user refuses" && len(h.quotes) > 0 && h.proxy.Calls("sendrawtransaction") == sentBefore:
		after := h.files()
		for id, data := range before {
			if !bytes.Equal(data, after[id]) {
				h.Errorf("a refusal changed entry %s from\n%s\nto\n%s", id, data, after[id])
			}
		}
		h.wantNoLocks()
		return refused
	}
	return unclear
}

// watchSend passes a broadcast on, and checks what it does.
func (h *history) watchSend(call nodetest.Call, destinations func(*wire.MsgTx) []string) *nodetest.Reply {
	var digits string
	call.Param(0, &digits)
	tx, before := decode(digits), h.mempool()
	reply := h.forward(call)
	var displaced *wire.MsgTx
	for _, old := range before {
		if h.inMempool(old.TxHash()) {
			continue
		}
		if displaced = old; !h.sent[old.TxHash()] {
			h.Errorf("%s, which is not the inscriber's, was replaced", old.TxHash())
		}
	}
	h.sent[tx.TxHash()] = true
	if allowed := destinations(displaced); allowed != nil && !h.paysTheJournal(tx) && !slices.Contains(allowed, addressOf(tx.TxOut[0].PkScript)) {
		h.Errorf("coins go to %s, and not to %v", addressOf(tx.TxOut[0].PkScript), allowed)
	}
	return reply
}

func (h *history) paysTheJournal(tx *wire.MsgTx) bool {
	member := fmt.Appendf(nil, `"commit_address": %q`, addressOf(tx.TxOut[0].PkScript))
	return slices.ContainsFunc(slices.Collect(maps.Values(h.files())), func(file []byte) bool { return bytes.Contains(file, member) })
}

func (h *history) mempool() (txs []*wire.MsgTx) {
	for _, txid := range must(h.direct.Mempool(h.Context()))(h) {
		txs = append(txs, h.tx(txid))
	}
	return txs
}

func (h *history) isFree(tx *wire.MsgTx) bool {
	return !slices.ContainsFunc(tx.TxIn, func(input *wire.TxIn) bool {
		_, err := h.direct.Unspent(h.Context(), input.PreviousOutPoint)
		return err != nil
	})
}

// spendOtherwise is the user's other business, which replaces nothing.
func (h *history) spendOtherwise() {
	switch kind := h.random.IntN(3); {
	case !h.hasWallet() || kind == 2:
		h.spendIfFree(pick(h, h.coins...).OutPoint)
	case kind == 0:
		_, _ = h.payFrom(h.core.agent, invoice{home, 1e5}, perVB)
	default:
		_, _ = h.sweep(h.core.agent)
		_, _ = h.payFrom(h.core.bank, invoice{h.addressIn(h.core.agent), 1e6}, perVB)
	}
}

func (h *history) spendKeysCoins() {
	h.spendIfFree(h.spare.OutPoint)
	for _, coin := range h.coins {
		h.spendIfFree(coin.OutPoint)
	}
}

// buildOn spends what the inscriber's unconfirmed transactions pay the funding key.
func (h *history) buildOn() {
	for _, tx := range h.mempool() {
		for i, output := range tx.TxOut {
			if h.sent[tx.TxHash()] && output.Value > 600 && (bytes.Equal(output.PkScript, h.p2tr) || bytes.Equal(output.PkScript, h.p2wpkh)) {
				h.spendIfFree(wire.OutPoint{Hash: tx.TxHash(), Index: uint32(i)})
			}
		}
	}
}

func (h *history) spendIfFree(outPoint wire.OutPoint) {
	if coin, err := h.direct.Unspent(h.Context(), outPoint); err == nil {
		h.spend(coin.Coin, invoice{home, 300}, perVB)
	}
}

// replacePayment has the sender raise its fee, or take it back.
func (h *history) replacePayment() {
	if h.payment == nil || !h.inMempool(h.payment.TxHash()) {
		return
	}
	paid := h.payment.TxOut[0]
	h.payExternally(h.paidWith, invoice{addressOf(pick(h, paid.PkScript, h.p2wpkh)), btcutil.Amount(paid.Value)}, 200*perVB)
}

// gossip gives the peers the mempool, in place of what conflicts with it.
func (h *history) gossip() {
	for _, tx := range h.mempool() {
		h.peers = append(slices.DeleteFunc(h.peers, func(old *wire.MsgTx) bool {
			return slices.ContainsFunc(old.TxIn, func(a *wire.TxIn) bool {
				return slices.ContainsFunc(tx.TxIn, func(b *wire.TxIn) bool { return a.PreviousOutPoint == b.PreviousOutPoint })
			})
		}), tx)
	}
}

// relay has the peers hand back what the node has dropped.
func (h *history) relay() {
	for progress := true; progress; {
		progress = slices.ContainsFunc(h.peers, func(tx *wire.MsgTx) bool { return h.isFree(tx) && h.direct.Send(h.Context(), tx) == nil })
	}
}

// prune leaves a few blocks to reorganise.
func (h *history) prune() {
	h.mine(1)
	h.core.prune()
	h.mine(1)
}

func (h *history) reorganise() {
	tip := must(h.direct.Status(h.Context()))(h)
	if tip.Height > h.funded && (h.core == nil || tip.Height > int(h.core.prunedBelow.Load())) {
		must("", h.direct.Call(h.Context(), "invalidateblock", nil, tip.Hash))(h)
	}
}
