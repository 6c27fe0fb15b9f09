package query

import (
	"fmt"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/trustgraph"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/credential"
)

// A Rule is something that a policy can ask of an agent.
type Rule struct {
	Name, Meaning string
	// Choices are the values that it takes. Without any, it takes a count.
	Choices []string
	check   func(*TrustSnapshot, store.Agent, requirement) (holds bool, message string, err error)
}

// Rules are all that there are.
var Rules = []Rule{
	{Name: "max_hops", Meaning: "The shortest path from a viewer is no longer. A viewer is 0 hops from itself.", check: (*TrustSnapshot).checkHops},
	{Name: "min_vouchers", Meaning: "At least so many connected nodes vouch for the agent directly.", check: (*TrustSnapshot).checkVouchers},
	{Name: "min_confirmations", Meaning: "The agent's current identity is at least so deep.", check: (*TrustSnapshot).checkConfirmations},
	{
		Name: "credential", Meaning: "A positive credential of this kind is proven for the agent.", check: (*TrustSnapshot).checkCredential,
		Choices: []string{string(credential.ATB), string(credential.ATX), string(credential.ATEP), string(credential.TrustProof)},
	},
}

// A Policy is rules with their values, and whose view they take. Every policy asks for an active agent.
type Policy struct {
	Viewers      []string
	requirements []requirement
}

type requirement struct {
	Rule
	value string
	count int
}

// ParsePolicy reads the parameter viewer and those named in [Rules]. The caller
// must refuse unknown and repeated ones.
func ParsePolicy(parameters url.Values) (Policy, error) {
	policy := Policy{Viewers: parameters["viewer"]}
	for _, viewers := range policy.Viewers {
		if strings.TrimSpace(strings.ReplaceAll(viewers, ",", "")) == "" {
			return Policy{}, refuse(Malformed, "The parameter viewer is empty. To see from the anchors, leave it out.")
		}
	}
	for _, rule := range Rules {
		if !parameters.Has(rule.Name) {
			continue
		}
		value := parameters.Get(rule.Name)
		count, err := strconv.ParseUint(value, 10, 31)
		if rule.Choices == nil && err != nil {
			return Policy{}, refuse(Malformed, "The rule %s takes a whole number, 0 or more, and not %.40q.", rule.Name, value)
		}
		if rule.Choices != nil && !slices.Contains(rule.Choices, value) {
			return Policy{}, refuse(Malformed, "The rule %s takes one of %s, and not %.40q.", rule.Name, strings.Join(rule.Choices, ", "), value)
		}
		policy.requirements = append(policy.requirements, requirement{rule, value, int(count)})
	}
	return policy, nil
}

// Apply tells which rules hold for an agent. The snapshot must be from the policy's viewers.
func (at *TrustSnapshot) Apply(policy Policy, fingerprint string) (*api.PolicyResult, error) {
	agent, err := at.findAgent(fingerprint)
	if err != nil {
		return nil, err
	}
	return at.apply(policy, agent)
}

var activeRule = Rule{Name: api.RuleActive, check: (*TrustSnapshot).checkActive}

func (at *TrustSnapshot) apply(policy Policy, agent store.Agent) (*api.PolicyResult, error) {
	result := &api.PolicyResult{Holds: true}
	for _, want := range slices.Concat([]requirement{{Rule: activeRule}}, policy.requirements) {
		holds, message, err := want.check(at, agent, want)
		if err != nil {
			return nil, err
		}
		result.Holds = result.Holds && holds
		result.Rules = append(result.Rules, api.RuleResult{Rule: want.Name, Value: want.value, Holds: holds, Message: message})
	}
	return result, nil
}

// checkActive also goes by the reader's clock, since chain time runs about an hour behind it.
func (at *TrustSnapshot) checkActive(agent store.Agent, _ requirement) (bool, string, error) {
	now := at.now.Unix()
	switch {
	case agent.Status != store.Active:
		return false, fmt.Sprintf("The agent is %s.", agent.Status), nil
	case now > agent.NotAfter:
		return false, "The agent has expired by the clock, though not yet in chain time.", nil
	case agent.Due != nil && *agent.Due <= now:
		schedules, err := at.view.Schedules(agent.ID, math.MaxInt32)
		if err != nil {
			return false, "", err
		}
		if slices.ContainsFunc(schedules, func(s store.Schedule) bool { return s.Kind == atp.KindRevocation && s.NotBefore <= now }) {
			return false, "The agent's revocation is due by the clock, though not yet in chain time.", nil
		}
	}
	return true, "The agent is active.", nil
}

func (at *TrustSnapshot) checkHops(agent store.Agent, want requirement) (bool, string, error) {
	if at.scores == nil {
		return false, "", errViewerRequired
	}
	place := at.scores.Standing(trustgraph.Node{Agent: agent.ID})
	if !place.Connected {
		return false, "No path of vouches leads to the agent.", nil
	}
	return place.Hops <= want.count, fmt.Sprintf("Hops on the shortest path: %d.", place.Hops), nil
}

func (at *TrustSnapshot) checkVouchers(agent store.Agent, want requirement) (bool, string, error) {
	if at.scores == nil {
		return false, "", errViewerRequired
	}
	count := at.reasonsFor(trustgraph.Node{Agent: agent.ID}).count
	return count >= want.count, fmt.Sprintf("Connected vouchers: %d.", count), nil
}

func (at *TrustSnapshot) checkConfirmations(agent store.Agent, want requirement) (bool, string, error) {
	depth := at.State.Next() - agent.Document.Height()
	return depth >= want.count, fmt.Sprintf("Confirmations of the current identity: %d.", depth), nil
}

func (at *TrustSnapshot) checkCredential(agent store.Agent, want requirement) (bool, string, error) {
	vouches, err := at.index.credentials.Vouches(at.view)
	if err != nil {
		return false, "", err
	}
	if slices.ContainsFunc(vouches.Edges, func(e credentials.Edge) bool { return e.Agent == agent.ID && string(e.Kind) == want.value }) {
		return true, "A positive credential of that kind is proven for the agent.", nil
	}
	return false, "No positive credential of that kind is proven for the agent.", nil
}
