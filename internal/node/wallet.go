package node

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
)

const (
	codeWalletError    = -4
	codeWalletFunds    = -6
	codeWalletNoKeys   = -12
	codeWalletLocked   = -13
	codeWalletNotFound = -18
)

var (
	// ErrInsufficientFunds means that the coins on offer do not pay for a transaction.
	ErrInsufficientFunds = errors.New("too little to spend")
	// ErrCoinTaken means that a wallet has spent or locked a coin.
	ErrCoinTaken = errors.New("the wallet has spent or locked the coin")
)

// Wallet is one of Bitcoin Core's wallets.
type Wallet struct {
	client *Client
	Name   string // Empty for Core's default wallet.
}

// Wallet names a wallet without calling the node.
func (c *Client) Wallet(name string) Wallet {
	return Wallet{client: c, Name: name}
}

// WalletInURL returns the wallet that the node's URL names, as /wallet/NAME.
func (c *Client) WalletInURL() (wallet Wallet, named bool) {
	name, named := strings.CutPrefix(c.wallet, walletPrefix)
	return c.Wallet(name), named
}

// Wallets returns the loaded wallets. A node that will not list them has none.
func (c *Client) Wallets(ctx context.Context) (wallets []Wallet, err error) {
	var names []string
	if err := c.Call(ctx, "listwallets", &names); err != nil && !isDeclined(err) {
		return nil, err
	}
	for _, name := range names {
		wallets = append(wallets, c.Wallet(name))
	}
	return wallets, nil
}

func (w Wallet) call(ctx context.Context, method string, result any, params ...any) error {
	err := w.client.CallWallet(ctx, w.Name, method, result, params...)
	switch {
	case HasCode(err, codeWalletNotFound):
		return fmt.Errorf("the wallet %q is not loaded; check its name, or run bitcoin-cli loadwallet: %w", w.Name, err)
	case HasCode(err, codeWalletLocked):
		return fmt.Errorf("the wallet %q is locked; unlock it with bitcoin-cli walletpassphrase: %w", w.Name, err)
	case HasCode(err, codeWalletFunds), hasMessage(err, codeWalletError, "Insufficient funds"), hasMessage(err, codeWalletError, "does not cover"):
		return fmt.Errorf("the wallet %q has %w: %w", w.Name, ErrInsufficientFunds, err)
	case hasMessage(err, codeWalletError, "chain of transactions"):
		return fmt.Errorf("the wallet %q has too many unconfirmed transactions in a row; run this again after the next block: %w", w.Name, err)
	case HasCode(err, codeNoSuchMethod), hasMessage(err, codeMisc, "wallet commands"):
		return fmt.Errorf("this node has no wallets (btcd never has); leave --wallet out and give --to ADDRESS, or pay with --funding-key: %w", err)
	}
	return err
}

// NewAddress returns a fresh address, of the newest type that the wallet has keys for.
func (w Wallet) NewAddress(ctx context.Context) (address string, err error) {
	for _, kind := range []string{"bech32m", "bech32", "p2sh-segwit", "legacy"} {
		err = w.call(ctx, "getnewaddress", &address, "", kind)
		// A legacy wallet calls bech32m an invalid parameter.
		if !HasCode(err, codeWalletNoKeys) && !HasCode(err, codeInvalidParameter) {
			return address, err
		}
	}
	return "", fmt.Errorf("the wallet %q gives no address; name one with --to: %w", w.Name, err)
}

// Coins returns the outputs that the wallet would spend.
func (w Wallet) Coins(ctx context.Context) ([]inscription.Coin, error) {
	var listed []listedCoin
	err := w.call(ctx, "listunspent", &listed, 0)
	var coins []inscription.Coin
	for _, item := range listed {
		if item.Spendable && item.Safe && !item.Reused {
			coins = append(coins, item.coin())
		}
	}
	return coins, err
}

// Pending returns what the wallet can spend only after more blocks.
func (w Wallet) Pending(ctx context.Context) (btcutil.Amount, error) {
	var balances struct {
		Mine struct {
			Untrusted btcAmount `json:"untrusted_pending"`
			Immature  btcAmount
		}
	}
	err := w.call(ctx, "getbalances", &balances)
	return balances.Mine.Untrusted.amount() + balances.Mine.Immature.amount(), err
}

// Fund completes an unsigned transaction that has one output, perhaps with
// change as a second. Only with addInputs may the wallet choose more coins.
// It reserves none.
func (w Wallet) Fund(ctx context.Context, tx *wire.MsgTx, rate inscription.FeeRate, addInputs bool) (funded *wire.MsgTx, fee btcutil.Amount, err error) {
	var result struct {
		Hex hexBytes
		Fee btcAmount
	}
	options := map[string]any{"fee_rate": json.Number(rate.String()), "changePosition": 1, "replaceable": true, "add_inputs": addInputs}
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
		return nil, fmt.Errorf("the wallet %q cannot sign alone; leave --wallet out, and pay from it the address that --to brings up", w.Name)
	}
	return decodeTransaction(result.Hex)
}

// Lock keeps the wallet from spending a coin, until it is unlocked or the node
// restarts. It may fail with [ErrCoinTaken].
func (w Wallet) Lock(ctx context.Context, coin wire.OutPoint) error {
	err := w.call(ctx, "lockunspent", nil, false, []any{outPointJSON(coin)})
	if hasMessage(err, codeInvalidParameter, "expected unspent") || hasMessage(err, codeInvalidParameter, "already locked") {
		return fmt.Errorf("%w %v", ErrCoinTaken, coin)
	} else if isDeclined(err) {
		return nil // A login that may not lock can still pay.
	}
	return err
}

// Unlock undoes [Wallet.Lock]. A coin that is not locked is no error.
func (w Wallet) Unlock(ctx context.Context, coin wire.OutPoint) error {
	if err := w.call(ctx, "lockunspent", nil, true, []any{outPointJSON(coin)}); !isDeclined(err) {
		return err
	}
	return nil
}

// WalletTransaction is a transaction that pays a wallet or spends from it.
type WalletTransaction struct {
	*wire.MsgTx
	Height     int  // Of its block, or 0.
	Conflicted bool // A block holds another transaction that spends one of its coins.
}

// Transaction returns one of the wallet's own, which outlive pruning, or [ErrNotFound].
func (w Wallet) Transaction(ctx context.Context, txid chainhash.Hash) (WalletTransaction, error) {
	var result struct {
		Hex                        hexBytes
		Confirmations, BlockHeight int
	}
	if err := w.call(ctx, "gettransaction", &result, txid); isDeclined(err) {
		return WalletTransaction{}, fmt.Errorf("transaction %s was %w: %w", txid, ErrNotFound, err)
	} else if err != nil {
		return WalletTransaction{}, err
	}
	tx, err := decodeTransaction(result.Hex)
	return WalletTransaction{MsgTx: tx, Height: result.BlockHeight, Conflicted: result.Confirmations < 0}, err
}

// Abandon stops the wallet from sending a dropped transaction again, as it
// otherwise does at each start, and frees its coins. One that the wallet does
// not know is no error.
func (w Wallet) Abandon(ctx context.Context, txid chainhash.Hash) error {
	if err := w.call(ctx, "abandontransaction", nil, txid); !HasCode(err, codeNotFound) {
		return err
	}
	return nil
}
