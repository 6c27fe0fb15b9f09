package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
)

type searchCommand struct {
	Text  []string `arg:"" help:"Words of a name or of metadata, the start of a fingerprint, an ID or a height."`
	Limit int      `default:"25" placeholder:"N" help:"The most results to show (default: ${default})."`
	indexFlags
}

func (searchCommand) Help() string {
	return "Anyone can take any name, so ask atpx trust about what you find.\n\nExample:\n\n\tatpx search alder --explorer http://127.0.0.1:8336"
}

func (cmd searchCommand) Run(ctx context.Context, c *console) error {
	text := strings.TrimSpace(strings.Join(cmd.Text, " "))
	if text == "" || cmd.Limit < 1 {
		return errors.New("give a text to search for, and a --limit of 1 or more")
	}
	index, done, err := cmd.openIndex(ctx)
	if err != nil {
		return err
	}
	defer done()
	info, err := index.Info(ctx)
	if err != nil {
		return err
	}
	if caveat := info.Caveat(); caveat != "" {
		c.say("%s", caveat)
	}
	found, err := cmd.find(ctx, index, text)
	if err != nil {
		return err
	}
	var lines []string
	for _, result := range found.Items {
		lines = append(lines, searchLine(result))
	}
	if len(lines) == 0 {
		c.say("Nothing was found.")
	} else if found.Next != nil {
		c.say("There are more; add a word, or raise --limit.")
	}
	return c.result(found, lines...)
}

func (cmd searchCommand) find(ctx context.Context, index *api.Client, text string) (api.List[api.SearchResult], error) {
	found := api.List[api.SearchResult]{Items: []api.SearchResult{}, Next: new("")}
	for found.Next != nil && len(found.Items) < cmd.Limit {
		page, err := index.Search(ctx, text, api.Paging{Limit: cmd.Limit - len(found.Items), Cursor: *found.Next})
		found.Items, found.Next = append(found.Items, page.Items...), page.Next
		if err != nil || len(page.Items) == 0 {
			return found, err
		}
	}
	return found, nil
}

func searchLine(result api.SearchResult) string {
	what := result.ID
	if agent := result.Agent; agent != nil {
		what = nodeLabel(api.TrustNode{Fingerprint: agent.GenesisFingerprint, Name: agent.Name, Status: agent.Status, Compromised: agent.Compromised})
	} else if result.Height != nil {
		what = fmt.Sprint(*result.Height)
	}
	return fmt.Sprintf("%-8s  %s", result.Type, what)
}
