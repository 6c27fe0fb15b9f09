package main

import (
	"context"
	"encoding/json"
	"errors"
	"strings"

	"github.com/btcsuite/btcd/btcutil/v2"

	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
	"github.com/atpx-project/atpx/verify/atp"
)

type inscribeCommand struct {
	Files    []string `arg:"" name:"file" help:"Signed documents. They share one reveal, and count in this order."`
	Identity []string `placeholder:"FILE" sep:"none" help:"A signer's identity document, to check signatures by. Repeat for more."`
	DryRun   bool     `help:"Check everything and show the cost, but pay nothing."`
	To       string   `group:"Paying" placeholder:"ADDRESS" help:"Where the reveal's output and any refund go (default: back to the wallet or funding key)."`
	Postage  *int64   `group:"Paying" placeholder:"SAT" help:"Value of the reveal's output (default: 546)."`
	funderFlags
	feeFlags
	nodeFlags
	indexFlags
}

func (*inscribeCommand) Help() string {
	return `Without --wallet or --funding-key, it shows an address for any wallet to pay, and waits.
After a crash or a refusal, run the same command again: it carries on, and never pays twice.

Examples:

	atpx inscribe me.json --to bc1p... --rpc-url 127.0.0.1:8332 --rpc-cookie ~/.bitcoin/.cookie
	atpx inscribe me.json --wallet main --fee-rate 2.5 --dry-run
	atpx inscribe me.json vouch.json --funding-key pay.wif --utxo TXID:0 --yes`
}

func (cmd *inscribeCommand) Run(ctx context.Context, c *console) error {
	err := cmd.inscribe(ctx, c)
	if refused, ok := errors.AsType[*inscriber.RefusedError](err); ok {
		_ = printLines(c.stderr, strings.Split("Not inscribed. "+err.Error(), "\n")) // The exit status still tells.
		if err := c.result(refused); err != nil {
			return err
		}
		return errNotValid
	}
	return err
}

func (cmd *inscribeCommand) inscribe(ctx context.Context, c *console) error {
	request, err := cmd.request(c)
	if err != nil {
		return err
	}
	identities, err := cmd.checkSignatures(c, request.Files)
	if err != nil {
		return err
	}
	client, in, err := c.openJournal(ctx, cmd.nodeFlags, cmd.Yes)
	if err != nil {
		return err
	}
	in.Index = cmd.findInscription
	if request.Funder, err = cmd.funder(c, client, in, request.To); err != nil {
		return err
	}
	checker := in.NewChecker(request, identities)
	request.Check = func(ctx context.Context) error { return cmd.check(ctx, checker) }
	if cmd.DryRun {
		return dryRun(ctx, c, in, request)
	}
	result, err := in.Inscribe(ctx, request)
	if err != nil {
		return err
	}
	return c.printInscribed(result)
}

func (cmd *inscribeCommand) request(c *console) (request inscriber.Request, err error) {
	request.To = strings.TrimSpace(cmd.To)
	if request.Fees, err = cmd.fees(); err != nil {
		return request, err
	}
	if cmd.Postage != nil {
		if *cmd.Postage <= 0 {
			return request, errors.New("--postage must be above 0, since nodes do not relay dust")
		}
		request.Postage = btcutil.Amount(*cmd.Postage)
	}
	for _, name := range cmd.Files {
		document, err := c.readDocument(name)
		if err != nil {
			return request, inscriber.Invalid(name, err)
		}
		request.Files = append(request.Files, inscriber.File{Name: name, Document: document})
	}
	return request, nil
}

// checkSignatures refuses a forgery before a node is needed. It returns the identities that the user gave.
func (cmd *inscribeCommand) checkSignatures(c *console, files []inscriber.File) (identities []*atp.Document, err error) {
	for _, name := range cmd.Identity {
		identity, err := c.readDocument(name)
		if err != nil {
			return nil, err
		}
		identities = append(identities, identity)
	}
	_, err = inscriber.CheckSignatures(files, identities)
	return identities, err
}

func (cmd *inscribeCommand) check(ctx context.Context, checker *inscriber.Checker) error {
	if !cmd.hasIndex() {
		return checker.Check(ctx, nil)
	}
	index, done, err := cmd.openIndex(ctx)
	if err != nil {
		return err
	}
	defer done()
	return checker.Check(ctx, index)
}

func dryRun(ctx context.Context, c *console, in *inscriber.Inscriber, request inscriber.Request) error {
	quote, err := in.Quote(ctx, request)
	if err != nil {
		return err
	}
	c.say("This is a dry run: nothing is signed, saved or sent.")
	return c.result(map[string]any{
		"network":      quote.Network,
		"fee_rate":     json.Number(quote.Rate.String()),
		"transactions": quote.Parts,
		"fee":          quote.Fee(),
		"output":       quote.Output,
		"total":        quote.Fee() + quote.Output,
	}, quoteLines(quote)...)
}
