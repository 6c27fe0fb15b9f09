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

	"github.com/atpx-project/atpx/inscription"
)

// Recovery describes what [Inscriber.Recover] did.
type Recovery struct {
	Entry string `json:"entry"`
	State State  `json:"state"`
	// RefundTxID is nil if there was nothing to send back.
	RefundTxID *chainhash.Hash `json:"refund_txid"`
	Amount     btcutil.Amount  `json:"amount"`
	To         string          `json:"to,omitempty"`
}

// Recover sends all that lies at an entry's commit address to an address, by
// default the one that was last named. An entry that has not revealed is given
// up, so its documents can be inscribed afresh. Its key stays: call Recover
// again for a payment that comes later, or with a higher rate or another
// address for a refund that is not mined yet.
func (in *Inscriber) Recover(ctx context.Context, id, to string, fees Fees) (Recovery, error) {
	var recovery Recovery
	err := in.withEntry(ctx, id, true, func(e *entry) error {
		e.RefundTo = cmp.Or(to, in.refundAddress(e))
		e.Abandoned = e.Abandoned || e.reveal() == nil
		refund, err := in.refund(ctx, e, fees)
		if err != nil {
			return err
		}
		in.abandonInWallets(ctx, e)
		recovery = Recovery{Entry: e.ID, State: e.state()}
		if refund != nil {
			recovery.RefundTxID, recovery.Amount, recovery.To = &refund.TxID, btcutil.Amount(refund.Tx.TxOut[0].Value), e.RefundTo
		}
		return nil
	})
	return recovery, err
}

// refundAddress is where the user last said that coins should go.
func (in *Inscriber) refundAddress(e *entry) string {
	if last := len(e.Signed) - 1; e.RefundTo == "" && last >= 0 && e.Signed[last].Kind == kindRefund {
		return in.address(e.Signed[last].Tx.TxOut[0].PkScript) // Earlier releases kept it nowhere else.
	}
	return cmp.Or(e.RefundTo, e.To)
}

// refund returns the newest refund that is in the mempool afterwards, or nil. It saves the entry unless it fails.
func (in *Inscriber) refund(ctx context.Context, e *entry, fees Fees) (*signedTx, error) {
	script, err := in.destination(e, e.RefundTo)
	if err != nil {
		return nil, err
	}
	replaced := slices.DeleteFunc(slices.Clone(e.Signed), func(s *signedTx) bool {
		isAsAsked := bytes.Equal(s.Tx.TxOut[0].PkScript, script) && fees.Rate.Fee(inscription.VSize(s.Tx.MsgTx)) <= s.Fee
		return s.Kind != kindRefund || !e.unconfirmed(s.TxID) || isAsAsked
	})
	refundable, err := in.isRefundable(ctx, e)
	if err != nil {
		return nil, err
	}
	if len(replaced) == 0 && !refundable {
		pending := e.newest(kindRefund, e.unconfirmed)
		if reveal := e.reveal(); reveal != nil && !e.mined(reveal.TxID) && pending == nil {
			return nil, fmt.Errorf("the reveal of entry %s is in the mempool, and taking it back would cost more than its fee; "+
				"wait, or speed it up with atpx journal bump %[1]s", e.ID)
		}
		if dust := total(e.coins()); dust > 0 {
			in.user.Say("%d sat stay at the commit address, as no fee that the node takes would leave more than dust.", dust)
		}
		return pending, in.save(e)
	}
	rate, err := in.feeRate(ctx, fees.Rate)
	if err != nil {
		return nil, err
	}
	draft, err := in.draftRefund(e, replaced, rate)
	if err != nil {
		return nil, err
	}
	feeAt := func(rate inscription.FeeRate) btcutil.Amount { return rate.Fee(draft.VSize()) }
	if err := in.checkReplacementFee(ctx, replaced, rate, draft.VSize(), feeAt); err != nil {
		return nil, err
	}
	quote := Quote{Network: in.network.Name, Rate: rate, Parts: []Part{partOf(kindRefund, draft)}, Output: draft.Value(), To: e.RefundTo}
	if err := in.approve(ctx, quote, fees); err != nil {
		return nil, err
	}
	refund, err := in.signAndSend(ctx, e, kindRefund, draft)
	if left := worthSpending(e.coins(), rate); err == nil && len(left) > 0 {
		in.user.Say("%d sat could not join this refund. Run this again for them.", total(left))
	}
	return refund, err
}

// isRefundable reports that the entry's coins could pay for their refund at the node's least rate.
func (in *Inscriber) isRefundable(ctx context.Context, e *entry) (bool, error) {
	if len(e.coins()) == 0 {
		return false, nil
	}
	relay, err := in.node.RelayFees(ctx)
	if err != nil {
		return false, err
	}
	_, err = in.draftRefund(e, nil, relay.Least)
	if _, short := errors.AsType[*inscription.ShortfallError](err); short {
		return false, nil
	}
	return true, err
}

// draftRefund takes all coins of the refunds that it replaces, and as many others as it can.
func (in *Inscriber) draftRefund(e *entry, replaced []*signedTx, rate inscription.FeeRate) (*inscription.Draft, error) {
	script, err := in.destination(e, in.refundAddress(e))
	if err != nil {
		return nil, err
	}
	var coins []inscription.Coin
	for _, p := range e.Payments {
		if slices.ContainsFunc(replaced, func(s *signedTx) bool { return s.spends(p.outPoint()) }) {
			coins = append(coins, e.commitment.Coin(p.outPoint(), p.Value))
		}
	}
	for _, coin := range e.coins() {
		mayPay := len(coins) == 0 || isWorthSpending(coin, rate) // The first is tried anyway, for the error that it gives.
		if mayPay && len(coins) < maxInputs && mayAddInput(replaced, coin, e.mined(coin.OutPoint.Hash)) {
			coins = append(coins, coin)
		}
	}
	draft, err := e.commitment.Recover(coins, script, rate)
	return draft, explainDust(err)
}

// maxInputs is well within the standard weight.
const maxInputs = 1000

func explainDust(err error) error {
	if _, short := errors.AsType[*inscription.ShortfallError](err); short {
		return fmt.Errorf("after the fee only dust would be left: %w; try a lower --fee-rate", err)
	}
	return err
}

// abandonInWallets keeps the node's wallets from sending an entry's dropped
// transactions again. Each does so for all that spend its coins or pay it.
func (in *Inscriber) abandonInWallets(ctx context.Context, e *entry) {
	dropped := slices.DeleteFunc(slices.Clone(e.Signed), func(s *signedTx) bool { return e.live(s.TxID) || e.conflicted(s.TxID) })
	if len(dropped) == 0 || in.rpc == nil {
		return
	}
	wallets, err := in.rpc.Wallets(ctx)
	for _, wallet := range wallets {
		for _, s := range dropped {
			err = cmp.Or(err, wallet.Abandon(ctx, s.TxID))
		}
	}
	if err != nil {
		in.user.Say("Warning: a wallet may send the %s %s again, since %v. To stop that, run bitcoin-cli abandontransaction %[2]s.", dropped[0].Kind, dropped[0].TxID, err)
	}
}
