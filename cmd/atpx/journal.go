package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
)

type journalCommand struct {
	List    journalListCommand    `cmd:"" default:"withargs" help:"List inscriptions that are unfinished or hold coins."`
	Bump    journalBumpCommand    `cmd:"" help:"Raise the fee of an inscription that is stuck."`
	Recover journalRecoverCommand `cmd:"" help:"Take back the coins at an inscription's commit address."`
}

func (*journalCommand) Help() string {
	return `The journal holds the one-time key of every inscription. It is the folder journal in the home folder.

Example:

	atpx journal list --rpc-url 127.0.0.1:8332 --rpc-cookie ~/.bitcoin/.cookie`
}

type journalListCommand struct {
	All bool `help:"List finished inscriptions too, and look for late payments to each."`
	nodeFlags
	indexFlags
}

func (*journalListCommand) Help() string {
	return "Example:\n\n\tatpx journal list --all"
}

// nextSteps says what each state asks of the user.
var nextSteps = map[inscriber.State]string{
	inscriber.Unpaid:      "run its atpx inscribe again to pay, or give it up with atpx journal recover",
	inscriber.Unsent:      "run its atpx inscribe again to send it, or give it up with atpx journal recover",
	inscriber.Paid:        "run its atpx inscribe again, or take the coins back with atpx journal recover",
	inscriber.Unconfirmed: "wait, or raise its fee with atpx journal bump",
	inscriber.Refunding:   "wait, or run atpx journal recover with a higher --fee-rate",
	inscriber.Unknown:     "the node has pruned its blocks; name an index with --explorer or --db, or load the wallet that paid or was paid",
}

func (cmd *journalListCommand) Run(ctx context.Context, c *console) error {
	_, in, err := c.openJournal(ctx, cmd.nodeFlags, false)
	if err != nil {
		return err
	}
	in.Index = cmd.findInscription
	summaries, err := in.List(ctx, cmd.All)
	if err != nil {
		return err
	}
	if len(summaries) == 0 {
		c.say("Nothing is unfinished on this %s chain.", in.Network().Name)
	}
	var lines []string
	for _, s := range summaries {
		lines = append(lines, fmt.Sprintf("%s  %-11s  %s  %s", s.Entry, s.State, s.Created.Format(time.DateOnly), strings.Join(s.Files, ", ")))
		for _, id := range s.IDs {
			lines = append(lines, "  "+id.String())
		}
		if s.Held > 0 {
			lines = append(lines, fmt.Sprintf("  %d sat lie at %s", s.Held, s.Address))
		}
		if step, ok := nextSteps[s.State]; ok {
			lines = append(lines, "  "+step)
		} else if s.Held > 0 {
			lines = append(lines, "  take them back with atpx journal recover")
		}
	}
	return c.result(summaries, lines...)
}

type journalBumpCommand struct {
	Entry string `arg:"" help:"The entry, as atpx journal list names it."`
	funderFlags
	passphraseFlag
	feeFlags
	nodeFlags
}

func (*journalBumpCommand) Help() string {
	return `The new reveal also pays for a commit that is too cheap. It has a new TXID, so the inscriptions get new IDs.
If the commit address holds too little, the wallet, the funding key or the home's funds add the rest, from the smallest coin that will do.

Example:

	atpx journal bump 3fa94c1b07de --fee-rate 12 --funding-key pay.wif`
}

func (cmd *journalBumpCommand) Run(ctx context.Context, c *console) error {
	fees, err := cmd.fees()
	if err != nil {
		return err
	}
	client, in, err := c.openJournal(ctx, cmd.nodeFlags, cmd.Yes)
	if err != nil {
		return err
	}
	funder, err := cmd.funder(c, client, in, "")
	if err != nil {
		return err
	}
	in.Funds = c.homeFunds(cmd.passphrases(ctx, c), protectFlag{}, true)
	result, err := in.Bump(ctx, cmd.Entry, fees, funder)
	if err != nil {
		return err
	}
	return c.printInscribed(result)
}

type journalRecoverCommand struct {
	Entry string `arg:"" help:"The entry, as atpx journal list names it."`
	To    string `placeholder:"ADDRESS" help:"Where the coins go (default: the address that was last named for this entry)."`
	feeFlags
	nodeFlags
}

func (*journalRecoverCommand) Help() string {
	return `An inscription that is not revealed yet is given up. Its key is kept, so this also works for a payment that comes later.

Example:

	atpx journal recover 3fa94c1b07de --fee-rate 2`
}

func (cmd *journalRecoverCommand) Run(ctx context.Context, c *console) error {
	fees, err := cmd.fees()
	if err != nil {
		return err
	}
	_, in, err := c.openJournal(ctx, cmd.nodeFlags, cmd.Yes)
	if err != nil {
		return err
	}
	recovery, err := in.Recover(ctx, cmd.Entry, strings.TrimSpace(cmd.To), fees)
	if err != nil {
		return err
	}
	if recovery.RefundTxID == nil {
		return c.result(recovery, fmt.Sprintf("Entry %s is %s, and there is nothing to send back.", recovery.Entry, recovery.State))
	}
	return c.result(recovery, fmt.Sprintf("%d sat are on their way back to %s, in %s.", recovery.Amount, recovery.To, recovery.RefundTxID))
}
