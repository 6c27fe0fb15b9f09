package explorer

import (
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strconv"

	"github.com/danielgtaylor/huma/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
)

// inclusionProof describes the JSON that an [inscription.Proof] writes for itself.
type inclusionProof struct {
	Version      int      `json:"version" enum:"1"`
	ID           string   `json:"id"`
	Transaction  string   `json:"transaction" doc:"The reveal, in hex, with its witnesses."`
	Position     int      `json:"position" doc:"Its place in the block."`
	WitnessPath  []string `json:"witness_path" doc:"From its WTXID to the witness commitment."`
	Coinbase     string   `json:"coinbase"`
	CoinbasePath []string `json:"coinbase_path" doc:"From the coinbase to the header's merkle root."`
	Header       string   `json:"header"`
}

// describeOwnEncodings must come before the routes.
func describeOwnEncodings(schemas huma.Registry) {
	schemas.RegisterTypeAlias(reflect.TypeFor[inscription.Proof](), reflect.TypeFor[inclusionProof]())
}

// completeDescription adds what huma's tags cannot say. It must come after the routes.
func completeDescription(description *huma.OpenAPI) {
	tagSubjects(description)
	schemas := description.Components.Schemas
	for name, schema := range schemas.Map() {
		allowAbsence(schema, schemas.TypeFromRef("#/components/schemas/"+name))
	}
	for _, op := range operations(description) {
		listErrors(op, schemas.Schema(reflect.TypeFor[api.Error](), true, ""))
		for _, response := range op.Responses {
			for _, body := range response.Content {
				allowNewMembers(body.Schema, schemas)
			}
		}
	}
}

// operations returns all routes, in the order of their paths.
func operations(description *huma.OpenAPI) (all []*huma.Operation) {
	for _, path := range slices.Sorted(maps.Keys(description.Paths)) {
		item := description.Paths[path]
		all = append(all, item.Get, item.Post, item.Delete)
	}
	return slices.DeleteFunc(all, func(op *huma.Operation) bool { return op == nil })
}

// allowAbsence describes what becomes of a nil pointer to an object. As a
// member it is null, unless it is left out. If embedded, its members are left out.
func allowAbsence(schema *huma.Schema, goType reflect.Type) {
	for _, field := range reflect.VisibleFields(goType) {
		member := field.Tag.Get("json")
		if object := schema.Properties[member]; object != nil && object.Ref != "" && field.Type.Kind() == reflect.Pointer {
			schema.Properties[member] = &huma.Schema{Description: object.Description, OneOf: []*huma.Schema{{Ref: object.Ref}, {Type: "null"}}}
		}
		if len(field.Index) > 1 && goType.Field(field.Index[0]).Type.Kind() == reflect.Pointer {
			schema.Required = slices.DeleteFunc(schema.Required, func(name string) bool { return name == member })
		}
	}
}

// allowNewMembers opens the objects of a reply, so that a generated client outlives an upgrade.
func allowNewMembers(schema *huma.Schema, schemas huma.Registry) {
	if schema != nil && schema.Ref != "" {
		schema = schemas.SchemaFromRef(schema.Ref)
	}
	if schema == nil || schema.AdditionalProperties == true {
		return
	}
	if schema.AdditionalProperties == false {
		schema.AdditionalProperties = true
	}
	values, _ := schema.AdditionalProperties.(*huma.Schema)
	for _, part := range slices.Concat(slices.Collect(maps.Values(schema.Properties)), schema.OneOf, []*huma.Schema{schema.Items, values}) {
		allowNewMembers(part, schemas)
	}
}

// ownErrors are the statuses that do not follow from a route's parameters, by its ID.
var ownErrors = map[string][]int{
	"a2a-card":           {http.StatusUnavailableForLegalReasons},
	"nostr-pubkey":       {http.StatusUnavailableForLegalReasons},
	"submit-nostr-event": {http.StatusNotFound, http.StatusConflict},
	"raw":                {http.StatusUnavailableForLegalReasons},
	"proof":              {http.StatusUnavailableForLegalReasons},
	"snapshot":           {http.StatusUnavailableForLegalReasons},
	"build":              {http.StatusUnprocessableEntity},
	"gate":               {http.StatusUnauthorized, http.StatusForbidden},
	"submit-credential":  {http.StatusForbidden, http.StatusNotFound, http.StatusConflict, http.StatusGone},
	"delete-credential":  {http.StatusForbidden},
}

func listErrors(op *huma.Operation, refusal *huma.Schema) {
	statuses := append([]int{http.StatusTooManyRequests, http.StatusInternalServerError, http.StatusServiceUnavailable}, ownErrors[op.OperationID]...)
	if isStrict(op) {
		statuses = append(statuses, http.StatusBadRequest)
	}
	if op.RequestBody != nil {
		statuses = append(statuses, http.StatusBadRequest, http.StatusRequestTimeout, http.StatusRequestEntityTooLarge)
	}
	for _, parameter := range op.Parameters {
		statuses = append(statuses, http.StatusBadRequest)
		if parameter.In == "path" || parameter.Name == "viewer" {
			statuses = append(statuses, http.StatusNotFound)
		}
	}
	content := map[string]*huma.MediaType{"application/json": {Schema: refusal}}
	if fallback := op.Responses["default"]; fallback != nil {
		fallback.Content = content
	}
	for _, status := range statuses {
		op.Responses[strconv.Itoa(status)] = &huma.Response{Description: http.StatusText(status), Content: content}
	}
}
