package mcptools

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"
)

// piped returns the ID and the outcome of each reply to an input that ends at once, sorted.
func piped(t testing.TB, input string) (replies []string) {
	server := mcp.NewServer(&mcp.Implementation{Name: "test"}, nil)
	Add(server, mcp.Tool{Name: "slow"}, func(ctx context.Context, _ *mcp.CallToolRequest, _ struct{}) (struct{}, error) {
		time.Sleep(20 * time.Millisecond)
		return struct{}{}, ctx.Err()
	})
	Add(server, mcp.Tool{Name: "endless"}, func(ctx context.Context, _ *mcp.CallToolRequest, _ struct{}) (struct{}, error) {
		<-ctx.Done()
		return struct{}{}, ctx.Err()
	})
	Add(server, mcp.Tool{Name: "ask"}, func(_ context.Context, request *mcp.CallToolRequest, _ struct{}) (struct{}, error) {
		return struct{}{}, Confirm(request, "it", nil)
	})
	var out strings.Builder
	if err := Serve(t.Context(), server, strings.NewReader(input), &out); err != nil {
		t.Errorf("it ends with %v", err)
	}
	for line := range strings.Lines(out.String()) {
		var reply struct {
			ID     json.RawMessage
			Method string
			Result struct{ IsError bool }
			Error  struct{ Code int }
		}
		if err := json.Unmarshal([]byte(line), &reply); err != nil {
			t.Fatalf("it writes %q", line)
		}
		if reply.Method == "" {
			replies = append(replies, fmt.Sprintf("%s:%v", reply.ID, !reply.Result.IsError && reply.Error.Code == 0))
		}
	}
	slices.Sort(replies)
	return replies
}

func TestServeAnswersAllThatIsPipedIn(t *testing.T) {
	const greeting = `{"jsonrpc":"2.0","id":0,"method":"initialize","params":{"protocolVersion":"2025-06-18","capabilities":{"elicitation":{}},"clientInfo":{"name":"a","version":"1"}}}
{"jsonrpc":"2.0","method":"notifications/initialized"}
`
	call := func(id int, tool string) string {
		return fmt.Sprintf(`{"jsonrpc":"2.0","id":%d,"method":"tools/call","params":{"name":%q}}`+"\n", id, tool)
	}
	for name, c := range map[string]struct{ input, want string }{
		"nothing":               {"", "[]"},
		"calls under way":       {greeting + call(1, "slow") + strings.TrimSpace(call(2, "slow")), "[0:true 1:true 2:true]"},
		"a file from Windows":   {"\ufeff" + strings.ReplaceAll(greeting+"\n"+call(1, "slow"), "\n", " \r\n"), "[0:true 1:true]"},
		"lines of no message":   {greeting + "hello\n{}\n[" + strings.TrimSpace(call(2, "slow")) + "]\n" + call(1, "slow"), "[0:true 1:true null:false null:false null:false]"},
		"a question for nobody": {greeting + call(1, "ask") + call(2, "slow"), "[0:true 1:false 2:true]"},
		"a cancelled call":      {greeting + call(1, "endless") + `{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":1}}`, "[0:true]"},
	} {
		if got := fmt.Sprint(piped(t, c.input)); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}
