package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
)

// feeFlags belong to every command that moves money.
type feeFlags struct {
	feeLimitFlags
	yesFlag
}

type yesFlag struct {
	Yes bool `short:"y" help:"Do not ask before going ahead."`
}

type feeLimitFlags struct {
	FeeRate string `group:"Fees" placeholder:"SAT_PER_VB" help:"Fee rate, with up to three decimals (default: the node's estimate)."`
	MaxFee  int64  `group:"Fees" placeholder:"SAT" default:"250000" help:"Refuse fees that come to more than this (default: ${default})."`
}

func (f feeLimitFlags) fees() (fees inscriber.Fees, err error) {
	fees.Max = btcutil.Amount(f.MaxFee)
	if f.FeeRate != "" {
		if fees.Rate, err = inscription.ParseFeeRate(f.FeeRate); err != nil {
			return fees, fmt.Errorf("--fee-rate: %w", err)
		}
	}
	return fees, nil
}

// termsFlags say who pays for an inscription, how much, and where its output goes.
type termsFlags struct {
	To      string `group:"Paying" placeholder:"ADDRESS" help:"Where the reveal's output and any refund go (default: back to whoever pays)."`
	Postage *int64 `group:"Paying" placeholder:"SAT" help:"Value of the reveal's output (default: 546)."`
	funderFlags
	feeLimitFlags
}

// request lacks the funder, which takes a node.
func (f termsFlags) request() (request inscriber.Request, err error) {
	request.To = strings.TrimSpace(f.To)
	if f.Postage != nil {
		if *f.Postage <= 0 {
			return request, errors.New("--postage must be above 0, since nodes do not relay dust")
		}
		request.Postage = btcutil.Amount(*f.Postage)
	}
	request.Fees, err = f.fees()
	return request, err
}

// funderFlags say whose coins pay.
type funderFlags struct {
	Wallet     *string  `group:"Paying" placeholder:"NAME" help:"Pay from this Bitcoin Core wallet. Its default wallet has an empty name."`
	FundingKey string   `group:"Paying" placeholder:"FILE" help:"Pay with the key in this file, a WIF."`
	UTXO       []string `name:"utxo" group:"Paying" placeholder:"TXID:VOUT" help:"A P2WPKH or P2TR coin of the funding key. Repeat for more (default: those that atpx finds)."`
}

// funder is nil when the flags name none. A wallet in the node's URL is the
// fallback, but not with --to, where the user may mean to pay from elsewhere.
func (f funderFlags) funder(c *console, source node.Source, in *inscriber.Inscriber, to string) (inscriber.Funder, error) {
	byKey := f.FundingKey != "" || len(f.UTXO) > 0
	client, isNode := source.(*node.Client)
	switch {
	case byKey && f.Wallet != nil && *f.Wallet != "":
		return nil, errors.New("pay with --wallet, or with --funding-key and --utxo, but not both")
	case !byKey && f.Wallet != nil && !isNode:
		return nil, errors.New("--wallet needs Bitcoin Core, and Esplora has no wallets; leave it out, and the home's funds pay")
	case !byKey && f.Wallet != nil:
		return inscriber.WalletFunder{Wallet: client.Wallet(*f.Wallet)}, nil
	case !byKey && isNode && to == "":
		if inURL, named := client.WalletInURL(); named {
			return inscriber.WalletFunder{Wallet: inURL}, nil
		}
		return nil, nil
	case !byKey:
		return nil, nil
	case f.FundingKey == "":
		return nil, errors.New("--utxo needs --funding-key FILE, the key that can spend it")
	case !isFile(f.FundingKey):
		// The name is not repeated, because it may be the key itself.
		return nil, errors.New("the file of --funding-key does not exist; name a file that holds the WIF, or - for standard input")
	}
	data, err := c.read(f.FundingKey)
	if err != nil {
		return nil, err
	}
	key, err := inscriber.ParseFundingKey(data, in.Network())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.FundingKey, err)
	}
	var coins []wire.OutPoint
	for _, text := range f.UTXO {
		coin, err := inscription.ParseOutPoint(text)
		if err != nil {
			return nil, fmt.Errorf("--utxo: %w", err)
		}
		coins = append(coins, coin)
	}
	return inscriber.NewKeyFunder(key, coins...), nil
}

// openJournal joins a node to the journal in the home folder.
func (c *console) openJournal(ctx context.Context, flags nodeFlags, yes bool) (node.Source, *inscriber.Inscriber, error) {
	client, err := flags.connectSource(c)
	if err != nil {
		return nil, nil, err
	}
	folder, err := c.homePath("journal")
	if err != nil {
		return nil, nil, fmt.Errorf("cannot keep a journal, so nothing was sent: %w", err)
	}
	in, err := inscriber.Open(ctx, client, folder, payer{console: c, yes: yes}, time.Now)
	return client, in, err
}

// findInscription serves as [inscriber.Inscriber.Index]. Without an index it knows of none.
func (f indexFlags) findInscription(ctx context.Context, id inscription.ID) (height int, err error) {
	if !f.hasIndex() {
		return 0, nil
	}
	index, done, err := f.openIndex(ctx)
	if err != nil {
		return 0, err
	}
	defer done()
	document, err := index.Document(ctx, id.String())
	if api.IsNotFound(err) {
		return 0, nil
	}
	return document.Block, err
}

// payer is the user at the console, as the inscriber sees them.
type payer struct {
	*console
	yes bool
}

func (p payer) Say(format string, args ...any) {
	p.say(format, args...)
}

func (p payer) Approve(ctx context.Context, quote inscriber.Quote) error {
	if err := printLines(p.stderr, quoteLines(quote)); err != nil || p.yes {
		return err
	}
	return p.confirm(ctx, "Go ahead?")
}

func (p payer) AskPayment(address string, amount btcutil.Amount) {
	bitcoins := strings.TrimRight(strings.TrimRight(fmt.Sprintf("%.8f", amount.ToBTC()), "0"), ".")
	link := "bitcoin:" + address + "?amount=" + bitcoins
	p.say("Pay %d sat (%s BTC) to %s", amount, bitcoins, address)
	p.say("%s", link)
	if err := printQR(p.stderr, link); err != nil {
		p.say("No QR code: %v.", err)
	}
}

func quoteLines(quote inscriber.Quote) []string {
	lines := []string{fmt.Sprintf("On %s, at %v sat/vB:", quote.Network, quote.Rate)}
	for _, part := range quote.Parts {
		lines = append(lines, fmt.Sprintf("  %-6s %9d sat  fee for %d vB", part.Kind, part.Fee, part.VSize))
	}
	return append(lines,
		fmt.Sprintf("  output %9d sat  to %s", quote.Output, cmp.Or(quote.To, "a new address of the wallet")),
		fmt.Sprintf("  total  %9d sat", quote.Fee()+quote.Output))
}

func (c *console) printInscribed(result *inscriber.Result) error {
	return c.result(result, c.sayInscribed(result)...)
}

// sayInscribed tells what goes with the result, and returns its IDs.
func (c *console) sayInscribed(result *inscriber.Result) (ids []string) {
	if result.Provisional {
		c.say("%s", result.Warning)
	}
	if result.Change != "" {
		c.say("The change is in %s.", result.Change)
	}
	for _, id := range result.IDs {
		ids = append(ids, id.String())
	}
	return ids
}
