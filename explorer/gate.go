package explorer

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/query"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/httpsig"
	"github.com/atpx-project/atpx/verify/keys"
)

// A gate answers a reverse proxy that asks whether to let a request through.
type gate struct {
	*server
	op       huma.Operation
	verifier httpsig.Verifier
}

// addGate bypasses huma's handling, so that each refusal is the gate's own and names a rule.
func (s *server) addGate() {
	g := &gate{server: s, op: describeGate(s.api.OpenAPI().Components.Schemas)}
	s.api.OpenAPI().AddOperation(&g.op)
	s.mux.Handle(patternOf(g.op), g)
	s.exemptions[patternOf(g.op)] = exemptions{
		sizeLimit:    true, // It is told of bodies, and reads none.
		otherOrigins: true, // It uses up a nonce.
		refusal: func(w http.ResponseWriter, refusal *api.Error) {
			closeGate(w, breaks("load", refusal.Status, refusal.Detail.Message))
		},
	}
}

func describeGate(schemas huma.Registry) huma.Operation {
	op := operation("GET /gate", "gate", "Whether a reverse proxy should let a signed request through")
	op.Description = "The request's other headers, with its RFC 9421 signature, come as they are. A refusal names its rule, also in the header ATP-Refusal."
	text := &huma.Schema{Type: huma.TypeString}
	op.Parameters = []*huma.Param{
		{Name: "X-Forwarded-Method", In: "header", Required: true, Schema: text, Example: "GET", Description: "The request's method."},
		{Name: "X-Forwarded-Host", In: "header", Required: true, Schema: text, Example: "shop.example", Description: "Its Host."},
		{Name: "X-Forwarded-Uri", In: "header", Required: true, Schema: text, Example: "/orders", Description: "Its path and query, not decoded."},
		{Name: "audience", In: "query", Required: true, Schema: text, Example: "shop.example", Description: "The host that requests must be signed for, with any port but 80 and 443."},
		{Name: "allow_stale", In: "query", Schema: &huma.Schema{Type: huma.TypeBoolean}, Description: "Decide even while the index could be missing a revocation."},
		{
			Name: "viewer", In: "query", Explode: new(true), Schema: &huma.Schema{Type: huma.TypeArray, Items: text},
			Description: "Whose view max_hops and min_vouchers take. The operator's anchors, if left out.",
		},
	}
	admission := &huma.MediaType{Schema: schemas.Schema(reflect.TypeFor[api.Admission](), true, "")}
	op.Responses = map[string]*huma.Response{"200": {Description: "OK", Content: map[string]*huma.MediaType{"application/json": admission}}}
	return takingPolicy(op)
}

func (g *gate) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Cache-Control", "no-store")
	if r.ContentLength != 0 {
		header.Set("Connection", "close") // Or net/http would wait for a body that the proxy may never send.
	}
	admission, err := g.decide(r)
	if err != nil {
		closeGate(w, g.explainRefusal(err))
		return
	}
	header.Set("ATP-Agent", admission.Agent)
	if admission.Hops != nil {
		header.Set("ATP-Hops", strconv.Itoa(*admission.Hops))
	}
	if admission.PriceFactor = g.priceFactor(r); admission.PriceFactor != 0 {
		header.Set("ATB-Price-Factor", fmt.Sprint(admission.PriceFactor))
	}
	header.Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(admission) // The proxy has gone.
}

func closeGate(w http.ResponseWriter, refusal *api.Error) {
	w.Header().Set("ATP-Refusal", refusal.Detail.Rule)
	if refusal.Status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", "ATP")
	}
	writeError(w, refusal)
}

func (g *gate) decide(r *http.Request) (none api.Admission, err error) {
	terms, err := g.readTerms(*r.URL)
	if err != nil {
		return none, err
	}
	original, err := forwardedRequest(r)
	if err != nil {
		return none, err
	}
	var caller query.Caller
	_, err = g.verifier.Verify(original, terms.audience, g.Now(), func(key keys.Fingerprint) (_ keys.Public, account string, err error) {
		caller, err = g.index.Caller(r.Context(), key, terms.policy, terms.allowStale)
		// Identities are cheap, so all that the policy stops share one account of nonces.
		if caller.Policy.Holds {
			account = caller.Agent
		}
		return caller.Key, account, err
	})
	broken, _ := errors.AsType[*httpsig.Error](err)
	if proven := err == nil || broken != nil && broken.Rule == httpsig.RuleNonceMemory; proven && !caller.Policy.Holds {
		return none, policyRefusal(caller.Policy)
	}
	return caller.Admission, err
}

// gateTerms are what the proxy's configuration asks for.
type gateTerms struct {
	audience   string
	policy     query.Policy
	allowStale bool
}

func (g *gate) readTerms(address url.URL) (terms gateTerms, err error) {
	if terms.policy, err = readPolicy(&g.op, address); err != nil {
		return terms, err
	}
	parameters := address.Query()
	terms.audience = parameters.Get("audience")
	if parsed, err := url.Parse("//" + terms.audience); err != nil || parsed.Hostname() == "" || parsed.Host != terms.audience {
		return terms, badRequest("The parameter audience must be the service's host, such as shop.example or 127.0.0.1:8080.")
	}
	terms.allowStale = parameters.Get("allow_stale") == "true"
	if parameters.Has("allow_stale") && !terms.allowStale && parameters.Get("allow_stale") != "false" {
		return terms, badRequest("The parameter allow_stale takes true or false.")
	}
	return terms, nil
}

// forwardedRequest rebuilds the request that the proxy holds, without its body.
func forwardedRequest(r *http.Request) (*http.Request, error) {
	for _, name := range []string{"X-Forwarded-Method", "X-Forwarded-Host", "X-Forwarded-Uri"} {
		if values := r.Header.Values(name); len(values) != 1 || values[0] == "" {
			return nil, breaks("forwarded", http.StatusUnauthorized, "The proxy must set the header "+name+", once.")
		}
	}
	original := &http.Request{
		Method: r.Header.Get("X-Forwarded-Method"), Host: r.Header.Get("X-Forwarded-Host"), RequestURI: r.Header.Get("X-Forwarded-Uri"),
		URL: new(url.URL), Header: r.Header.Clone(), ContentLength: r.ContentLength,
	}
	if !strings.HasPrefix(original.RequestURI, "/") {
		return nil, breaks("forwarded", http.StatusUnauthorized, "The header X-Forwarded-Uri must be a path and a query, starting with /.")
	}
	lengths := r.Header.Values("X-Forwarded-Content-Length")
	if lengths != nil {
		original.Header["Content-Length"] = lengths
	}
	if slices.ContainsFunc(lengths, func(length string) bool { return strings.Trim(length, "0") != "" }) || r.Header.Get("X-Forwarded-Transfer-Encoding") != "" {
		original.ContentLength = -1
	}
	return original, nil
}

// priceFactor is 0 without a valid certificate, which costs the discount and bars nobody.
func (g *gate) priceFactor(r *http.Request) float64 {
	presented := r.Header.Values("X-ATB-Credential")
	if len(presented) != 1 {
		return 0
	}
	report, err := g.index.CheckCredential(r.Context(), []byte(presented[0]))
	if err != nil || report.Status != credential.Valid {
		return 0
	}
	return report.PriceFactor
}

func breaks(rule string, status int, message string) *api.Error {
	refusal := refuse(status, "%s", message)
	refusal.Detail.Rule = rule
	return refusal
}

// policyRefusal names the first rule that fails, and words them all.
func policyRefusal(result api.PolicyResult) *api.Error {
	failed := slices.DeleteFunc(result.Rules, func(rule api.RuleResult) bool { return rule.Holds })
	if failed[0].Rule == api.RuleActive { // The key of an agent that has ended proves nothing.
		return breaks(api.RuleActive, http.StatusUnauthorized, failed[0].Message)
	}
	var sentences []string
	for _, rule := range failed {
		sentences = append(sentences, fmt.Sprintf("The rule %s=%s does not hold. %s", rule.Rule, rule.Value, rule.Message))
	}
	return breaks(failed[0].Rule, http.StatusForbidden, strings.Join(sentences, " "))
}

// rulesByStatus names the rule behind a refusal that is not the gate's own.
var rulesByStatus = map[int]string{http.StatusBadRequest: "parameters", http.StatusNotFound: "parameters", http.StatusUnauthorized: "key"}

func (g *gate) explainRefusal(err error) *api.Error {
	if broken, ok := errors.AsType[*httpsig.Error](err); ok {
		status := http.StatusUnauthorized
		if broken.Rule == httpsig.RuleNonceMemory {
			status = http.StatusServiceUnavailable
		}
		return breaks(string(broken.Rule), status, fmt.Sprintf("The rule %s does not hold: %s.", broken.Rule, broken.Message))
	}
	refusal := g.explain(err)
	refusal.Detail.Rule = cmp.Or(refusal.Detail.Rule, rulesByStatus[refusal.Status], "index")
	return refusal
}
