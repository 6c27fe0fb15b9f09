package inscriber

import (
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
}

// Recover sends all that lies at an entry's commit address to an address, by
// default the entry's own. An entry that has not revealed is given up, so its
// documents can be inscribed afresh. Its key stays: call Recover again for a
// payment that comes later, or with a higher rate for a refund that is stuck.
func (in *Inscriber) Recover(ctx context.Context, id, to string, fees Fees) (Recovery, error) {
	var recovery Recovery
	err := in.withEntry(ctx, id, true, func(e *entry) error {
		refund, err := in.recover(ctx, e, cmp.Or(to, e.To), fees)
		recovery = Recovery{Entry: e.ID, State: e.state()}
		if refund != nil {
			recovery.RefundTxID, recovery.Amount = &refund.TxID, btcutil.Amount(refund.Tx.TxOut[0].Value)
		}
		return err
	})
	return recovery, err
}

func (in *Inscriber) recover(ctx context.Context, e *entry, to string, fees Fees) (*signed, error) {
	coins, earlier := e.coins(), e.newest(kindRefund, e.unconfirmed)
	if earlier != nil && outbids(fees.Rate, earlier) {
		coins = e.coinsAmong(func(txid chainhash.Hash) bool { return e.live(txid) && txid != earlier.TxID })
	}
	if len(coins) == 0 {
		return earlier, in.abandon(e, earlier)
	}
	rate, err := in.feeRate(ctx, fees.Rate)
	if err != nil {
		return nil, err
	}
	draft, err := in.draftRefund(e, coins, to, rate)
	if err != nil {
		return nil, err
	}
	quote := Quote{Network: in.network.Name, Rate: rate, Parts: []Part{partOf(kindRefund, draft)}, Output: draft.Value(), To: to}
	if err := in.approve(ctx, quote, fees); err != nil {
		return nil, err
	}
	e.Abandoned = e.Abandoned || e.reveal() == nil
	return in.signAndSend(ctx, e, kindRefund, draft)
}

func outbids(rate inscription.FeeRate, s *signed) bool {
	return rate.Fee(inscription.VSize(s.Tx.MsgTx)) > s.Fee
}

// abandon is all that is left to do when the commit address holds nothing.
func (in *Inscriber) abandon(e *entry, refund *signed) error {
	switch reveal := e.reveal(); {
	case reveal != nil && !e.mined(reveal.TxID) && refund == nil:
		return fmt.Errorf("the reveal of entry %s is in the mempool, and taking it back would cost more than its fee; "+
			"wait, or speed it up with atpx journal bump %[1]s", e.ID)
	case reveal != nil || e.Abandoned:
		return nil
	}
	e.Abandoned = true
	return in.save(e)
}

func (in *Inscriber) draftRefund(e *entry, coins []inscription.Coin, to string, rate inscription.FeeRate) (*inscription.Draft, error) {
	script, err := in.destination(e, to)
	if err != nil {
		return nil, err
	}
	const mostInputs = 1000 // Well within the standard weight. Another call takes the rest.
	count := max(1, len(worthSpending(slices.Clone(coins), rate)))
	draft, err := e.commitment.Recover(coins[:min(count, mostInputs)], script, rate)
	if _, short := errors.AsType[*inscription.ShortfallError](err); short {
		return nil, fmt.Errorf("after the fee only dust would be left: %w; try a lower --fee-rate", err)
	}
	return draft, err
}
