package web

import (
	"cmp"
	"slices"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/bridge"
)

const maxSkills = 16

var linkStates = map[string]label{
	bridge.Confirmed: {"Confirmed", good},
	bridge.Claimed:   {"Only claimed", plain},
	bridge.Mismatch:  {"Names someone else", bad},
	bridge.Malformed: {"Malformed", caution},
}

var linkKinds = map[string]string{
	bridge.A2A: "A2A service", bridge.Nostr: "Nostr key",
	"github": "GitHub", "twitter": "Twitter", "x": "X", "moltbook": "Moltbook", "email": "Email", "website": "Website",
}

// linkKind quotes a kind that a stranger made up, so that it cannot pass for our words.
func linkKind(kind string) string {
	return cmp.Or(linkKinds[kind], "“"+line(kind, nameLimit)+"”")
}

func voucherPlace(voucher api.HandleVoucher) string {
	switch {
	case voucher.Hops == nil:
		return " (not connected)"
	case !voucher.Confirms:
		return " (reached only through this agent)"
	case *voucher.Hops == 0:
		return " (a viewer)"
	}
	return " (" + count(*voucher.Hops, "hop") + " away)"
}

// otherClaims are those that are not shown as links.
func otherClaims(agent api.Identity) []api.Claim {
	return slices.DeleteFunc(slices.Clone(agent.Claims), func(claim api.Claim) bool {
		return slices.ContainsFunc(agent.Links, func(link api.AgentLink) bool {
			return link.Value == claim.Value && strings.EqualFold(link.Kind, claim.Name)
		})
	})
}
