package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/atpx-project/atpx/internal/toolkit/author"
	"github.com/atpx-project/atpx/verify/atp"
)

type receiptCommand struct {
	Party    []string `required:"" sep:"none" placeholder:"ROLE=AGENT" help:"A role, and an identity file, a fingerprint or the label of an agent of yours. Repeat it for each party."`
	Summary  string   `required:"" placeholder:"TEXT" help:"What was exchanged."`
	Exchange string   `default:"service" placeholder:"KIND" help:"The kind of exchange (default: service)."`
	Value    int64    `placeholder:"SATS" help:"Its value in satoshis."`
	Outcome  string   `default:"completed" enum:"completed,partial,cancelled,disputed" placeholder:"OUTCOME" help:"completed (the default), partial, cancelled or disputed."`
	draftFlags
}

func (receiptCommand) Help() string {
	return "It signs for the parties whose keys are here. The others add theirs with atpx sign.\n\nExample:\n\n" +
		"\tatpx receipt --party requester=alder.json --party provider=birch.json --summary 'Code review' --value 25000 --out receipt.json"
}

func (cmd receiptCommand) Run(ctx context.Context, c *console) error {
	return cmd.write(ctx, c, func(w *drafter) error {
		var parties []author.Party
		for _, party := range cmd.Party {
			role, name, ok := strings.Cut(party, "=")
			if !ok || role == "" {
				return fmt.Errorf("--party takes ROLE=AGENT, as in provider=birch.json, not %q", party)
			}
			agent, err := w.signatory(ctx, name)
			if err != nil {
				return err
			}
			parties = append(parties, author.Party{Agent: agent, Role: role})
		}
		draft, err := w.Receipt(parties, atp.Receipt{Type: cmd.Exchange, Summary: cmd.Summary, Value: cmd.Value, Outcome: cmd.Outcome})
		if err != nil {
			return err
		}
		return w.finish(ctx, draft)
	})
}
