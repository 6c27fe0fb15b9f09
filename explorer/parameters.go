package explorer

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/text/printable"
)

// lenientRoutes were released ignoring unknown query parameters, so clients may rely on that. Add none.
var lenientRoutes = []string{
	"info", "blocks", "block", "search", "documents", "document", "proof", "raw", "verify", "verify-batch", "build",
	"identities", "identity", "chain", "attestations", "receipts", "publications", "agent-documents",
	"trust", "trust-batch", "ranking", "neighbourhood", "graph",
	"credentials", "credential", "agent-credentials", "submit-credential", "verify-credential", "delete-credential", "issuers",
}

func isStrict(op *huma.Operation) bool {
	return !slices.Contains(lenientRoutes, op.OperationID)
}

// refuseIgnoredParameters keeps a filter that a route would not read from passing for no filter.
func refuseIgnoredParameters(ctx huma.Context, next func(huma.Context)) {
	if op := ctx.Operation(); isStrict(op) {
		r, w := humago.Unwrap(ctx)
		if refusal := checkQuery(op, r.URL.RawQuery); refusal != nil {
			writeError(w, refusal)
			return
		}
	}
	next(ctx)
}

// checkQuery goes further than huma's own check, which misses repeats and pairs that cannot be parsed.
func checkQuery(op *huma.Operation, rawQuery string) *api.Error {
	given, err := url.ParseQuery(rawQuery)
	if err != nil {
		return badRequest("The query cannot be read; join its parameters with &, and percent-encode any ; or %% in them.")
	}
	var known []string
	for _, parameter := range op.Parameters {
		if parameter.In != "query" {
			continue
		}
		if repeats := parameter.Explode != nil && *parameter.Explode; !repeats && len(given[parameter.Name]) > 1 {
			return badRequest("The parameter %s is given more than once, and takes one value.", parameter.Name)
		}
		known = append(known, parameter.Name)
		given.Del(parameter.Name)
	}
	if len(given) == 0 {
		return nil
	}
	if known == nil {
		known = []string{"none"}
	}
	unknown := slices.Min(slices.Collect(maps.Keys(given)))
	return badRequest("This route has no parameter %q; it takes %s.", printable.Short(unknown, 100), strings.Join(known, ", "))
}
