package explorer

import (
	"fmt"
	"maps"
	"net/http"
	"strconv"

	"github.com/danielgtaylor/huma/v2"
)

// refusals say when a route answers with each status.
type refusals map[int]string

const withheldByOperator = "The operator withholds this content."

// ownRefusals are those that do not follow from a route's parameters, by its ID.
var ownRefusals = map[string]refusals{
	"a2a-card": {
		http.StatusNotFound:                   "The agent is unknown, or no card of it is stored.",
		http.StatusUnavailableForLegalReasons: withheldByOperator,
	},
	"nostr-pubkey": {
		http.StatusNotFound:                   "The agent is unknown, or lists no such key.",
		http.StatusUnavailableForLegalReasons: withheldByOperator,
	},
	"submit-nostr-event": {
		http.StatusBadRequest: "The event is malformed, of another kind, or not soundly signed.",
		http.StatusNotFound:   "No agent lists the event's key.",
		http.StatusConflict:   "A newer event by that key is known.",
	},
	"latest-heartbeat": {http.StatusNotFound: "The agent is unknown, or has sent no heartbeat."},
	"raw":              {http.StatusUnavailableForLegalReasons: withheldByOperator},
	"proof":            {http.StatusUnavailableForLegalReasons: "The operator withholds this document, or another in its transaction."},
	"snapshot": {
		http.StatusUnavailableForLegalReasons: "The operator withholds some document, which a snapshot would hold.",
		http.StatusServiceUnavailable:         "The index is not ready to give a snapshot, or the explorer cannot answer just now.",
	},
	"build": {http.StatusUnprocessableEntity: "The document would be invalid or a duplicate."},
	"gate": {
		http.StatusUnauthorized:       "The request does not prove that it is an active agent's.",
		http.StatusForbidden:          "The agent proved itself, and fails the policy.",
		http.StatusServiceUnavailable: "The index could be missing a revocation, the memory of nonces is full, or the explorer cannot answer just now.",
	},
	"submit-credential": {
		http.StatusForbidden: "The link's signature or the session hash is wrong. Nothing is stored.",
		http.StatusNotFound:  "The link names an unknown agent. Nothing is stored.",
		http.StatusConflict:  "The link would pass a limit on claims. Nothing is stored.",
		http.StatusGone:      "The credential was deleted, or is no later than bad news that has since been pruned.",
	},
	"delete-credential": {http.StatusForbidden: "The statement does not show a right to delete it."},
}

// viewerRequired are the routes that have no answer without a viewer.
var viewerRequired = map[string]bool{"trust": true, "trust-batch": true, "ranking": true}

func refusalsOf(op *huma.Operation) refusals {
	found := refusals{
		http.StatusTooManyRequests:     "The client is over its rate limit, or too many streams or downloads are open.",
		http.StatusInternalServerError: "The database failed. The operator's log has the cause.",
		http.StatusServiceUnavailable:  "The answer took too long, the database or the node has not answered, or the explorer is overloaded.",
	}
	switch {
	case isStrict(op):
		found[http.StatusBadRequest] = "A parameter is malformed, unknown, or wrongly repeated."
	case op.RequestBody != nil:
		found[http.StatusBadRequest] = "The body or a parameter is malformed. Unknown parameters are ignored."
	case len(op.Parameters) > 0:
		found[http.StatusBadRequest] = "A parameter is malformed. Unknown ones are ignored."
	}
	if viewerRequired[op.OperationID] {
		found[http.StatusBadRequest] += " The code is viewer_required if there is no viewer and the operator has no anchors."
	}
	if op.RequestBody != nil {
		found[http.StatusRequestTimeout] = "The body came too slowly."
		found[http.StatusRequestEntityTooLarge] = fmt.Sprintf("The body is over %d MiB.", maxBody>>20)
	}
	for _, parameter := range op.Parameters {
		if parameter.In == "path" || parameter.Name == "viewer" {
			found[http.StatusNotFound] = "The request names something that the index does not know."
		}
	}
	maps.Copy(found, ownRefusals[op.OperationID])
	return found
}

func listErrors(op *huma.Operation, refusal *huma.Schema) {
	content := map[string]*huma.MediaType{"application/json": {Schema: refusal}}
	op.Responses["default"] = &huma.Response{Description: "Any other error, such as method_not_allowed.", Content: content}
	for status, when := range refusalsOf(op) {
		response := &huma.Response{Description: errorCode(status) + ": " + when, Content: content}
		if status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable {
			response.Headers = map[string]*huma.Param{"Retry-After": {Description: "The seconds to wait.", Schema: &huma.Schema{Type: huma.TypeInteger}}}
		}
		op.Responses[strconv.Itoa(status)] = response
	}
}
