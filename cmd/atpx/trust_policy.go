package main

import (
	"context"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/verify/keys"
)

// policyFlags are handed to the index, which checks them and applies them.
type policyFlags struct {
	MaxHops          *int    `group:"Policy" placeholder:"N" help:"The shortest path from a viewer is no longer."`
	MinVouchers      *int    `group:"Policy" placeholder:"N" help:"At least so many connected nodes vouch for the agent directly."`
	MinConfirmations *int    `group:"Policy" placeholder:"N" help:"Its current identity is at least so deep."`
	Credential       *string `group:"Policy" placeholder:"KIND" help:"A positive credential of this kind is proven for it: atb, atx, atep or trust-proof."`
}

func (f policyFlags) rules() url.Values {
	rules := url.Values{}
	for name, count := range map[string]*int{"max_hops": f.MaxHops, "min_vouchers": f.MinVouchers, "min_confirmations": f.MinConfirmations} {
		if count != nil {
			rules.Set(name, strconv.Itoa(*count))
		}
	}
	if f.Credential != nil {
		rules.Set("credential", *f.Credential)
	}
	return rules
}

// lacksAgent tells a key that nobody owns, which passes no policy, from a misspelt name or an unknown viewer.
func lacksAgent(ctx context.Context, index *api.Client, name string) bool {
	key, err := keys.ParseFingerprint(name)
	if err == nil {
		_, err = index.Identity(ctx, key.Hex())
	}
	return api.IsNotFound(err)
}

func policyLines(result *api.PolicyResult) []string {
	if result == nil {
		return nil
	}
	outcome := map[bool]string{true: "holds", false: "fails"}
	lines := []string{"", fmt.Sprintf("The policy %s:", outcome[result.Holds])}
	for _, rule := range result.Rules {
		lines = append(lines, fmt.Sprintf("  %s  %-22s  %s", outcome[rule.Holds], strings.TrimSuffix(rule.Rule+"="+rule.Value, "="), rule.Message))
	}
	return lines
}
