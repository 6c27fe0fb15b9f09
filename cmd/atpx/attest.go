package main

import (
	"context"

	"github.com/atpx-project/atpx/verify/atp"
)

type attestCommand struct {
	Subject string `arg:"" help:"The agent to vouch for: its identity file, a fingerprint, or the label of one of yours."`
	fromFlag
	Context string `placeholder:"TEXT" help:"What you vouch for."`
	expiresFlag
	Stake   int64  `placeholder:"SATS" help:"Satoshis that you say you staked (ATP 0.6). atpx does not pay it."`
	StakeTx string `placeholder:"TXID" help:"The transaction that paid the stake."`
	draftFlags
}

func (attestCommand) Help() string {
	return "Example:\n\n\tatpx attest birch.json --context 'Reviews code well' --expires 1y --out vouch.json"
}

func (cmd attestCommand) Run(ctx context.Context, c *console) error {
	return cmd.write(ctx, c, func(w *drafter) error {
		from, err := w.from(ctx, cmd.From)
		if err != nil {
			return err
		}
		subject, err := w.agent(ctx, cmd.Subject)
		if err != nil {
			return err
		}
		expires, err := w.time("--expires", cmd.Expires)
		if err != nil {
			return err
		}
		draft, err := w.Attest(from, subject, atp.Attestation{Context: cmd.Context, Expires: expires, Stake: cmd.Stake, StakeTXID: cmd.StakeTx})
		if err != nil {
			return err
		}
		return w.finish(ctx, draft)
	})
}
