package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/text/printable"
)

type trustCommand struct {
	Agents []string `arg:"" optional:"" name:"agent" help:"One agent to explain, or up to 100 to compare: an identity file, a fingerprint, or the label of one of yours. With none, the ranking."`
	Viewer []string `placeholder:"AGENT" sep:"none" help:"Agent or issuer to see from; repeat it for several (default: the anchors of the trust file, or else the home's only agent)."`
	Top    int      `default:"25" placeholder:"N" help:"Length of the ranking (default: ${default})."`
	policyFlags
	trustedIndexFlags
}

func (trustCommand) Help() string {
	return "A score measures connection, not honesty. With --db, credentials count only if --trust is given. With a policy, the exit status is 1 unless it holds.\n\n" +
		"Examples:\n\n\tatpx trust THEIRS --explorer http://127.0.0.1:8336\n\tatpx trust --viewer MINE --top 10 --db index.db\n" +
		"\tatpx trust THEIRS --max-hops 2 --min-confirmations 6 --db index.db"
}

func (cmd trustCommand) Run(ctx context.Context, c *console) error {
	if len(cmd.Agents) > api.MaxTrustBatch {
		return fmt.Errorf("that is %d agents; ask about %d at most at a time", len(cmd.Agents), api.MaxTrustBatch)
	}
	if len(cmd.rules()) > 0 && len(cmd.Agents) != 1 {
		return errors.New("a policy is applied to one agent; name exactly one")
	}
	if cmd.Top < 1 {
		return fmt.Errorf("--top is %d, and must be 1 or more", cmd.Top)
	}
	client, done, err := cmd.openTrustedIndex(ctx, c)
	if err != nil {
		return err
	}
	defer done()
	if cmd.Agents, err = c.namesForIndex(ctx, client, cmd.Agents); err != nil {
		return err
	}
	if cmd.Viewer, err = c.namesForIndex(ctx, client, cmd.Viewer); err != nil {
		return err
	}
	err = cmd.answer(ctx, c, client)
	if refusal, ok := errors.AsType[*api.Error](err); !ok || refusal.Detail.Code != api.CodeViewerRequired {
		return err
	}
	own, err := c.ownAgents(ctx, client)
	if err != nil {
		return err
	}
	viewer, err := own.only("--viewer")
	if err != nil {
		return fmt.Errorf("trust is always seen from someone; the index has no anchors, and %w", err)
	}
	cmd.Viewer = []string{viewer.Key.Hex()}
	return cmd.answer(ctx, c, client)
}

func (cmd trustCommand) answer(ctx context.Context, c *console, client *api.Client) error {
	switch len(cmd.Agents) {
	case 0:
		return cmd.rank(ctx, c, client)
	case 1:
		return cmd.explain(ctx, c, client)
	}
	return cmd.compare(ctx, c, client)
}

func (cmd trustCommand) explain(ctx context.Context, c *console, client *api.Client) error {
	trust, err := client.TrustUnder(ctx, strings.TrimSpace(cmd.Agents[0]), cmd.Viewer, cmd.rules())
	if api.IsNotFound(err) && len(cmd.rules()) > 0 && lacksAgent(ctx, client, cmd.Agents[0]) {
		result := &api.PolicyResult{Rules: []api.RuleResult{{Rule: api.RuleActive, Message: "No agent in the index has that key."}}}
		return cmp.Or(c.result(map[string]any{"policy": result}, policyLines(result)[1:]...), errNotValid)
	} else if err != nil {
		return err
	}
	lines := append(viewpointLines(c, trust.Viewpoint), standingHeading, standingLine(trust.Standing), "", trust.Summary,
		fmt.Sprintf("Disputes: %d. Withdrawn attestations: %d.", trust.Disputes, trust.Withdrawn))
	for _, receipt := range trust.LatestDisputes {
		lines = append(lines, "  disputed   "+receipt.ID)
	}
	for _, attestation := range trust.LatestWithdrawn {
		lines = append(lines, fmt.Sprintf("  withdrawn  %s, by %s", attestation.ID, attestation.From.GenesisFingerprint))
	}
	if len(trust.Vouchers) > 0 {
		lines = append(lines, "", fmt.Sprintf("Vouchers (%d of %d):", len(trust.Vouchers), trust.VoucherCount))
	}
	for _, voucher := range trust.Vouchers {
		lines = append(lines, fmt.Sprintf("  %5.1f%%  %s", 100*voucher.Share, nodeLabel(voucher.TrustNode)))
	}
	for i, path := range trust.Paths {
		lines = append(lines, "", fmt.Sprintf("Path %d, of strength %.3g:", i+1, path.Strength))
		for _, hop := range path.Hops {
			lines = append(lines, "  "+nodeLabel(hop.From), fmt.Sprintf("    | %s %s", hop.Kind, cmp.Or(hop.DocumentID, hop.Credential)))
		}
		lines = append(lines, "  "+nodeLabel(trust.TrustNode))
	}
	if err := c.result(trust, append(lines, policyLines(trust.Policy)...)...); err != nil || trust.Policy == nil || trust.Policy.Holds {
		return err
	}
	return errNotValid
}

func (cmd trustCommand) compare(ctx context.Context, c *console, client *api.Client) error {
	batch, err := client.TrustBatch(ctx, api.TrustQuery{Agents: cmd.Agents, Viewers: cmd.Viewer})
	if err != nil {
		return err
	}
	lines, unknown := append(viewpointLines(c, batch.Viewpoint), standingHeading), 0
	for _, item := range batch.Items {
		if item.Standing == nil {
			unknown++
			c.say("%s: %s", item.Query, cmp.Or(item.Error, new(api.ErrorDetail)).Message)
			continue
		}
		lines = append(lines, standingLine(*item.Standing))
		if item.Disputes+item.Withdrawn > 0 {
			lines = append(lines, fmt.Sprintf("%29sDisputes: %d. Withdrawn attestations: %d.", "", item.Disputes, item.Withdrawn))
		}
	}
	if err := c.result(batch, lines...); err != nil || unknown == 0 {
		return err
	}
	return fmt.Errorf("%d of the %d agents could not be found", unknown, len(batch.Items))
}

func (cmd trustCommand) rank(ctx context.Context, c *console, client *api.Client) error {
	ranking, err := client.Ranking(ctx, cmd.Viewer, api.Paging{Limit: cmd.Top})
	if err != nil {
		return err
	}
	for ranking.Next != nil && len(ranking.Items) < cmd.Top {
		page, err := client.Ranking(ctx, cmd.Viewer, api.Paging{Limit: cmd.Top - len(ranking.Items), Cursor: *ranking.Next})
		if err != nil {
			return err
		}
		if tipLabel(page.Tip) != tipLabel(ranking.Tip) || len(page.Items) == 0 {
			return fmt.Errorf("the index moved to %s while the ranking was read; run this again", tipLabel(page.Tip))
		}
		ranking.Items, ranking.Next = append(ranking.Items, page.Items...), page.Next
	}
	lines := viewpointLines(c, ranking.Viewpoint)
	if len(ranking.Items) == 0 {
		return c.result(ranking, append(lines, "No agent is connected.")...)
	}
	lines = append(lines, standingHeading)
	for _, standing := range ranking.Items {
		lines = append(lines, standingLine(standing))
	}
	return c.result(ranking, lines...)
}

// viewpointLines opens an answer, and says its warning.
func viewpointLines(c *console, viewpoint api.Viewpoint) (lines []string) {
	if viewpoint.Warning != "" {
		c.say("%s", viewpoint.Warning)
	}
	for _, viewer := range viewpoint.Viewers {
		lines = append(lines, "Seen from "+nodeLabel(viewer))
	}
	return append(lines, "At "+tipLabel(viewpoint.Tip), "")
}

func tipLabel(tip *api.Tip) string {
	if tip == nil {
		return "no block"
	}
	return fmt.Sprintf("block %d, %s", tip.Height, tip.Hash)
}

const standingHeading = "  RANK        SCORE    HOPS  AGENT"

func standingLine(s api.Standing) string {
	place := "not connected"
	if s.Rank != nil && s.Hops != nil {
		place = fmt.Sprintf("%6d %12.6g %7d", *s.Rank, s.Score, *s.Hops)
	} else if s.Connected {
		place = fmt.Sprintf("viewer %12.6g %7d", s.Score, 0)
	}
	return fmt.Sprintf("%27s  %s", place, nodeLabel(s.TrustNode))
}

// nodeLabel quotes the name and puts it last, so that it cannot pass for a fingerprint or a state.
func nodeLabel(node api.TrustNode) string {
	state := ""
	switch {
	case node.Type == "issuer":
		return node.Fingerprint + " (issuer)"
	case node.Compromised:
		state = " (revoked as key-compromised)"
	case node.Status != "active":
		state = " (" + node.Status + ")"
	}
	if node.Withheld {
		return node.Fingerprint + state + " (name withheld)"
	}
	return fmt.Sprintf("%s%s %q", node.Fingerprint, state, printable.Short(node.Name, 60))
}
