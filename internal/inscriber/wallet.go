package inscriber

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
)

// WalletFunder has a Bitcoin Core wallet choose coins and sign for them.
type WalletFunder struct {
	Wallet node.Wallet
}

func (w WalletFunder) ownAddress(ctx context.Context, _ *Inscriber, dryRun bool) (string, error) {
	if dryRun {
		return "", nil
	}
	return w.Wallet.NewAddress(ctx)
}

// fund checks only the coins that the wallet picks, since it may have
// thousands. Each unfit one is locked for the next try.
func (w WalletFunder) fund(ctx context.Context, g *guard, o order) (funding, error) {
	request := wire.NewMsgTx(2)
	request.AddTxOut(o.output)
	for _, outPoint := range o.mustSpend {
		request.AddTxIn(&wire.TxIn{PreviousOutPoint: outPoint, Sequence: wire.MaxTxInSequenceNum - 2})
	}
	var locked []wire.OutPoint
	defer func() {
		for _, outPoint := range locked {
			if err := w.Wallet.SetLocked(context.WithoutCancel(ctx), outPoint, false); err != nil {
				g.user.Say("Warning: the coin %v stays locked until the node restarts: %v.", outPoint, err)
			}
		}
	}()
	for {
		funded, fee, err := w.Wallet.Fund(ctx, request, o.rate)
		if err != nil {
			return funding{}, err
		}
		err = g.checkInputs(ctx, funded)
		if err == nil {
			// The wallet tells no size, but its fee is the rate times the size that it expects.
			vsize := int(inscription.FeeRate(fee) * inscription.SatPerVByte / o.rate)
			sign := func(ctx context.Context) (*wire.MsgTx, error) { return w.Wallet.Sign(ctx, funded) }
			return funding{part: Part{Kind: string(kindCommit), VSize: vsize, Fee: fee}, sign: sign}, nil
		}
		unfit, ok := errors.AsType[*unfitError](err)
		if !ok || slices.Contains(locked, unfit.coin) || slices.Contains(o.mustSpend, unfit.coin) {
			return funding{}, err
		}
		if err := w.Wallet.SetLocked(ctx, unfit.coin, true); err != nil {
			return funding{}, fmt.Errorf("%w, and locking it failed: %w", unfit, err)
		}
		locked = append(locked, unfit.coin)
	}
}

func (g *guard) checkInputs(ctx context.Context, tx *wire.MsgTx) error {
	for _, outPoint := range inputs(tx) {
		if _, err := g.check(ctx, outPoint); err != nil {
			return err
		}
	}
	return nil
}

func (w WalletFunder) spareCoins(ctx context.Context, _ *guard, _ []wire.OutPoint) ([]wire.OutPoint, error) {
	coins, err := w.Wallet.Coins(ctx)
	slices.SortStableFunc(coins, largestFirst)
	var spare []wire.OutPoint
	for _, coin := range coins {
		if txscript.IsPayToTaproot(coin.Script) || txscript.IsPayToWitnessPubKeyHash(coin.Script) {
			spare = append(spare, coin.OutPoint)
		}
	}
	return spare, err
}

func (w WalletFunder) signWith(ctx context.Context, e *entry, draft *inscription.Draft) (*wire.MsgTx, error) {
	part, err := draft.Sign(e.key)
	if err != nil {
		return nil, err
	}
	whole, err := w.Wallet.Sign(ctx, part)
	if err != nil {
		return nil, err
	}
	if whole.TxHash() != part.TxHash() {
		return nil, errors.New("the wallet changed the reveal while signing, so nothing was sent")
	}
	whole.TxIn[0].Witness = part.TxIn[0].Witness // Whatever the wallet made of it, this holds the documents.
	return whole, nil
}
