package main

import (
	"context"
	"errors"

	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/verify/atp"
)

type publishCommand struct {
	File string `arg:"" optional:"" help:"The content, unless --text gives it."`
	fromFlag
	Text      string   `placeholder:"TEXT" help:"The content, instead of a file."`
	Topic     string   `placeholder:"TEXT" help:"What it is about."`
	MediaType string   `placeholder:"TYPE" help:"Such as text/markdown. By default it follows from the content."`
	URI       string   `name:"uri" placeholder:"URI" help:"Where the content can be had. Only its hash is then published."`
	Recipient []string `sep:"none" placeholder:"AGENT" help:"An agent that it is addressed to. Everyone can still read it. Repeat it for each."`
	draftFlags
}

func (publishCommand) Help() string {
	return "Examples:\n\n" +
		"\tatpx publish --from alder.json --text 'Version 2 is out' --network mainnet --out news.json\n" +
		"\tatpx publish report.pdf --uri https://example.org/report.pdf --from alder.json --network mainnet --out report.json"
}

func (cmd publishCommand) Run(ctx context.Context, c *console) error {
	publication := atp.Publication{Type: cmd.MediaType, Topic: cmd.Topic, URI: cmd.URI, Body: []byte(cmd.Text)}
	if (cmd.File == "") == (cmd.Text == "") {
		return errors.New("give the content once: as a file, or with --text")
	}
	if cmd.File != "" {
		var err error
		if publication.Body, err = c.read(cmd.File); err != nil {
			return err
		}
	}
	return cmd.write(ctx, c, func(w *drafter) error {
		from, err := w.from(ctx, cmd.From)
		if err != nil {
			return err
		}
		recipients := make([]*directory.Agent, len(cmd.Recipient))
		for i, name := range cmd.Recipient {
			if recipients[i], err = w.agent(ctx, name); err != nil {
				return err
			}
		}
		draft, err := w.Publish(from, recipients, publication)
		if err != nil {
			return err
		}
		return w.finish(ctx, draft)
	})
}
