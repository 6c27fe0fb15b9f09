package mcptools

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/atpx-project/atpx/internal/api"
)

// A Refusal is an error as a model is told it.
type Refusal struct {
	// Message says what happened and what to do, in our words alone.
	Message string
	// Detail may hold anyone's words, and is shown apart as untrusted.
	Detail string
}

func (r *Refusal) Error() string { return r.Message }

// Refuse returns a [*Refusal]. No argument may be text from a caller or a stranger.
func Refuse(format string, args ...any) error {
	return &Refusal{Message: fmt.Sprintf(format, args...)}
}

// quoted matches what %q writes, which is how our errors cite inscribed text.
var quoted = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)

// Because returns a refusal with its cause, less whatever that quotes, as the detail.
func Because(cause error, message string) *Refusal {
	return &Refusal{Message: message, Detail: quoted.ReplaceAllLiteralString(cause.Error(), `"…"`)}
}

var explorerRefusals = map[int]string{
	http.StatusBadRequest:                 "The index cannot use an argument. Check each against the tool's description.",
	http.StatusNotFound:                   "The index has no such agent or document. Give a whole fingerprint or ID, as search_agents returns them. What is not mined yet is not indexed.",
	http.StatusRequestEntityTooLarge:      "That is larger than any document or credential.",
	http.StatusTooManyRequests:            "The explorer has had too many requests. Try again in a minute.",
	http.StatusUnavailableForLegalReasons: "The explorer's operator withholds a document that this needs. Another explorer may have it.",
	http.StatusServiceUnavailable:         "The index cannot answer at present. Try again later.",
}

// Explain turns any error into a refusal.
func Explain(err error) *Refusal {
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		return refusal
	}
	if refused, ok := errors.AsType[*api.Error](err); ok {
		if refused.Detail.Code == api.CodeViewerRequired {
			return &Refusal{Message: "Trust is seen from somewhere, and this explorer has no anchors. Give your own fingerprint as viewer."}
		} else if message, known := explorerRefusals[refused.Status]; known {
			return Because(err, message)
		}
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return Because(err, "That took too long. Make the same call again later.")
	}
	return Because(err, "That could not be done. Unless the detail shows a fault in the arguments, tell your operator.")
}

// result has no structured content, which clients would hold to the schema of a success.
func (r *Refusal) result() *mcp.CallToolResult {
	result := &mcp.CallToolResult{IsError: true, Content: []mcp.Content{&mcp.TextContent{Text: r.Message}}}
	if r.Detail != "" {
		detail, _ := json.Marshal(map[string]any{"detail": brevities[0].text(r.Detail), untrustedMember: []string{"detail"}}) // Text always encodes.
		result.Content = append(result.Content, &mcp.TextContent{Text: string(detail)})
	}
	return result
}
