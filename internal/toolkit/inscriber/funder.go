package inscriber

import (
	"bytes"
	"context"
	"slices"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
)

// Funder has coins to pay with: [Funds], a [KeyFunder] or a [WalletFunder].
type Funder interface {
	// ownAddress may be empty in a dry run.
	ownAddress(ctx context.Context, in *Inscriber, dryRun bool) (string, error)
	// fund drafts a commit.
	fund(ctx context.Context, filter *coinFilter, req fundingRequest) (funding, error)
	// spendable returns those of the coins that it could pay with.
	spendable(ctx context.Context, filter *coinFilter, coins []wire.OutPoint) ([]wire.OutPoint, error)
	// spareCoins returns P2WPKH and P2TR coins that might raise a reveal's fee.
	// They have yet to pass the filter.
	spareCoins(ctx context.Context, filter *coinFilter) ([]inscription.Coin, error)
	// signWith signs a reveal that spends such coins, with the entry's key for the rest.
	signWith(ctx context.Context, e *entry, draft *inscription.Draft) (*wire.MsgTx, error)
}

// fundingRequest asks for a transaction whose first output pays at least output, to its script.
type fundingRequest struct {
	output    *wire.TxOut
	rate      inscription.FeeRate
	mustSpend []wire.OutPoint
}

func (req fundingRequest) isMetBy(tx *wire.MsgTx) bool {
	for _, outPoint := range req.mustSpend {
		if !slices.Contains(inputs(tx), outPoint) {
			return false
		}
	}
	return len(tx.TxOut) > 0 && tx.TxOut[0].Value >= req.output.Value && bytes.Equal(tx.TxOut[0].PkScript, req.output.PkScript)
}

// funding is a commit that is priced but not signed.
type funding struct {
	part Part
	// surplus is change too small to relay, which the first output took instead.
	surplus  btcutil.Amount
	deposits []deposit
	sign     func(context.Context) (*wire.MsgTx, error)
}
