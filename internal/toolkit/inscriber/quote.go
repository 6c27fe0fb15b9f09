package inscriber

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/btcutil/v2"

	"github.com/atpx-project/atpx/inscription"
)

// Quote is what an action would cost. It holds nothing that could be paid or
// broadcast. Amounts are in satoshis.
type Quote struct {
	Network string
	Rate    inscription.FeeRate
	Parts   []Part
	// Output is what goes to the destination, whose address is To. That is
	// empty if the wallet has yet to give one.
	Output btcutil.Amount
	To     string
}

// Part is one transaction of a quote.
type Part struct {
	Kind  string         `json:"kind"` // commit, reveal or refund
	VSize int            `json:"vsize"`
	Fee   btcutil.Amount `json:"fee"`
}

// Fee is the sum of the parts' fees.
func (q Quote) Fee() (fee btcutil.Amount) {
	for _, part := range q.Parts {
		fee += part.Fee
	}
	return fee
}

func (in *Inscriber) quote(e *entry, output btcutil.Amount, parts ...Part) Quote {
	return Quote{Network: in.network.Name, Rate: e.Rate, Parts: parts, Output: output, To: e.To}
}

func partOf(k kind, draft *inscription.Draft) Part {
	return Part{Kind: string(k), VSize: draft.VSize(), Fee: draft.Fee()}
}

func (f Fees) allow(fee btcutil.Amount) error {
	if fee > f.Max {
		return fmt.Errorf("the fees come to %d sat, over the cap of %d; lower --fee-rate, or allow them with --max-fee %d", fee, f.Max, fee)
	}
	return nil
}

func (in *Inscriber) approve(ctx context.Context, quote Quote, fees Fees) error {
	if err := fees.allow(quote.Fee()); err != nil {
		return err
	}
	return in.user.Approve(ctx, quote)
}

// terms are those of the entry's reveal.
func (in *Inscriber) terms(e *entry) (inscription.Terms, error) {
	to := e.commitment.OutputScript() // In a dry run, stands in for a wallet's P2TR address.
	if e.To != "" {
		var err error
		if to, err = in.destination(e, e.To); err != nil {
			return inscription.Terms{}, err
		}
	}
	return inscription.Terms{To: to, Value: e.Postage, Change: to, Rate: e.Rate}, nil
}

func (in *Inscriber) destination(e *entry, address string) ([]byte, error) {
	script, err := inscription.AddressScript(address, in.network)
	if err != nil {
		return nil, fmt.Errorf("--to is %w", err)
	}
	if bytes.Equal(script, e.commitment.OutputScript()) {
		return nil, errors.New("--to is the commit address; give an address of your own wallet")
	}
	return script, nil
}

// worthSpending leaves out coins that would cost more to spend than they hold,
// which anyone can send to an address that they have seen.
func worthSpending(coins []inscription.Coin, rate inscription.FeeRate) []inscription.Coin {
	return slices.DeleteFunc(coins, func(coin inscription.Coin) bool { return !isWorthSpending(coin, rate) })
}

func isWorthSpending(coin inscription.Coin, rate inscription.FeeRate) bool {
	return coin.Value > rate.Fee(keySpendSize)
}

// keySpendSize is what a P2TR input adds to a transaction, in virtual bytes, rounded up.
const keySpendSize = 58
