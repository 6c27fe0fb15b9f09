package inscriber

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/text/userfile"
)

// KeyFunder pays with all of the named coins of one key, at least one. Its change goes where
// the first of them lay.
type KeyFunder struct {
	Key   *btcec.PrivateKey
	Coins []wire.OutPoint
}

// NewKeyFunder pays with the named coins or, if there are none, with those that it finds.
func NewKeyFunder(key *btcec.PrivateKey, coins ...wire.OutPoint) Funder {
	if len(coins) == 0 {
		return &Funds{Public: key.PubKey(), Unlock: func() (*btcec.PrivateKey, error) { return key, nil }}
	}
	return KeyFunder{Key: key, Coins: coins}
}

// ParseFundingKey reads a file that holds one WIF, perhaps in quotes, among
// comments or with Electrum's prefix. Errors never quote the file.
func ParseFundingKey(file []byte, network *chaincfg.Params) (*btcec.PrivateKey, error) {
	text, err := userfile.Text(file)
	if err != nil {
		return nil, err
	}
	var keys []string
	for _, line := range strings.FieldsFunc(string(text), func(r rune) bool { return r == '\r' || r == '\n' }) {
		line, _, _ = strings.Cut(line, "#")
		line = strings.Trim(strings.TrimSpace(line), `"'`)
		if line != "" {
			keys = append(keys, strings.TrimPrefix(line, "p2wpkh:"))
		}
	}
	if len(keys) != 1 {
		return nil, fmt.Errorf("it has %d lines of text, and a funding key is one line: a private key in WIF", len(keys))
	}
	wif, err := btcutil.DecodeWIF(keys[0])
	if err != nil {
		return nil, errors.New("it is not a private key in WIF, which has 51 or 52 characters and a checksum; check it for typing errors")
	}
	if !wif.IsForNet(network) {
		return nil, fmt.Errorf("it is a key for another network than the node's, which is %s", network.Name)
	}
	return wif.PrivKey, nil
}

func (k KeyFunder) owns(coin inscription.Coin) bool {
	p2wpkh, p2tr := inscription.KeyScripts(k.Key.PubKey())
	return bytes.Equal(coin.Script, p2wpkh) || bytes.Equal(coin.Script, p2tr)
}

func (k KeyFunder) coin(ctx context.Context, filter *coinFilter, outPoint wire.OutPoint) (node.Coin, error) {
	coin, err := filter.check(ctx, outPoint)
	if err == nil && !k.owns(coin.Coin) {
		p2wpkh, p2tr := inscription.KeyScripts(k.Key.PubKey())
		err = fmt.Errorf("the coin %v is not the funding key's, whose addresses are %s and %s", outPoint, filter.address(p2wpkh), filter.address(p2tr))
	}
	return coin, err
}

// address spells a script that was made from an address or a key.
func (in *Inscriber) address(script []byte) string {
	_, addresses, _, _ := txscript.ExtractPkScriptAddrs(script, in.network)
	return addresses[0].EncodeAddress()
}

// ownAddress is of the same kind as the first coin, so that the key's wallet sees it.
func (k KeyFunder) ownAddress(ctx context.Context, in *Inscriber, _ bool) (string, error) {
	p2wpkh, p2tr := inscription.KeyScripts(k.Key.PubKey())
	coin, err := in.node.Unspent(ctx, k.Coins[0])
	if err != nil && !errors.Is(err, node.ErrNotFound) { // Funding says what is wrong with the coin.
		return "", err
	}
	if bytes.Equal(coin.Script, p2wpkh) {
		return in.address(p2wpkh), nil
	}
	return in.address(p2tr), nil
}

func (k KeyFunder) fund(ctx context.Context, filter *coinFilter, req fundingRequest) (funding, error) {
	var coins []inscription.Coin
	for _, outPoint := range distinct(slices.Concat(req.mustSpend, k.Coins)) {
		coin, err := k.coin(ctx, filter, outPoint)
		if err != nil {
			return funding{}, err
		}
		coins = append(coins, coin.Coin)
	}
	terms := inscription.Terms{To: req.output.PkScript, Value: btcutil.Amount(req.output.Value), Change: coins[0].Script, Rate: req.rate}
	draft, err := inscription.Pay(coins, terms)
	if _, short := errors.AsType[*inscription.ShortfallError](err); short {
		return funding{}, fmt.Errorf("%w; add another --utxo, or lower --fee-rate", err)
	} else if err != nil {
		return funding{}, err
	}
	sign := func(context.Context) (*wire.MsgTx, error) { return draft.Sign(k.Key) }
	return funding{part: partOf(kindCommit, draft), surplus: draft.Value() - terms.Value, sign: sign}, nil
}

func (k KeyFunder) spendable(ctx context.Context, filter *coinFilter, outPoints []wire.OutPoint) ([]wire.OutPoint, error) {
	return filter.keepOwn(ctx, outPoints, k.owns)
}

func (k KeyFunder) spareCoins(ctx context.Context, filter *coinFilter) (coins []inscription.Coin, err error) {
	for _, outPoint := range distinct(k.Coins) {
		coin, err := k.coin(ctx, filter, outPoint)
		if err != nil {
			return nil, err
		}
		coins = append(coins, coin.Coin)
	}
	return coins, nil
}

func (k KeyFunder) signWith(_ context.Context, e *entry, draft *inscription.Draft) (*wire.MsgTx, error) {
	return draft.Sign(e.key, k.Key)
}
