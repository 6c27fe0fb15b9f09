package inscriber

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
)

// history is what is known of one address. Its exported fields are part of the journal's format.
type history struct {
	// Signed holds our own transactions, oldest first. Each is on disk before it is sent.
	Signed []*signedTx `json:"transactions"`
	// Payments are all outputs to the address that were ever signed or seen.
	Payments []payment `json:"payments"`

	StartHeight int      `json:"start_height"`
	Scanned     progress `json:"scanned"`

	script      []byte
	mempool     map[chainhash.Hash]bool // As of the last update, with what was sent since.
	maybePruned bool                    // As of the last update: a reveal may lie in a pruned block.
}

// historySource is all that differs between a node, whose blocks must be read,
// and an Esplora server, which can be asked for an address.
type historySource interface {
	// update brings histories up to the tip and the mempool.
	update(ctx context.Context, watches []watch) error
}

// watch is a history to update.
type watch struct {
	*history
	address string
	// closed reports that no news is expected any more.
	closed func() bool
	// shown is set if anyone may pay the address, and givenUp if its reveals no longer matter.
	shown, givenUp bool
	// coinsOnly is for an address of funds: Payments then holds just those that may be unspent.
	coinsOnly bool
}

// newHistorySource returns one that, if full, also looks for what is not
// expected. Each time that it is used, it must be given the same addresses.
func (in *Inscriber) newHistorySource(full bool) historySource {
	if server, ok := in.node.(*node.Esplora); ok {
		return &esploraHistory{server: server, full: full}
	}
	return &scanner{Inscriber: in, full: full}
}

// update brings entries up to date, and saves them.
func (in *Inscriber) update(ctx context.Context, source historySource, entries ...*entry) error {
	if len(entries) == 0 {
		return nil
	}
	var watches []watch
	var before []string
	for _, e := range entries {
		watches = append(watches, watch{history: &e.history, address: e.Address, closed: e.closed, shown: e.Shown, givenUp: e.Abandoned})
		before = append(before, e.findings())
	}
	err := source.update(ctx, watches)
	for i, e := range entries { // Even after an error, so that a long search need not start again.
		if e.findings() != before[i] {
			err = errors.Join(err, in.save(e))
		}
	}
	return err
}

// findings changes whenever an update has found something to save.
func (h *history) findings() string {
	return fmt.Sprint(h.Scanned, len(h.Payments), len(h.Signed))
}

func (h *history) coin(p payment) inscription.Coin {
	return inscription.Coin{OutPoint: p.outPoint(), Value: p.Value, Script: h.script}
}

// recordCoin records an unspent output, if it is the address's.
func (h *history) recordCoin(coin node.Coin) {
	if !bytes.Equal(coin.Script, h.script) {
		return
	}
	h.recordPayment(payment{TxID: coin.OutPoint.Hash, Index: coin.OutPoint.Index, Value: coin.Value})
	if coin.Height > 0 {
		h.recordMined(coin.OutPoint.Hash, coin.Height)
	} else {
		h.mempool[coin.OutPoint.Hash] = true
	}
}

// record takes in a transaction, and reports whether it pays the address or is one of ours that spends from it.
func (w watch) record(tx *wire.MsgTx) bool {
	pays := w.recordPayments(tx)
	return !w.coinsOnly && w.recordSpend(tx) || pays
}

// recordBlock takes in the transactions of a block.
func (w watch) recordBlock(block *wire.MsgBlock, height int) {
	dependents, gone := map[wire.OutPoint][]*signedTx{}, map[wire.OutPoint]bool{}
	for _, s := range w.Signed {
		for outPoint := range s.restsOn() {
			dependents[outPoint] = append(dependents[outPoint], s)
		}
	}
	for _, tx := range block.Transactions {
		if w.record(tx) {
			w.Scanned.Mined[tx.TxHash().String()] = height
		}
		for _, input := range tx.TxIn {
			if w.coinsOnly {
				gone[input.PreviousOutPoint] = true
			}
			for _, s := range dependents[input.PreviousOutPoint] {
				if s.TxID == tx.TxHash() {
					w.Scanned.Mined[s.TxID.String()] = height
				} else if s.restsOn()[input.PreviousOutPoint] != tx.TxHash() {
					w.Scanned.Conflicted[s.TxID.String()] = height
				}
			}
		}
	}
	w.Payments = slices.DeleteFunc(w.Payments, func(p payment) bool { return gone[p.outPoint()] })
}

type payment struct {
	TxID  chainhash.Hash `json:"txid"`
	Index uint32         `json:"vout"`
	Value btcutil.Amount `json:"value"`
}

// progress is what the scan has found, up to the block at Height.
type progress struct {
	Height int            `json:"height"`
	Hash   chainhash.Hash `json:"hash"`
	// Mined has the height of each payment and of each of our transactions, by TXID.
	Mined map[string]int `json:"mined"`
	// Conflicted has, for a transaction that can never be mined, the height at
	// which another one spent a coin that it rests on.
	Conflicted map[string]int `json:"void"`
}

func progressAt(height int, hash chainhash.Hash) progress {
	return progress{Height: height, Hash: hash, Mined: map[string]int{}, Conflicted: map[string]int{}}
}

// add records signed transactions as the newest.
func (h *history) add(txs ...*signedTx) {
	for _, added := range txs {
		if earlier := h.ours(added.TxID); earlier != nil {
			added.Height = earlier.Height
		} else {
			added.Height = h.Scanned.Height
		}
		h.Signed = append(slices.DeleteFunc(h.Signed, func(s *signedTx) bool { return s.TxID == added.TxID }), added)
		h.recordPayments(added.Tx.MsgTx)
	}
}

// conflictsWith returns our other transactions that spend a coin of this one.
func (h *history) conflictsWith(s *signedTx) []*signedTx {
	return slices.DeleteFunc(slices.Clone(h.Signed), func(other *signedTx) bool {
		return other.TxID == s.TxID || !slices.ContainsFunc(inputs(other.Tx.MsgTx), s.spends)
	})
}

// recordPayments records the outputs of tx that pay the address.
func (h *history) recordPayments(tx *wire.MsgTx) (pays bool) {
	for i, output := range tx.TxOut {
		if bytes.Equal(output.PkScript, h.script) {
			h.recordPayment(payment{TxID: tx.TxHash(), Index: uint32(i), Value: btcutil.Amount(output.Value)})
			pays = true
		}
	}
	return pays
}

func (h *history) recordPayment(p payment) {
	if !slices.Contains(h.Payments, p) {
		h.Payments = append(h.Payments, p)
	}
}

func (h *history) mined(txid chainhash.Hash) bool {
	return h.Scanned.Mined[txid.String()] > 0
}

func (h *history) conflicted(txid chainhash.Hash) bool {
	return h.Scanned.Conflicted[txid.String()] > 0
}

// settled reports that a transaction is mined, or never can be.
func (h *history) settled(txid chainhash.Hash) bool {
	return h.mined(txid) || h.conflicted(txid)
}

// live reports that a transaction is in a block or in the mempool.
func (h *history) live(txid chainhash.Hash) bool {
	return h.mined(txid) || h.mempool[txid]
}

// newest returns the last transaction of a kind that passes a test, or nil.
func (h *history) newest(k kind, test func(txid chainhash.Hash) bool) *signedTx {
	for _, s := range slices.Backward(h.Signed) {
		if s.Kind == k && test(s.TxID) {
			return s
		}
	}
	return nil
}

// reveal returns the reveal that the node has, or nil.
func (h *history) reveal() *signedTx {
	return cmp.Or(h.newest(kindReveal, h.mined), h.newest(kindReveal, h.live))
}

// coins returns the unspent outputs of the address, largest first. Only
// we can spend from there, so our own transactions tell what is spent.
func (h *history) coins() []inscription.Coin {
	return h.coinsAmong(h.live)
}

func (h *history) coinsAmong(counts func(txid chainhash.Hash) bool) []inscription.Coin {
	var coins []inscription.Coin
	for _, p := range h.Payments {
		spent := slices.ContainsFunc(h.Signed, func(s *signedTx) bool { return counts(s.TxID) && s.spends(p.outPoint()) })
		if counts(p.TxID) && !spent {
			coins = append(coins, h.coin(p))
		}
	}
	slices.SortStableFunc(coins, largestFirst)
	return coins
}

// ours returns the transaction that we signed under a TXID, or nil.
func (h *history) ours(txid chainhash.Hash) *signedTx {
	if i := slices.IndexFunc(h.Signed, func(s *signedTx) bool { return s.TxID == txid }); i >= 0 {
		return h.Signed[i]
	}
	return nil
}

func (h *history) isPayment(outPoint wire.OutPoint) bool {
	return slices.ContainsFunc(h.Payments, func(p payment) bool { return p.outPoint() == outPoint })
}

// recordSpend reports whether a transaction spends from the address. Only
// our key can, so one that the entry lacks is added: a copy of the journal made
// it, or this one has been restored from a backup.
func (h *history) recordSpend(tx *wire.MsgTx) (spends bool) {
	if !h.isPayment(tx.TxIn[0].PreviousOutPoint) {
		return false
	}
	found := newSigned(kindRefund, tx, 0)
	if h.ours(found.TxID) != nil {
		return true
	}
	if byScript := len(tx.TxIn[0].Witness) > 1; byScript {
		found.Kind = kindReveal
	}
	for _, p := range h.Payments {
		if found.spends(p.outPoint()) {
			found.Fee += p.Value
		}
	}
	found.Fee = max(0, found.Fee-outputValue(tx)) // Too low if a funder added coins.
	h.add(found)
	return true
}

// recordMined records a transaction, and what follows if it is ours: the payments
// that it spends are mined, and its conflicts never will be.
func (h *history) recordMined(txid chainhash.Hash, height int) {
	h.Scanned.Mined[txid.String()] = height
	ours := h.ours(txid)
	if ours == nil {
		return
	}
	for _, conflict := range h.conflictsWith(ours) {
		h.Scanned.Conflicted[conflict.TxID.String()] = height
	}
	for _, p := range h.Payments {
		if ours.spends(p.outPoint()) && !h.mined(p.TxID) {
			h.recordMined(p.TxID, height)
		}
	}
}
