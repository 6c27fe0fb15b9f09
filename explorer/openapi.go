package explorer

import (
	"reflect"

	"github.com/danielgtaylor/huma/v2"

	"github.com/atpx-project/atpx/inscription"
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

// allowNull says of the members that point to an object, and are never left
// out, that they can be null. huma's tags cannot. It must come after the routes.
func allowNull(schemas huma.Registry) {
	for name, schema := range schemas.Map() {
		for _, field := range reflect.VisibleFields(schemas.TypeFromRef("#/components/schemas/" + name)) {
			member := field.Tag.Get("json")
			if object := schema.Properties[member]; object != nil && object.Ref != "" && field.Type.Kind() == reflect.Pointer {
				schema.Properties[member] = &huma.Schema{Description: object.Description, OneOf: []*huma.Schema{{Ref: object.Ref}, {Type: "null"}}}
			}
		}
	}
}
