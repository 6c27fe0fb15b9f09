// Package mcptools offers an explorer's answers to models, by the Model Context
// Protocol. Every tool is added with [Add], which keeps strangers' text apart
// from ours in results and in errors.
package mcptools

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"

	"github.com/modelcontextprotocol/go-sdk/mcp"
)

// Add adds a tool whose schemas follow from In and Out. Arguments are described
// by jsonschema tags, and members of the result by the API's doc and enum tags.
func Add[In, Out any](server *mcp.Server, tool mcp.Tool, run func(context.Context, *mcp.CallToolRequest, In) (Out, error)) {
	input, output := inputSchema[In](), shapeOf(reflect.TypeFor[Out]())
	tool.InputSchema, tool.OutputSchema = input.Schema(), output
	call := func(ctx context.Context, request *mcp.CallToolRequest) (result json.RawMessage, err error) {
		defer func() { // The SDK calls from a goroutine of its own, where a panic would end the whole explorer.
			if cause := recover(); cause != nil {
				err = fmt.Errorf("a fault in atpx: %v", cause)
			}
		}()
		in, err := readArguments[In](input, request.Params.Arguments)
		if err != nil {
			return nil, err
		}
		out, err := run(ctx, request, in)
		if err != nil {
			return nil, err
		}
		return present(out, output)
	}
	server.AddTool(&tool, func(ctx context.Context, request *mcp.CallToolRequest) (*mcp.CallToolResult, error) {
		result, err := call(ctx, request)
		if asked, ok := errors.AsType[*Question](err); ok {
			return asked.result(), nil
		} else if err != nil {
			return Explain(err).result(), nil
		}
		return &mcp.CallToolResult{StructuredContent: result, Content: []mcp.Content{&mcp.TextContent{Text: string(result)}}}, nil
	})
}
