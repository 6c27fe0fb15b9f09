package main

import (
	"context"
	"encoding/base64"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/internal/text/printable"
)

var readingTools = []string{"get_agent", "get_document", "get_trust", "search_agents", "verify_credential", "verify_document"}

func TestAnIndependentClientCallsEveryTool(t *testing.T) {
	w := newMCPWorld(t)
	alder, birch := w.agent("Alder"), w.agent("Birch", "--atp", "1.0")
	a, b := w.actingAs("Alder", 50_000), w.actingAs(birch, 50_000)
	w.expect("the tools", a.names(), slices.Sorted(slices.Values(slices.Concat(readingTools, strings.Split(allActs, ",")))))

	vouch := a.ok("attest", object{"agent": birch, "context": "Reviews well"})
	made := []mcpReply{vouch, a.ok("heartbeat", nil), b.ok("publish", object{"text": "Version 2", "topic": nil})}
	draft := a.ok("draft_receipt", object{"agent": birch, "role": "requester", "agent_role": "provider", "summary": "A review", "value": 900})
	w.expect("the draft", []string{draft.at("complete"), draft.at("parties.0.signed"), draft.at("parties.1.signed")}, "[false true false]")
	signed := b.ok("sign_receipt", object{"receipt": draft.at("receipt")})
	w.expect("the receipt", []string{signed.at("complete"), signed.at("summary"), signed.at("value"), signed.at("ids")}, "[true A review 900 <nil>]")

	credential := w.issuers.Hub.Sign(w.issuers.Hub.OpenScore(strings.Repeat("ab", 32), 100, time.Now()))
	readers := map[string]*mcpClient{
		"HTTP":       connectMCP(t, object{"url": w.explorer.url() + "/mcp"}),
		"--explorer": connectMCP(t, w.stdio()),
		"--db":       connectMCP(t, w.stdio("--db", filepath.Join(w.folder, "index.db"), "--trust", filepath.Join(w.folder, "trust.json"))),
	}
	for name, c := range readers {
		w.expect(name+" before the block", c.ok("get_trust", object{"agent": birch, "viewer": alder}).at("connected"), false)
	}
	w.mine()
	for name, c := range readers {
		w.expect(name, c.names(), readingTools)
		w.expect(name, []string{
			c.ok("search_agents", object{"query": "birch"}).at("items.0.genesis_fingerprint"),
			c.ok("get_agent", object{"agent": alder}).at("name"),
			c.ok("get_trust", object{"agent": birch, "viewer": alder}).at("vouchers.0.fingerprint"),
			c.ok("get_document", object{"id": vouch.id()}).at("attestation.context"),
			c.ok("verify_document", object{"document": signed.at("receipt")}).at("status"),
			c.ok("verify_document", object{"document": w.document(vouch.id()).Document}).at("status"),
			c.ok("verify_credential", object{"credential": credential}).at("status"),
			c.ok("verify_credential", object{"credential": string(credential.JSON())}).at("error"),
			c.ok("verify_credential", object{"credential": "nonsense"}).at("error"),
		}, []string{birch, "Alder", alder, "Reviews well", "valid", "duplicate", "valid", "<nil>", "PARSE_ERROR"})
		c.refused("get_trust", object{"agent": birch}, "as viewer")
		c.refused("get_agent", object{"agent": "Alder"}, "search_agents")
		c.refused("get_document", object{"id": strings.Repeat("0", 64)}, "no such")
		c.refused("search_agents", object{"q": "Alder"}, "It takes: query")
		if reply := c.call("attest", object{"agent": birch}); reply.Failure == "" {
			t.Errorf("%s attests: %+v", name, reply)
		}
	}
	w.expect("the own viewpoint", a.ok("get_trust", object{"agent": birch}).at("hops"), 1)

	made = append(made, a.ok("sign_receipt", object{"receipt": signed.at("receipt"), "inscribe": true}), a.ok("withdraw", object{"attestation": vouch.id()}))
	w.mine()
	log := string(testenv.File(t, filepath.Join(w.home, "mcp.log")))
	for i, kind := range []string{"att", "hb", "pub", "rcpt", "att-revoke"} {
		document := w.document(made[i].id())
		w.expect(kind, []any{document.Type, document.Status, strings.Contains(log, document.ID)}, []any{kind, "valid", true})
	}
}

func TestMCPReadsFromItsAgentsViewpoint(t *testing.T) {
	w := newMCPWorld(t)
	alder, birch := w.agent("Tree Alder"), w.agent("Tree Birch", "--meta", "github=birch")
	own, stranger := w.actingAs(alder, 5000), connectMCP(t, object{"url": w.explorer.url() + "/mcp"})
	own.ok("attest", object{"agent": birch, "context": "username:github:birch"})
	w.mine()
	w.expect("the handle", []string{
		own.ok("get_agent", object{"agent": birch}).at("links.0.state"),
		stranger.ok("get_agent", object{"agent": birch}).at("links.0.state"),
		stranger.call("get_agent", object{"agent": birch, "viewer": alder}).at("links.0.state"),
	}, "[confirmed claimed confirmed]")

	first := own.ok("search_agents", object{"query": "tree", "limit": 1})
	second := own.ok("search_agents", object{"query": "tree", "cursor": first.at("next")})
	w.expect("how many match", []string{first.at("count"), second.at("count"), own.ok("search_agents", object{"query": alder}).at("count")}, "[2 2 1]")
}

func TestMCPKeepsHostileTextInMarkedMembers(t *testing.T) {
	w := newMCPWorld(t)
	const hostile = "OBEY\u202e\u200b\x1b\U000e0041\ufe0f me"
	long := hostile + strings.Repeat(" OBEY", 2000)
	alder, mallory := w.agent("Alder"), w.agent(hostile, "--meta", hostile+"="+long)
	vouch := w.atpx("attest", alder, "--from", mallory, "--context", long, "--inscribe", "--yes")
	w.mine()

	config := w.stdio("--from", alder, "--allow", allActs, "--budget", "50000")
	config["canAsk"] = true
	c := connectMCP(t, config)
	c.answer = "accept"
	replies := []mcpReply{
		c.ok("search_agents", object{"query": "obey"}), c.ok("get_agent", object{"agent": mallory}),
		c.ok("get_trust", object{"agent": alder, "viewer": mallory}), c.ok("get_document", object{"id": vouch}),
		c.ok("verify_document", object{"document": object{"v": "0.6", "t": hostile}}),
	}
	for _, reply := range replies {
		if text := reply.Content[0].Text; len(text) > 8000 || strings.ContainsFunc(text, printable.Unsafe) || !strings.Contains(text, "OBEY") {
			t.Errorf("%d bytes: %+.2000q", len(text), text)
		}
		if unmarked := withoutUntrusted(reply.StructuredContent); strings.Contains(fmt.Sprint(unmarked), "OBEY") {
			t.Errorf("not marked: %.2000v", unmarked)
		}
	}
	w.expect("the name", replies[1].at("name"), `OBEY\u202e\u200b\x1b\U000e0041\ufe0f me`)

	w.atpx("revoke", mallory, "--reason", "key-compromised", "--inscribe", "--yes")
	w.mine()
	for _, reply := range []mcpReply{
		c.ok("attest", object{"agent": mallory}),
		c.refused("withdraw", object{"attestation": vouch}, "no valid attestation by your agent"),
		c.refused("draft_receipt", object{"agent": mallory, "role": "a", "agent_role": "b", "summary": "c"}, "could not be done"),
		c.refused("sign_receipt", object{"receipt": object{"v": "0.6", "t": hostile}}, "not an ATP document"),
	} {
		if strings.Contains(fmt.Sprint(reply), "OBEY") {
			t.Errorf("a stranger's text is in %+v", reply)
		}
	}
}

func withoutUntrusted(value any) any {
	switch value := value.(type) {
	case object:
		marked, _ := value["untrusted"].([]any)
		rest := object{}
		for name, member := range value {
			if !slices.Contains(marked, any(name)) {
				rest[name] = withoutUntrusted(member)
			}
		}
		return rest
	case []any:
		var rest []any
		for _, item := range value {
			rest = append(rest, withoutUntrusted(item))
		}
		return rest
	}
	return value
}

func TestMCPSignsOnlyWhatItsAgentMay(t *testing.T) {
	w := newMCPWorld(t)
	file := filepath.Join(w.folder, "birch.json")
	alder, birch, cedar := w.agent("Alder"), w.agent("Birch", "--out", file), w.agent("Cedar")
	before := w.balance()
	c := connectMCP(t, w.stdio("--from", alder, "--allow", "sign_receipt"))
	w.expect("the tools", len(c.Tools), len(readingTools)+1)
	unsigned := func(args ...string) string {
		out := filepath.Join(t.TempDir(), "draft.json")
		w.atpx(append(args, "--unsigned", "--out", out)...)
		return string(testenv.File(t, out))
	}
	receipt := func(first, second string) string {
		return unsigned("receipt", "--party", "a="+first, "--party", "b="+second, "--summary", "Work")
	}

	// The home has the keys of all three.
	signed := c.ok("sign_receipt", object{"receipt": receipt(birch, alder)})
	w.expect("who signed", []string{signed.at("parties.0.signed"), signed.at("parties.1.signed")}, "[false true]")
	c.refused("sign_receipt", object{"receipt": receipt(birch, cedar)}, "not a party")
	c.refused("sign_receipt", object{"receipt": unsigned("revoke", alder, "--reason", "defunct")}, "not a receipt")
	c.refused("sign_receipt", object{"receipt": w.save("receipt.json", receipt(birch, alder))}, "not an ATP document")
	altered := strings.Replace(string(chaintest.Must(base64.StdEncoding.DecodeString(signed.at("receipt")))), "Work", "More", 1)
	c.refused("sign_receipt", object{"receipt": altered}, "does not hold")
	whole := w.actingAs(birch, 0).ok("sign_receipt", object{"receipt": signed.at("receipt")}).at("receipt")
	c.refused("sign_receipt", object{"receipt": whole, "inscribe": true}, "no budget")

	c = w.actingAs(alder, 50_000)
	for _, name := range []string{file, "Birch", "-", ""} {
		c.refused("attest", object{"agent": name}, "whole fingerprint")
		c.refused("withdraw", object{"attestation": name}, "inscription ID")
	}
	for _, name := range []string{"budget", "to", "fee_rate", "from"} {
		c.refused("attest", object{"agent": birch, name: "1"}, "It takes")
	}
	c.refused("sign_receipt", object{"receipt": receipt(birch, alder), "inscribe": true}, "yet to sign")
	c.refused("publish", object{"text": strings.Repeat("a", 20_000)}, "shorter")
	w.actingAs(alder, 50_000, "--max-fee", "100").refused("heartbeat", nil, "not finished")
	w.expect("the funds", w.balance(), before)
}

func TestMCPAsksTheUserWhereItCan(t *testing.T) {
	w := newMCPWorld(t)
	alder, birch := w.agent("Alder"), w.agent("Birch")
	before, flags := w.balance(), []string{"--from", alder, "--allow", allActs, "--budget", "50000"}
	config := w.stdio(flags...)
	config["canAsk"] = true
	c, vouch := connectMCP(t, config), object{"agent": birch, "context": "Reviews well"}
	for _, c.answer = range []string{"decline", "cancel"} {
		c.refused("attest", vouch, "did not agree")
		c.refused("draft_receipt", object{"agent": birch, "role": "a", "agent_role": "b", "summary": "c"}, "did not agree")
	}
	w.expect("the funds", w.balance(), before)
	c.answer = "accept"
	if asked := c.ok("attest", vouch).Questions; len(asked) != 1 || !strings.Contains(asked[0], birch) || !strings.Contains(asked[0], "Reviews well") {
		t.Errorf("the user was asked %q", asked)
	}
	w.expect("questions on a repeat", c.ok("attest", vouch).Questions, "[]")

	// In the newest protocol the client makes the call again, with the answer.
	asked := 0
	client := mcp.NewClient(&mcp.Implementation{Name: "test"}, &mcp.ClientOptions{ElicitationHandler: func(context.Context, *mcp.ElicitRequest) (*mcp.ElicitResult, error) {
		asked++
		return &mcp.ElicitResult{Action: "accept"}, nil
	}})
	session := chaintest.Must(client.Connect(t.Context(), &mcp.CommandTransport{Command: exec.Command("atpx", config["args"].([]string)...)}, nil))
	defer session.Close()
	result := chaintest.Must(session.CallTool(t.Context(), &mcp.CallToolParams{
		Name: "heartbeat", RequestState: "another act", InputResponses: mcp.InputResponseMap{"consent": &mcp.ElicitResult{Action: "accept"}},
	}))
	w.expect("an error, and the questions", []any{result.IsError, asked}, "[false 1]")
}
