package explorer

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
)

// referencePage is drawn from the OpenAPI description, so it cannot fall behind the routes.
func (p *pageRequest) referencePage() (any, error) {
	description := p.server.api.OpenAPI()
	examples, err := p.examples()
	if err != nil {
		return nil, err
	}
	var reference page.Reference
	for _, tag := range description.Tags {
		subject := page.Subject{Name: tag.Name, Description: tag.Description}
		for _, op := range operations(description) {
			if slices.Contains(op.Tags, tag.Name) {
				subject.Routes = append(subject.Routes, routeOf(op, examples.request(op)))
			}
		}
		reference.Subjects = append(reference.Subjects, subject)
	}
	schemas := description.Components.Schemas.Map()
	for _, name := range slices.Sorted(maps.Keys(schemas)) {
		shape, schema := page.Shape{Name: name}, schemas[name]
		for _, member := range slices.Sorted(maps.Keys(schema.Properties)) {
			shape.Members = append(shape.Members, memberOf(member, schema.Properties[member], slices.Contains(schema.Required, member)))
		}
		reference.Shapes = append(reference.Shapes, shape)
	}
	return reference, nil
}

func routeOf(op *huma.Operation, example string) page.Route {
	route := page.Route{
		ID: op.OperationID, Method: op.Method, Path: strings.TrimPrefix(op.Path, api.Prefix),
		Summary: op.Summary, Description: op.Description, Example: example,
	}
	for _, parameter := range op.Parameters {
		member := memberOf(parameter.Name, parameter.Schema, parameter.Required)
		member.Description = cmp.Or(parameter.Description, member.Description)
		route.Parameters = append(route.Parameters, member)
	}
	if body := op.RequestBody; body != nil {
		route.Request = bodyOf("(request)", body.Content)
		route.Request.Description = body.Description
	}
	if reply := op.Responses["200"]; reply != nil {
		route.Reply = bodyOf("(reply)", reply.Content)
	}
	refusals := refusalsOf(op)
	for _, status := range slices.Sorted(maps.Keys(refusals)) {
		route.Errors = append(route.Errors, page.Member{Name: fmt.Sprint(status), Type: errorCode(status), Description: refusals[status], Required: true})
	}
	return route
}

func bodyOf(name string, content map[string]*huma.MediaType) page.Member {
	if body := content["application/json"]; body != nil && body.Schema != nil && body.Schema.Ref != "" {
		return memberOf(name, body.Schema, true)
	}
	return page.Member{Name: name, Type: strings.Join(slices.Sorted(maps.Keys(content)), " or "), Required: true}
}

func memberOf(name string, schema *huma.Schema, required bool) page.Member {
	member := page.Member{Name: name, Description: schema.Description, Required: required}
	if len(schema.OneOf) > 0 { // See allowAbsence.
		member.Type, schema = "null or ", schema.OneOf[0]
	} else if schema.Nullable {
		member.Type = "null or "
	}
	for schema.Items != nil {
		member.Type, schema = member.Type+"list of ", schema.Items
	}
	switch {
	case schema.Ref != "":
		member.Shape = path.Base(schema.Ref)
	case len(schema.Enum) > 0:
		values := make([]string, len(schema.Enum))
		for i, value := range schema.Enum {
			values[i] = fmt.Sprint(value)
		}
		member.Type += strings.Join(values, " | ")
	default:
		member.Type += cmp.Or(schema.Type, "any JSON")
	}
	if schema.Default != nil {
		member.Type += fmt.Sprintf(", by default %v", schema.Default)
	}
	return member
}
