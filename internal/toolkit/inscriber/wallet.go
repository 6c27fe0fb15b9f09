package inscriber

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/btcutil/v2"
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

// fund leaves the choice of coins to the wallet, unless it picks an unspendable one.
func (w WalletFunder) fund(ctx context.Context, filter *coinFilter, req fundingRequest) (funding, error) {
	f, err := w.fundFrom(ctx, filter, req, req.mustSpend, true)
	if unspendable, ok := errors.AsType[*unspendableError](err); ok && !slices.Contains(req.mustSpend, unspendable.coin) {
		f, err = w.fundLargestFirst(ctx, filter, req)
	}
	if errors.Is(err, node.ErrInsufficientFunds) {
		return funding{}, w.explainShortage(ctx)
	}
	return f, err
}

// fundLargestFirst checks only the coins that it needs, since a wallet may have thousands.
func (w WalletFunder) fundLargestFirst(ctx context.Context, filter *coinFilter, req fundingRequest) (funding, error) {
	coins, err := w.Wallet.Coins(ctx)
	if err != nil {
		return funding{}, err
	}
	slices.SortStableFunc(coins, largestFirst)
	chosen, lacking := slices.Clone(req.mustSpend), btcutil.Amount(req.output.Value)
	if len(chosen) > 0 {
		lacking = 0 // They may be nearly enough.
	}
	for _, coin := range worthSpending(coins, req.rate) {
		if _, spendable, err := filter.allows(ctx, coin.OutPoint); err != nil {
			return funding{}, err
		} else if !spendable {
			continue
		}
		chosen = distinct(append(chosen, coin.OutPoint))
		if lacking -= coin.Value - req.rate.Fee(keySpendSize); lacking > 0 {
			continue
		}
		if f, err := w.fundFrom(ctx, filter, req, chosen, false); !errors.Is(err, node.ErrInsufficientFunds) {
			return f, err
		}
	}
	return funding{}, node.ErrInsufficientFunds
}

func (w WalletFunder) fundFrom(ctx context.Context, filter *coinFilter, req fundingRequest, coins []wire.OutPoint, addInputs bool) (funding, error) {
	request := wire.NewMsgTx(2)
	request.AddTxOut(req.output)
	for _, outPoint := range coins {
		request.AddTxIn(&wire.TxIn{PreviousOutPoint: outPoint, Sequence: wire.MaxTxInSequenceNum - 2})
	}
	funded, fee, err := w.Wallet.Fund(ctx, request, req.rate, addInputs)
	if err != nil {
		return funding{}, err
	}
	var scripts [][]byte
	for _, outPoint := range inputs(funded) {
		coin, err := filter.check(ctx, outPoint)
		if err != nil {
			return funding{}, err
		}
		scripts = append(scripts, coin.Script)
	}
	// The wallet gives no size, and its fee may also pay for unconfirmed parents.
	vsize := int(inscription.FeeRate(fee) * inscription.SatPerVByte / req.rate)
	if size, known := signedSize(funded, scripts); known {
		vsize = size
	}
	sign := func(ctx context.Context) (*wire.MsgTx, error) { return w.Wallet.Sign(ctx, funded) }
	return funding{part: Part{Kind: string(kindCommit), VSize: vsize, Fee: fee}, sign: sign}, nil
}

// signedSize is the virtual size of a transaction once single keys have signed for coins with these scripts.
func signedSize(unsigned *wire.MsgTx, scripts [][]byte) (vsize int, known bool) {
	tx, ecdsa := unsigned.Copy(), wire.TxWitness{make([]byte, 71), make([]byte, 33)}
	for i, input := range tx.TxIn {
		switch txscript.GetScriptClass(scripts[i]) {
		case txscript.WitnessV1TaprootTy:
			input.Witness = wire.TxWitness{make([]byte, 64)}
		case txscript.WitnessV0PubKeyHashTy:
			input.Witness = ecdsa
		case txscript.ScriptHashTy: // A wallet's P2SH wraps P2WPKH.
			input.SignatureScript, input.Witness = make([]byte, 23), ecdsa
		case txscript.PubKeyHashTy:
			input.SignatureScript = make([]byte, 106)
		default:
			return 0, false
		}
	}
	return inscription.VSize(tx), true
}

func (w WalletFunder) explainShortage(ctx context.Context) error {
	if pending, _ := w.Wallet.Pending(ctx); pending > 0 { // Without an answer, the plain message serves.
		return fmt.Errorf("the wallet %q can spend %d sat of its coins only once they are confirmed; run this again then", w.Wallet.Name, pending)
	}
	return fmt.Errorf("the wallet %q holds too little, leaving aside coins that are locked or carry inscriptions; pay into it, or lower --fee-rate", w.Wallet.Name)
}

func (w WalletFunder) spendable(ctx context.Context, filter *coinFilter, outPoints []wire.OutPoint) ([]wire.OutPoint, error) {
	own, err := w.Wallet.Coins(ctx)
	if err != nil {
		return nil, err
	}
	return filter.keepOwn(ctx, outPoints, func(coin inscription.Coin) bool {
		return slices.ContainsFunc(own, func(c inscription.Coin) bool { return c.OutPoint == coin.OutPoint })
	})
}

func (w WalletFunder) spareCoins(ctx context.Context, _ *coinFilter) ([]inscription.Coin, error) {
	coins, err := w.Wallet.Coins(ctx)
	return slices.DeleteFunc(coins, func(coin inscription.Coin) bool {
		return !txscript.IsPayToTaproot(coin.Script) && !txscript.IsPayToWitnessPubKeyHash(coin.Script)
	}), err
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
