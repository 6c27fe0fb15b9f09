package explorer

import (
	"net/url"
	"regexp"

	"github.com/danielgtaylor/huma/v2"

	"github.com/atpx-project/atpx/internal/query"
)

// takingPolicy adds a parameter for each rule.
func takingPolicy(op huma.Operation) huma.Operation {
	for _, rule := range query.Rules {
		schema := &huma.Schema{Type: huma.TypeInteger, Minimum: new(0.0)}
		if rule.Choices != nil {
			schema = &huma.Schema{Type: huma.TypeString}
		}
		for _, choice := range rule.Choices {
			schema.Enum = append(schema.Enum, choice)
		}
		op.Parameters = append(op.Parameters, &huma.Param{Name: rule.Name, In: "query", Description: rule.Meaning, Schema: schema})
	}
	return op
}

// readPolicy refuses a query with anything that the route would not read.
func readPolicy(op *huma.Operation, address url.URL) (query.Policy, error) {
	if refusal := checkQuery(op, address.RawQuery); refusal != nil {
		return query.Policy{}, refusal
	}
	return query.ParsePolicy(address.Query())
}

var ruleLike = regexp.MustCompile(`(?i)(^|[&;?])\s*((max|min)[-_ ]|(max|min)?(hop|vouch|confirm|cred))`)

// asksForPolicy reports whether a query has a rule, or something that seems meant for one.
func asksForPolicy(address url.URL) bool {
	for name := range address.Query() {
		if ruleLike.MatchString(name) {
			return true
		}
	}
	return ruleLike.MatchString(address.RawQuery) // Query leaves out what it cannot parse.
}
