package mcptools

import (
	"cmp"
	"encoding"
	"encoding/json"
	"maps"
	"reflect"
	"strings"
)

// A shape is the JSON Schema of a result, with what tells our text in it from a stranger's.
type shape struct {
	Type        any               `json:"type,omitempty"` // nil for JSON of any form
	Description string            `json:"description,omitempty"`
	Properties  map[string]*shape `json:"properties,omitempty"`
	Items       *shape            `json:"items,omitempty"`

	enum     []string
	verbatim bool
}

// Verbatim is text of our own making that must arrive whole, such as a signature.
type Verbatim string

func shapeOf(t reflect.Type) *shape {
	switch kind := t.Kind(); {
	case t == reflect.TypeFor[json.RawMessage](), kind == reflect.Map, kind == reflect.Interface:
		return &shape{}
	case kind == reflect.Pointer:
		return shapeOf(t.Elem()).orNull()
	case kind == reflect.String, t.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return &shape{Type: "string", verbatim: t == reflect.TypeFor[Verbatim]()}
	case kind == reflect.Slice:
		return (&shape{Type: "array", Items: shapeOf(t.Elem())}).orNull()
	case kind == reflect.Struct:
		return objectShape(t)
	case kind == reflect.Bool:
		return &shape{Type: "boolean"}
	case kind == reflect.Float64:
		return &shape{Type: "number"}
	}
	return &shape{Type: "integer"}
}

func objectShape(t reflect.Type) *shape {
	object := &shape{Type: "object", Properties: map[string]*shape{
		untrustedMember: {Type: "array", Items: &shape{Type: "string"}, Description: "The members that hold strangers' text."},
		omittedMember:   {Type: "object", Description: "How many items each list has lost."},
	}}
	for name, field := range jsonFields(t) {
		member := shapeOf(field.Type)
		member.Description, member.enum = field.Tag.Get("doc"), enumOf(field)
		if field.Tag.Get("nullable") == "true" {
			member.orNull()
		}
		object.Properties[name] = member
	}
	return object
}

func (s *shape) orNull() *shape {
	if name, ok := s.Type.(string); ok {
		s.Type = []string{name, "null"}
	}
	return s
}

// jsonFields returns a struct's fields by their names in JSON, with those of embedded structs.
func jsonFields(t reflect.Type) map[string]reflect.StructField {
	own, all := map[string]reflect.StructField{}, map[string]reflect.StructField{}
	for field := range t.Fields() {
		switch name, _, _ := strings.Cut(field.Tag.Get("json"), ","); {
		case field.Anonymous && name == "" && field.Type.Kind() == reflect.Pointer:
			maps.Copy(all, jsonFields(field.Type.Elem()))
		case field.Anonymous && name == "":
			maps.Copy(all, jsonFields(field.Type))
		case field.IsExported() && name != "-":
			own[cmp.Or(name, field.Name)] = field
		}
	}
	maps.Copy(all, own)
	return all
}

func enumOf(field reflect.StructField) []string {
	return strings.FieldsFunc(field.Tag.Get("enum"), func(r rune) bool { return r == ',' })
}
