package node

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
)

const (
	codeWalletError    = -4
	codeWalletFunds    = -6
	codeWalletLocked   = -13
	codeWalletNotFound = -18
)

// Wallet is one of Bitcoin Core's wallets.
type Wallet struct {
	client *Client
	name   string
}

// Wallet names a wallet without calling the node.
func (c *Client) Wallet(name string) Wallet {
	return Wallet{client: c, name: name}
}

func (w Wallet) call(ctx context.Context, method string, result any, params ...any) error {
	err := w.client.CallWallet(ctx, w.name, method, result, params...)
	switch {
	case HasCode(err, codeWalletNotFound):
		return fmt.Errorf("the wallet %q is not loaded; check its name, or run bitcoin-cli loadwallet: %w", w.name, err)
	case HasCode(err, codeWalletLocked):
		return fmt.Errorf("the wallet %q is locked; unlock it with bitcoin-cli walletpassphrase: %w", w.name, err)
	case HasCode(err, codeWalletFunds), says(err, codeWalletError, "Insufficient funds"):
		return fmt.Errorf("the wallet %q holds too little, leaving aside coins that carry inscriptions: %w", w.name, err)
	case HasCode(err, codeNoSuchMethod), says(err, codeMisc, "wallet commands"):
		return fmt.Errorf("this node has no wallets (btcd never has); pay with --funding-key, or from any wallet with --to: %w", err)
	}
	return err
}

// NewAddress returns a fresh P2TR address.
func (w Wallet) NewAddress(ctx context.Context) (string, error) {
	var address string
	err := w.call(ctx, "getnewaddress", &address, "", "bech32m")
	return address, err
}

// Coins returns the outputs that the wallet would spend.
func (w Wallet) Coins(ctx context.Context) ([]inscription.Coin, error) {
	var listed []listedCoin
	err := w.call(ctx, "listunspent", &listed, 0)
	var coins []inscription.Coin
	for _, item := range listed {
		if item.Spendable && item.Safe {
			coins = append(coins, item.coin())
		}
	}
	return coins, err
}

// Fund adds inputs to an unsigned transaction with one output, and perhaps
// change as a second. It reserves no coin.
func (w Wallet) Fund(ctx context.Context, tx *wire.MsgTx, rate inscription.FeeRate) (funded *wire.MsgTx, fee btcutil.Amount, err error) {
	var result struct {
		Hex hexBytes
		Fee bitcoins
	}
	options := map[string]any{"fee_rate": json.Number(rate.String()), "changePosition": 1, "replaceable": true}
	if err := w.call(ctx, "fundrawtransaction", &result, transactionHex(tx), options); err != nil {
		return nil, 0, err
	}
	funded, err = decodeTransaction(result.Hex)
	return funded, result.Fee.amount(), err
}

// Sign signs the wallet's inputs, and fails unless that completes the transaction.
func (w Wallet) Sign(ctx context.Context, tx *wire.MsgTx) (*wire.MsgTx, error) {
	var result struct {
		Hex      hexBytes
		Complete bool
	}
	if err := w.call(ctx, "signrawtransactionwithwallet", &result, transactionHex(tx)); err != nil {
		return nil, err
	}
	if !result.Complete {
		return nil, fmt.Errorf("the wallet %q cannot sign alone; leave --wallet out, and pay from it the address that --to brings up", w.name)
	}
	return decodeTransaction(result.Hex)
}

// SetLocked keeps a coin out of [Wallet.Fund], or lets it in again. A lock
// lasts until the node restarts.
func (w Wallet) SetLocked(ctx context.Context, coin wire.OutPoint, locked bool) error {
	return w.call(ctx, "lockunspent", nil, !locked, []any{outPointJSON(coin)})
}

// Transaction returns one of the wallet's own, which outlive pruning, or [ErrNotFound].
func (w Wallet) Transaction(ctx context.Context, txid chainhash.Hash) (*wire.MsgTx, error) {
	var result struct{ Hex hexBytes }
	if err := w.call(ctx, "gettransaction", &result, txid); declined(err) {
		return nil, fmt.Errorf("transaction %s was %w: %w", txid, ErrNotFound, err)
	} else if err != nil {
		return nil, err
	}
	return decodeTransaction(result.Hex)
}
