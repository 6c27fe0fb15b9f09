package main

import (
	"context"
	"fmt"

	"github.com/atpx-project/atpx/verify/atp"
)

type revokeCommand struct {
	Agent  string `arg:"" help:"The agent to end: its label, its identity file or a fingerprint."`
	Reason string `required:"" enum:"key-compromised,defunct" placeholder:"REASON" help:"key-compromised, which makes all that the agent signed suspect, or defunct."`
	startsFlag
	draftFlags
}

func (revokeCommand) Help() string {
	return "Once inscribed, a revocation cannot be undone, and anyone who has the file can inscribe it.\n\nExample:\n\n" +
		"\tatpx revoke alder.json --reason defunct --explorer http://127.0.0.1:8336 --out end.json"
}

func (cmd revokeCommand) Run(ctx context.Context, c *console) error {
	return cmd.write(ctx, c, func(w *drafter) error {
		agent, err := w.agent(ctx, cmd.Agent)
		if err != nil {
			return err
		}
		starts, err := w.time("--starts", cmd.Starts)
		if err != nil {
			return err
		}
		document, err := w.Revoke(agent, atp.Revocation{Reason: cmd.Reason, NotBefore: starts})
		if err != nil {
			return err
		}

		if err := w.show(ctx, document); err != nil {
			return err
		}
		if !cmd.Yes && !cmd.Unsigned {
			if err := c.confirm(ctx, fmt.Sprintf("Whoever inscribes this ends the agent %v for good. Sign it?", agent)); err != nil {
				return err
			}
		}
		if err := w.sign(document); err != nil {
			return err
		}
		return w.save(document)
	})
}
