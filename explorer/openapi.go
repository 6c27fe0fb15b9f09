package explorer

import (
	"cmp"
	"maps"
	"net/url"
	"reflect"
	"slices"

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

// introduce says what holds for all routes.
func introduce(description *huma.OpenAPI, base url.URL) {
	description.Info.Description = "Agents and documents of the Agent Trust Protocol, as inscribed on Bitcoin.\n\n" +
		"Times are Unix seconds unless they are text, and amounts are satoshis. Names and all other inscribed text are " +
		"as strangers wrote them, so escape them before you show them. Replies may gain members.\n\n" +
		"An error has a code for programs and a message for people. The description of each error status starts with its code."
	description.Info.License = &huma.License{Name: "MIT", Identifier: "MIT"}
	description.Servers = []*huma.Server{{URL: cmp.Or(base.String(), "/")}}
	description.Security = []map[string][]string{} // No route needs a login.
}

// completeDescription adds what huma's tags cannot say. It must come after the routes.
func completeDescription(description *huma.OpenAPI) {
	tagSubjects(description)
	schemas := description.Components.Schemas
	for name, schema := range schemas.Map() {
		allowAbsence(schema, schemas.TypeFromRef("#/components/schemas/"+name))
	}
	for _, op := range operations(description) {
		op.Description = cmp.Or(op.Description, routeNotes[op.OperationID])
		for _, parameter := range op.Parameters {
			parameter.Description = cmp.Or(parameter.Description, parameterNotes[parameter.Name])
		}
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
