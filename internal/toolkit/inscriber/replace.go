package inscriber

import (
	"context"
	"fmt"
	"sort"

	"github.com/btcsuite/btcd/btcutil/v2"

	"github.com/atpx-project/atpx/inscription"
)

// checkOutbids applies the nodes' rule for replacements: a higher rate than
// each transaction that is displaced, and all their fees plus an increment. The
// error names the least rate that would do. The replacement has a size, and
// fee gives what it would pay at any rate.
func (in *Inscriber) checkOutbids(ctx context.Context, displaced []*signed, rate inscription.FeeRate, vsize int, fee func(inscription.FeeRate) btcutil.Amount) error {
	if len(displaced) == 0 {
		return nil
	}
	relay, err := in.node.RelayFees(ctx)
	if err != nil {
		return err
	}
	var needed btcutil.Amount
	for _, old := range displaced {
		needed += old.Fee
	}
	needed += relay.Increment.Fee(vsize)
	for _, old := range displaced {
		needed = max(needed, (old.rate() + 1).Fee(vsize))
	}
	if fee(rate) >= needed {
		return nil
	}
	enough := inscription.FeeRate(needed) * inscription.SatPerVByte // even for a single byte
	least := sort.Search(int(enough), func(rate int) bool { return fee(inscription.FeeRate(rate)) >= needed })
	return fmt.Errorf("a fee of %d sat cannot replace the %s that is in the mempool, so nothing was sent; that takes %d sat, or --fee-rate %v",
		fee(rate), displaced[0].Kind, needed, inscription.FeeRate(least))
}

// rate is rounded down, as nodes do.
func (s *signed) rate() inscription.FeeRate {
	return inscription.FeeRate(s.Fee) * inscription.SatPerVByte / inscription.FeeRate(inscription.VSize(s.Tx.MsgTx))
}

// mayJoin applies the rule that a replacement has no new unconfirmed parent.
func mayJoin(displaced []*signed, coin inscription.Coin, confirmed bool) bool {
	if confirmed || len(displaced) == 0 {
		return true
	}
	for _, old := range displaced {
		for _, spent := range inputs(old.Tx.MsgTx) {
			if spent.Hash == coin.OutPoint.Hash {
				return true
			}
		}
	}
	return false
}
