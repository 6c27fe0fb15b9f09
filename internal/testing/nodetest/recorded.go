package nodetest

import (
	"bytes"
	"encoding/json"
	"testing"

	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// Recording holds calls to a real Bitcoin Core 29.99, by the name of their case.
type Recording map[string]Exchange

// Exchange is one recorded call with its reply.
type Exchange struct {
	Case, Path, Method, Body string
	Params                   []json.RawMessage
	Status                   int `json:"http_status"`
}

// Recorded reads the recordings from the project's testdata.
func Recorded(t testing.TB) Recording {
	t.Helper()
	recording := Recording{}
	for _, file := range []string{"bitcoin-core-replies.jsonl", "bitcoin-core-replies-2.jsonl"} {
		for line := range bytes.Lines(testenv.File(t, testenv.ProjectFile(t, "testdata/"+file))) {
			var exchange Exchange
			if err := json.Unmarshal(line, &exchange); err != nil {
				t.Fatal(err)
			}
			if _, taken := recording[exchange.Case]; taken {
				t.Fatalf("%s repeats the case %q", file, exchange.Case)
			}
			recording[exchange.Case] = exchange
		}
	}
	return recording
}

// Reply gives what Core answered in a case.
func (r Recording) Reply(name string) *Reply {
	exchange, ok := r[name]
	if !ok {
		panic("no such recorded case: " + name)
	}
	return Raw(exchange.Status, exchange.Body)
}
