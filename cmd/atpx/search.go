package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
)

type searchCommand struct {
	Text   []string `arg:"" help:"Words of a name, of metadata, of a skill or of what others vouch for; the start of a fingerprint; an ID or a height."`
	Viewer []string `placeholder:"AGENT" sep:"none" help:"Agent or issuer whose trust orders the results; repeat it for several (default: the anchors of the trust file, or else the home's only agent, if any)."`
	Limit  int      `default:"25" placeholder:"N" help:"The most results to show (default: ${default})."`
	trustedIndexFlags
}

func (searchCommand) Help() string {
	return "Anyone can take any name, so the best connected agents come first, each with its hops from the viewer.\n\n" +
		"Example:\n\n\tatpx search alder --explorer http://127.0.0.1:8336"
}

func (cmd searchCommand) Run(ctx context.Context, c *console) error {
	text := strings.TrimSpace(strings.Join(cmd.Text, " "))
	if text == "" || cmd.Limit < 1 {
		return errors.New("give a text to search for, and a --limit of 1 or more")
	}
	index, done, err := cmd.openTrustedIndex(ctx, c)
	if err != nil {
		return err
	}
	defer done()
	if cmd.Viewer, err = c.namesForIndex(ctx, index, cmd.Viewer); err != nil {
		return err
	}
	found, err := cmd.find(ctx, index, text)
	if err == nil && len(found.Viewers) == 0 && len(cmd.Viewer) == 0 {
		if cmd.Viewer = c.ownViewer(ctx, index); cmd.Viewer != nil {
			found, err = cmd.find(ctx, index, text)
		}
	}
	if err != nil {
		return err
	}
	return printSearch(c, found)
}

// ownViewer returns the home's only agent, if the index knows it. A search does without one.
func (c *console) ownViewer(ctx context.Context, index *api.Client) []string {
	own, err := c.ownAgents(ctx, index)
	if err != nil {
		return nil
	}
	agent, err := own.only("--viewer")
	if err != nil || !agent.Indexed {
		return nil
	}
	return []string{agent.Key.Hex()}
}

func (cmd searchCommand) find(ctx context.Context, index *api.Client, text string) (found api.SearchResults, err error) {
	found.Items, found.Next = []api.SearchResult{}, new("")
	for found.Next != nil && len(found.Items) < cmd.Limit {
		page, err := index.Search(ctx, text, cmd.Viewer, api.Paging{Limit: cmd.Limit - len(found.Items), Cursor: *found.Next})
		found.Items, found.Next, found.Count, found.Viewpoint = append(found.Items, page.Items...), page.Next, page.Count, page.Viewpoint
		if err != nil || len(page.Items) == 0 {
			return found, err
		}
	}
	return found, nil
}

func printSearch(c *console, found api.SearchResults) error {
	if found.Warning != "" {
		c.say("%s", found.Warning)
	}
	for _, viewer := range found.Viewers {
		c.say("Seen from %s", nodeLabel(viewer))
	}
	var lines []string
	for _, result := range found.Items {
		lines = append(lines, searchLines(result, len(found.Viewers) > 0)...)
	}
	switch {
	case len(lines) == 0:
		c.say("Nothing was found.")
	case len(found.Viewers) == 0 && len(found.Items) > 1:
		c.say("These are in no order of trust; pass --viewer with an agent that you trust.")
	}
	if found.Next != nil {
		c.say("There are more; add a word, or raise --limit.")
	}
	return c.result(found, lines...)
}

func searchLines(result api.SearchResult, hasViewers bool) []string {
	line := func(kind, what string) string { return fmt.Sprintf("%-8s  %s", kind, what) }
	switch {
	case result.Height != nil:
		return []string{line(result.Type, fmt.Sprint(*result.Height))}
	case result.Agent == nil:
		return []string{line(result.Type, result.ID)}
	}
	lines := []string{line(result.Type, summaryLabel(*result.Agent))}
	if result.Finding == nil { // An older explorer gives none.
		return lines
	}
	if hasViewers {
		lines = append(lines, line("", distanceWords(*result.Finding)))
	}
	if reason := matchWords(result.Match); reason != "" {
		lines = append(lines, line("", reason))
	}
	return lines
}

func summaryLabel(agent api.Agent) string {
	return nodeLabel(api.TrustNode{Fingerprint: agent.GenesisFingerprint, Name: agent.Name, Status: agent.Status, Compromised: agent.Compromised, Withheld: agent.Withheld})
}

func distanceWords(finding api.Finding) string {
	switch {
	case finding.Hops == nil:
		return "not connected"
	case finding.Rank == nil:
		return "a viewer"
	case *finding.Hops == 1:
		return fmt.Sprintf("rank %d, 1 hop away", *finding.Rank)
	}
	return fmt.Sprintf("rank %d, %d hops away", *finding.Rank, *finding.Hops)
}

// matchWords is empty where the result's own line shows what matched.
func matchWords(match api.Match) string {
	switch {
	case match.Kind == api.MatchLookAlike:
		return "a look-alike: its name only looks like that"
	case match.Kind == api.MatchClaim:
		return fmt.Sprintf("it claims %q: %q", match.Claim, match.Text)
	case match.Kind == api.MatchSkill:
		return fmt.Sprintf("its card lists %q", match.Text)
	case match.Author != nil:
		return fmt.Sprintf("%s vouches: %q", summaryLabel(*match.Author), match.Text)
	}
	return ""
}
