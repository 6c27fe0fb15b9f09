package inscriber

import (
	"context"
	"fmt"
	"sort"

	"github.com/btcsuite/btcd/btcutil/v2"

	"github.com/atpx-project/atpx/inscription"
)

// checkReplacementFee applies the fee rules of BIP 125: a higher rate than
// each transaction that it replaces, and all their fees plus an increment. The
// error names the least rate that would do. The function fee gives what the
// replacement would pay at any rate.
func (in *Inscriber) checkReplacementFee(ctx context.Context, replaced []*signedTx, rate inscription.FeeRate, vsize int, fee func(inscription.FeeRate) btcutil.Amount) error {
	if len(replaced) == 0 {
		return nil
	}
	relay, err := in.node.RelayFees(ctx)
	if err != nil {
		return err
	}
	var needed btcutil.Amount
	for _, old := range replaced {
		needed += old.Fee
	}
	needed += relay.Increment.Fee(vsize)
	for _, old := range replaced {
		needed = max(needed, (old.rate() + 1).Fee(vsize))
	}
	if fee(rate) >= needed {
		return nil
	}
	enough := inscription.FeeRate(needed) * inscription.SatPerVByte // even for a single byte
	least := sort.Search(int(enough), func(rate int) bool { return fee(inscription.FeeRate(rate)) >= needed })
	return fmt.Errorf("a fee of %d sat cannot replace the %s that is in the mempool, so nothing was sent; that takes %d sat, or --fee-rate %v",
		fee(rate), replaced[0].Kind, needed, inscription.FeeRate(least))
}

// rate is rounded down, as nodes do.
func (s *signedTx) rate() inscription.FeeRate {
	return inscription.FeeRate(s.Fee) * inscription.SatPerVByte / inscription.FeeRate(inscription.VSize(s.Tx.MsgTx))
}

// mayAddInput applies the rule that a replacement has no new unconfirmed parent.
func mayAddInput(replaced []*signedTx, coin inscription.Coin, confirmed bool) bool {
	if confirmed || len(replaced) == 0 {
		return true
	}
	for _, old := range replaced {
		for _, spent := range inputs(old.Tx.MsgTx) {
			if spent.Hash == coin.OutPoint.Hash {
				return true
			}
		}
	}
	return false
}
