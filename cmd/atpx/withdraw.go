package main

import (
	"context"
	"fmt"

	"github.com/atpx-project/atpx/internal/toolkit/directory"
)

type withdrawCommand struct {
	Attestation string `arg:"" help:"Your attestation: its file, its inscription ID or its TXID."`
	Reason      string `default:"retracted" enum:"retracted,fraudulent,expired,error" placeholder:"REASON" help:"retracted (the default), fraudulent, expired or error."`
	draftFlags
}

func (withdrawCommand) Help() string {
	return "A current key of the attestation's author must sign. Without an index, name a newer one with --signer.\n\nExample:\n\n" +
		"\tatpx withdraw vouch.json --reason error --explorer http://127.0.0.1:8336 --out withdrawal.json"
}

func (cmd withdrawCommand) Run(ctx context.Context, c *console) error {
	return cmd.write(ctx, c, func(w *drafter) error {
		attestation, err := cmd.find(ctx, w)
		if err != nil {
			return fmt.Errorf("%s: %w", cmd.Attestation, err)
		}
		key := attestation.Statement.Signatories()[0].Key
		author := w.Directory.Owner(key)
		if author == nil {
			if author, err = c.agentByName(ctx, w.Directory, key.Hex()); err != nil {
				return err
			}
		}
		w.latest(author) // The directory then has the keys that may sign.
		draft, err := w.Withdraw(attestation, cmd.Reason)
		if err != nil {
			return err
		}
		return w.finish(ctx, draft)
	})
}

func (cmd withdrawCommand) find(ctx context.Context, w *drafter) (directory.Record, error) {
	if !isFile(cmd.Attestation) {
		return w.Directory.AttestationByID(ctx, cmd.Attestation)
	}
	document, err := w.c.readDocument(cmd.Attestation)
	if err != nil {
		return directory.Record{}, err
	}
	return w.Directory.AttestationByFile(ctx, document)
}
