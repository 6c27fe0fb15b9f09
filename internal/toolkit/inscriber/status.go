package inscriber

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
)

// Result describes a reveal that the node has.
type Result struct {
	Entry      string           `json:"entry"`
	CommitTxID chainhash.Hash   `json:"commit_txid"`
	RevealTxID chainhash.Hash   `json:"reveal_txid"`
	IDs        []inscription.ID `json:"ids"`
	// Fee is that of the reveal, and of the commit if we made it.
	Fee btcutil.Amount `json:"fee"`
	// Change is where the funder's change went, as TXID:VOUT.
	Change string `json:"change,omitempty"`
	// Provisional is set while the sender of a payment can still replace it,
	// whether or not it is marked so. Warning then says what that means.
	Provisional bool   `json:"provisional"`
	Warning     string `json:"warning,omitempty"`
	// Block is the reveal's height, if the run has waited for that.
	Block int `json:"block,omitempty"`
}

func (e *entry) result() *Result {
	reveal := e.reveal()
	result := &Result{Entry: e.ID, CommitTxID: reveal.firstInput().Hash, RevealTxID: reveal.TxID}
	for i := range e.Documents {
		result.IDs = append(result.IDs, inscription.ID{TxID: reveal.TxID, Index: i})
	}
	result.Fee = e.commitFees() + reveal.Fee
	if len(reveal.Tx.TxOut) > 1 && e.spendsOtherCoins(reveal.Tx.MsgTx) {
		result.Change = wire.OutPoint{Hash: reveal.TxID, Index: 1}.String()
	} else if change := e.change(); change != nil && !reveal.spends(change.OutPoint) {
		result.Change = change.OutPoint.String()
	}
	commit := e.ours(result.CommitTxID)
	if result.Provisional = len(e.unminedExternalPayments(reveal)) > 0 || commit != nil && len(commit.Deposits) > 0 && !e.mined(commit.TxID); result.Provisional {
		result.Warning = "The payment is not mined yet. If it is replaced, these IDs are void: run the same command again."
	}
	return result
}

// unminedExternalPayments returns the reveal's parents that their sender could still replace.
func (e *entry) unminedExternalPayments(reveal *signedTx) (txids []chainhash.Hash) {
	for _, outPoint := range inputs(reveal.Tx.MsgTx) {
		if e.isPayment(outPoint) && !e.mined(outPoint.Hash) && e.ours(outPoint.Hash) == nil {
			txids = append(txids, outPoint.Hash)
		}
	}
	return txids
}

func (e *entry) commitFees() (fee btcutil.Amount) {
	for _, s := range e.Signed {
		if s.Kind == kindCommit && e.live(s.TxID) {
			fee += s.Fee
		}
	}
	return fee
}

// change returns the change output of our commit, or nil.
func (e *entry) change() *inscription.Coin {
	commit := e.newest(kindCommit, e.live)
	if commit == nil || len(commit.Tx.TxOut) < 2 {
		return nil
	}
	output := commit.Tx.TxOut[1]
	return &inscription.Coin{OutPoint: wire.OutPoint{Hash: commit.TxID, Index: 1}, Value: btcutil.Amount(output.Value), Script: output.PkScript}
}

// spendsOtherCoins reports that a funder helps to pay for a reveal.
func (e *entry) spendsOtherCoins(tx *wire.MsgTx) bool {
	return slices.ContainsFunc(inputs(tx), func(outPoint wire.OutPoint) bool { return !e.isPayment(outPoint) })
}

// State is how far an entry has come.
type State string

// The states. Inscribed and Abandoned are final, but coins may still arrive.
const (
	Unpaid      State = "unpaid"      // Nothing lies at the commit address.
	Unsent      State = "unsent"      // The node lacks a commit that was signed.
	Paid        State = "paid"        // Coins lie there, and the node has no reveal.
	Unconfirmed State = "unconfirmed" // The reveal is in the mempool.
	Inscribed   State = "inscribed"
	Refunding   State = "refunding" // A refund is in the mempool.
	Abandoned   State = "abandoned"
	Unknown     State = "unknown" // The node has pruned the blocks that would tell.
)

// Summary describes an entry of the journal.
type Summary struct {
	Entry   string    `json:"entry"`
	Created time.Time `json:"created"`
	State   State     `json:"state"`
	Files   []string  `json:"files"`
	Address string    `json:"commit_address"`
	// Held is what lies unspent at the commit address.
	Held btcutil.Amount   `json:"held"`
	IDs  []inscription.ID `json:"ids"`
}

// List returns the entries that are unfinished or hold coins, oldest first.
// With all it returns every entry, and looks for late payments to each.
func (in *Inscriber) List(ctx context.Context, all bool) ([]Summary, error) {
	summaries := []Summary{}
	err := in.locked(ctx, func() error {
		entries, err := in.entries()
		if err != nil {
			return err
		}
		entries = slices.DeleteFunc(entries, func(e *entry) bool { return !all && e.unused() })
		if err := in.update(ctx, in.newHistorySource(all), entries...); err != nil {
			return err
		}
		for _, e := range entries {
			summary := e.summary()
			finished := (summary.State == Inscribed || summary.State == Abandoned) && len(worthSpending(e.coins(), e.Rate)) == 0
			if !e.unused() && (all || !finished) {
				summaries = append(summaries, summary)
			}
		}
		return nil
	})
	return summaries, err
}

func (e *entry) summary() Summary {
	summary := Summary{
		Entry: e.ID, Created: e.Created, State: e.state(), Files: e.files(),
		Address: e.Address, Held: total(e.coins()), IDs: []inscription.ID{},
	}
	if e.reveal() != nil {
		summary.IDs = e.result().IDs
	}
	return summary
}

func (e *entry) state() State {
	switch reveal := e.reveal(); {
	case reveal != nil && !e.mined(reveal.TxID):
		return Unconfirmed
	case e.newest(kindRefund, e.unconfirmed) != nil:
		return Refunding
	case reveal != nil:
		return Inscribed
	case e.Abandoned:
		return Abandoned
	case e.maybePruned:
		return Unknown
	case len(e.coins()) > 0:
		return Paid
	case e.pendingCommit() != nil:
		return Unsent
	}
	return Unpaid
}

func (e *entry) unconfirmed(txid chainhash.Hash) bool {
	return e.live(txid) && !e.mined(txid)
}

func (e *entry) files() (names []string) {
	for _, d := range e.Documents {
		names = append(names, d.Name)
	}
	return names
}

// withEntry runs work under the journal's lock, on an entry as the node now sees it.
func (in *Inscriber) withEntry(ctx context.Context, id string, full bool, work func(*entry) error) error {
	return in.locked(ctx, func() error {
		e, err := in.load(strings.ToLower(strings.TrimSpace(id)))
		if err != nil {
			return err
		}
		if err := in.update(ctx, in.newHistorySource(full), e); err != nil {
			return err
		}
		return work(e)
	})
}
