package mcptools

import (
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/google/jsonschema-go/jsonschema"

	"github.com/atpx-project/atpx/internal/text/pasted"
	"github.com/atpx-project/atpx/verify/keys"
)

// Content is an argument that holds a document or a credential. It is kept byte
// for byte, since its layout may be signed.
type Content = json.RawMessage

func inputSchema[In any]() *jsonschema.Resolved {
	schema, err := jsonschema.For[In](&jsonschema.ForOptions{TypeSchemas: map[reflect.Type]*jsonschema.Schema{
		reflect.TypeFor[Content](): {AnyOf: []*jsonschema.Schema{{Type: "string"}, {Type: "object"}}},
	}})
	if err != nil {
		panic(err)
	}
	for name, field := range jsonFields(reflect.TypeFor[In]()) {
		for _, value := range enumOf(field) {
			schema.Properties[name].Enum = append(schema.Properties[name].Enum, value)
		}
	}
	resolved, err := schema.Resolve(nil)
	if err != nil {
		panic(err)
	}
	return resolved
}

// readArguments takes a null for an argument that is left out, as many models write it.
func readArguments[In any](schema *jsonschema.Resolved, raw json.RawMessage) (in In, err error) {
	if len(raw) == 0 {
		raw = json.RawMessage("{}")
	}
	given := map[string]any{}
	if err = json.Unmarshal(raw, &given); err == nil {
		maps.DeleteFunc(given, func(_ string, value any) bool { return value == nil })
		err = schema.Validate(given)
	}
	if err == nil {
		err = json.Unmarshal(raw, &in)
	}
	if err == nil {
		return in, nil
	}
	names := slices.Clone(schema.Schema().PropertyOrder)
	for i, name := range names {
		if !slices.Contains(schema.Schema().Required, name) {
			names[i] += " (optional)"
		}
	}
	return in, &Refusal{Message: "The arguments do not fit the tool's schema. It takes: " + strings.Join(names, ", ") + ".", Detail: err.Error()}
}

// Fingerprint reads the argument of that name, and returns it in hex. Unlike a
// command's AGENT, it is never a file or a label.
func Fingerprint(name, value string) (string, error) {
	key, err := keys.ParseFingerprint(pasted.Fingerprint(strings.TrimSpace(value)))
	if err != nil {
		return "", Refuse("The argument %s must be an agent's whole fingerprint, in hex or base64url. Find it with search_agents.", name)
	}
	return key.Hex(), nil
}

// DocumentID reads the argument of that name, which is never a file.
func DocumentID(name, value string) (string, error) {
	id := pasted.ID(strings.TrimSpace(value))
	if !hashForm.MatchString(id) {
		return "", Refuse("The argument %s must be an inscription ID (TXIDiN), a TXID or an ATP 1.0 document ID.", name)
	}
	return id, nil
}
