package main

import (
	"context"
)

type heartbeatCommand struct {
	fromFlag
	Message  string `placeholder:"TEXT" help:"A short word on the agent's state."`
	Sequence *int64 `placeholder:"N" help:"A number above that of every earlier heartbeat. An index or the journal tells the next one."`
	draftFlags
}

func (heartbeatCommand) Help() string {
	return "Example:\n\n\tatpx heartbeat --message 'Taking work' --explorer http://127.0.0.1:8336 --out beat.json"
}

func (cmd heartbeatCommand) Run(ctx context.Context, c *console) error {
	return cmd.write(ctx, c, func(w *drafter) error {
		from, err := w.from(ctx, cmd.From)
		if err != nil {
			return err
		}
		draft, err := w.Heartbeat(from, cmd.Sequence, cmd.Message)
		if err != nil {
			return err
		}
		return w.finish(ctx, draft)
	})
}
