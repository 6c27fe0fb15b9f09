package api

import (
	"context"
	"errors"
	"maps"
	"net/url"
)

// RuleActive is the first rule of every policy.
const RuleActive = "active"

// A PolicyResult says whether an agent meets a policy.
type PolicyResult struct {
	Holds bool         `json:"holds" doc:"Every rule holds."`
	Rules []RuleResult `json:"rules" nullable:"false" doc:"First active, which every policy has, and then those that were asked for."`
}

// A RuleResult says whether one rule holds, and why.
type RuleResult struct {
	Rule    string `json:"rule" example:"max_hops"`
	Value   string `json:"value,omitempty" doc:"What was asked for."`
	Holds   bool   `json:"holds"`
	Message string `json:"message"`
}

// An Admission is the gate's yes.
type Admission struct {
	Agent       string       `json:"agent" doc:"The caller's genesis fingerprint, also in the header ATP-Agent."`
	Hops        *int         `json:"hops" doc:"Null when not connected. Also in ATP-Hops."`
	PriceFactor float64      `json:"price_factor,omitempty" doc:"With a valid X-ATB-Credential. Also in ATB-Price-Factor."`
	Policy      PolicyResult `json:"policy"`
}

// TrustUnder is [Client.Trust] with the result of a policy, whose rules are named as the route names them.
func (c *Client) TrustUnder(ctx context.Context, fingerprint string, viewers []string, rules url.Values) (Trust, error) {
	query := url.Values{"viewer": viewers}
	maps.Copy(query, rules)
	trust, err := get[Trust](ctx, c, "/trust/"+url.PathEscape(fingerprint)+"?"+query.Encode())
	if err == nil && len(rules) > 0 && trust.Policy == nil {
		return Trust{}, errors.New("the explorer is too old to apply a policy; ask a newer one")
	}
	return trust, err
}
