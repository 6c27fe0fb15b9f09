package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/npmtest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
	"github.com/atpx-project/atpx/regtest"
)

// An mcpWorld is a node, an explorer, and one home with funds.
type mcpWorld struct {
	t                     *testing.T
	explorer              *process
	issuers               *madeup.Issuers
	folder, home, nodeURL string
	pay                   func(address string, amount btcutil.Amount)
	mineBlock             func() chainhash.Hash
}

func newMCPWorld(t *testing.T) *mcpWorld {
	t.Parallel()
	btcd := chaintest.Must(regtest.Start(t.Context(), regtest.Options{Program: testenv.Btcd(t)}))
	t.Cleanup(func() { btcd.Close() })
	w := &mcpWorld{
		t: t, folder: t.TempDir(), nodeURL: btcd.URL,
		pay:       func(address string, amount btcutil.Amount) { chaintest.Must(btcd.Pay(t.Context(), address, amount)) },
		mineBlock: func() chainhash.Hash { return chaintest.Must(btcd.Mine(t.Context(), 1))[0] },
	}
	w.start(w.save("cookie", btcd.User+":"+btcd.Password))
	w.pay(w.atpx("funds", "address"), 1_000_000)
	w.mine()
	return w
}

func (w *mcpWorld) start(cookie string) {
	w.home, w.issuers = filepath.Join(w.folder, "home"), madeup.New()
	w.explorer = launchServer(w.t, "--rpc-url", w.nodeURL, "--rpc-cookie", cookie, "--db", filepath.Join(w.folder, "index.db"),
		"--trust", w.save("trust.json", string(w.issuers.TrustFile().JSON())))
	err := writeSettings(w.t.Context(), w.home,
		setting{"rpc-url", w.nodeURL}, setting{"rpc-cookie", cookie}, setting{"explorer", w.explorer.url()}, setting{"fee-rate", "2"})
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *mcpWorld) save(name, content string) string {
	path := filepath.Join(w.folder, name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		w.t.Fatal(err)
	}
	return path
}

func (w *mcpWorld) mine() { w.explorer.awaitTip(w.mineBlock()) }

// atpx runs a command in the home, and returns the last line that it prints.
func (w *mcpWorld) atpx(args ...string) string {
	w.t.Helper()
	lines := strings.Split(strings.TrimSpace(launch(w.t, "atpx", append(args, "--home", w.home)...).succeed()), "\n")
	return lines[len(lines)-1]
}

// agent inscribes an agent of the home, and returns its fingerprint.
func (w *mcpWorld) agent(name string, flags ...string) string {
	w.t.Helper()
	id := w.atpx(append([]string{"identity", "new", "--name", name, "--inscribe", "--yes"}, flags...)...)
	w.mine()
	return w.document(id).Change.Agent.GenesisFingerprint
}

func (w *mcpWorld) document(id string) (document api.Document) {
	w.t.Helper()
	w.explorer.get("/document/"+id, &document)
	return document
}

// balance is what the node says that the home's funds hold.
func (w *mcpWorld) balance() int {
	var balance inscriber.Balance
	if _, err := fmt.Sscanf(w.atpx("funds", "balance"), "%d sat confirmed, %d", &balance.Confirmed, &balance.Unconfirmed); err != nil {
		w.t.Fatal(err)
	}
	return int(balance.Confirmed + balance.Unconfirmed)
}

// An mcpClient is the client of the npm package @modelcontextprotocol/sdk.
type mcpClient struct {
	t      *testing.T
	input  io.WriteCloser
	output *json.Decoder
	answer string // what its user says, if it can ask

	PID   int
	Tools []struct{ Name string }
}

type object = map[string]any

func connectMCP(t *testing.T, config object) *mcpClient {
	t.Helper()
	command := npmtest.Command(t, "testdata/mcp_client.mjs", string(chaintest.Must(json.Marshal(config))))
	command.Stderr = t.Output()
	c := &mcpClient{t: t, input: chaintest.Must(command.StdinPipe()), output: json.NewDecoder(chaintest.Must(command.StdoutPipe()))}
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = command.Wait() }) // The end of the test kills it.
	if err := c.output.Decode(c); err != nil {
		t.Fatalf("the client did not connect: %v", err)
	}
	return c
}

func (w *mcpWorld) stdio(flags ...string) object {
	return object{"command": testenv.Program(w.t, "atpx"), "args": append([]string{"mcp", "--home", w.home}, flags...)}
}

const allActs = "attest,withdraw,heartbeat,publish,draft_receipt,sign_receipt"

func (w *mcpWorld) actingAs(agent string, budget int, flags ...string) *mcpClient {
	w.t.Helper()
	return connectMCP(w.t, w.stdio(append(flags, "--from="+agent, "--allow", allActs, "--budget", strconv.Itoa(budget))...))
}

func (c *mcpClient) names() (names []string) {
	for _, tool := range c.Tools {
		names = append(names, tool.Name)
	}
	return slices.Sorted(slices.Values(names))
}

type mcpReply struct {
	StructuredContent object
	Content           []struct{ Text string }
	IsError           bool
	Failure           string // of the protocol
	Questions         []string
}

func (c *mcpClient) call(tool string, arguments object) (reply mcpReply) {
	c.t.Helper()
	err := json.NewEncoder(c.input).Encode(object{"call": object{"name": tool, "arguments": arguments}, "answer": c.answer})
	if err == nil {
		err = c.output.Decode(&reply)
	}
	if err != nil {
		c.t.Errorf("%s: %v", tool, err)
	}
	return reply
}

func (c *mcpClient) ok(tool string, arguments object) mcpReply {
	c.t.Helper()
	reply := c.call(tool, arguments)
	if reply.IsError || reply.StructuredContent == nil {
		c.t.Fatalf("%s %.300v: %+v", tool, arguments, reply)
	}
	return reply
}

// refused wants a tool error, with these words in our own sentence.
func (c *mcpClient) refused(tool string, arguments object, words string) mcpReply {
	c.t.Helper()
	reply := c.call(tool, arguments)
	if !reply.IsError || !strings.Contains(reply.Content[0].Text, words) {
		c.t.Fatalf("%s %.300v is not refused with %q: %+v", tool, arguments, words, reply)
	}
	return reply
}

// at returns a member by a path such as items.0.name, as text.
func (r mcpReply) at(path string) string {
	var value any = r.StructuredContent
	for step := range strings.SplitSeq(path, ".") {
		if list, ok := value.([]any); ok {
			value = list[chaintest.Must(strconv.Atoi(step))]
		} else if members, ok := value.(object); ok {
			value = members[step]
		}
	}
	return fmt.Sprint(value)
}

func (r mcpReply) id() string { return r.at("ids.0") }

// cost has the default postage.
func (r mcpReply) cost() int { return chaintest.Must(strconv.Atoi(r.at("fee"))) + 546 }

func (w *mcpWorld) expect(what string, got, want any) {
	w.t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		w.t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
