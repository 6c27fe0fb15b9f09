package mcptools

import (
	"strings"

	"github.com/google/jsonschema-go/jsonschema"
	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/atpx-project/atpx/internal/text/printable"
)

// A Question ends a call that needs the user's consent. The call is then made again, with the answer.
type Question struct {
	subject string
	lines   []string
}

func (*Question) Error() string { return "the user is being asked" }

const answerName = "consent"

// Confirm returns nil if the user has agreed, or if the client cannot ask.
// Otherwise the tool must return the error. The subject is equal for equal acts,
// so that an answer counts only for the act that was shown.
func Confirm(request *mcp.CallToolRequest, subject string, lines []string) error {
	client := request.ClientCapabilities()
	if client == nil || client.Elicitation == nil || client.Elicitation.Form == nil && client.Elicitation.URL != nil {
		return nil
	}
	switch answer, ok := request.Params.InputResponses[answerName].(*mcp.ElicitResult); {
	case !ok || request.Params.RequestState != subject:
		return &Question{subject, lines}
	case answer.Action != "accept":
		return Refuse("The user did not agree, so nothing was signed. Do not try again unless they ask for it.")
	}
	return nil
}

func (q *Question) result() *mcp.CallToolResult {
	var message strings.Builder
	for _, line := range q.lines {
		message.WriteString(printable.Line(line) + "\n")
	}
	return &mcp.CallToolResult{RequestState: q.subject, InputRequests: mcp.InputRequestMap{answerName: &mcp.ElicitParams{
		Message:         message.String(),
		RequestedSchema: &jsonschema.Schema{Type: "object", Properties: map[string]*jsonschema.Schema{}},
	}}}
}
