package main

import (
	"encoding/json"
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// launchDemo runs a demo whose PATH has only the given folder, and so no Go.
func launchDemo(t *testing.T, atpx, path, temporary string) *process {
	command := exec.Command(atpx, "demo", "--listen", "127.0.0.1:0")
	command.Env = []string{"PATH=" + path, "TMPDIR=" + temporary, "HOME=" + t.TempDir()}
	return launchCommand(t, command)
}

func TestTheDemoShowsEverythingAndTakesANewcomer(t *testing.T) {
	t.Parallel()
	temporary := filepath.Join(t.TempDir(), "it's a folder")
	if err := os.Mkdir(temporary, 0o700); err != nil {
		t.Fatal(err)
	}
	demo := launchDemo(t, testenv.Program(t, "atpx"), filepath.Dir(testenv.Btcd(t)), temporary)
	lines := demo.await(`\n(  export ATPX_HOME=.*\n  .*atpx'? identity new --name Rowan --inscribe --wait)\n`)

	var documents api.List[api.Document]
	demo.get("/documents?limit=100", &documents)
	seen := map[string]bool{}
	for _, document := range documents.Items {
		demo.get("/document/"+document.ID, &document)
		seen[document.Status+" "+document.Type+document.Error], seen[document.ContentType], seen[document.Version] = true, true, true
		for _, signature := range document.Signatures {
			seen[signature.KeyType] = true
		}
	}
	for want := range strings.SplitSeq("ed25519,secp256k1,dilithium,falcon,gpg,application/json,application/cbor,0.6,1.0,1.0-february,"+
		"valid super,valid rcpt,valid revoke,valid att-revoke,valid hb,valid pub,duplicate rcpt,invalid attERROR_INVALID_SIGNATURE", ",") {
		if !seen[want] {
			t.Errorf("the cast shows no %s", want)
		}
	}
	if info := demo.info(); info.IndexedIdentities < 12 || info.Verdicts.Invalid != 1 || info.Verdicts.Waiting != 0 {
		t.Errorf("the cast is %+v", info)
	}

	var agents api.List[api.Agent]
	demo.get("/identities?limit=100", &agents)
	var states []string
	for _, agent := range agents.Items {
		var identity api.Identity
		demo.get("/identity/"+agent.GenesisFingerprint, &identity)
		for _, link := range identity.Links {
			states = append(states, link.State)
		}
	}
	if got := strings.Join(states, " "); got != "mismatch claimed mismatch confirmed confirmed confirmed" {
		t.Errorf("the links of the impostor and of Alder are %s", got)
	}

	newcomer := exec.Command("sh", "-ec", lines+"\natpx heartbeat --inscribe --yes\natpx funds balance\natpx config list")
	newcomer.Stdin = strings.NewReader("y\n")
	output := launchCommand(t, newcomer).succeed()
	if !strings.Contains(output, "is valid") || strings.Contains(output, "Warning") {
		t.Errorf("the newcomer saw:\n%s", output)
	}

	t.Run("MCP", func(t *testing.T) {
		var config struct{ MCPServers struct{ Atpx object } }
		var more []any
		err := errors.Join(json.Unmarshal([]byte(demo.await(`\{"mcpServers".*`)), &config),
			json.Unmarshal([]byte("["+demo.await(`add these args: (.*)`)+"]"), &more))
		if err != nil {
			t.Fatal(err)
		}
		server := config.MCPServers.Atpx
		connectMCP(t, server).ok("search_agents", object{"query": "Alder"})
		server["args"] = append(server["args"].([]any), more...)
		connectMCP(t, server).ok("heartbeat", nil)
	})

	t.Run("gate", func(t *testing.T) {
		testenv.Program(t, "curl")
		for key, want := range map[string]string{"alder": "HTTP/1.1 200", "impostor": "HTTP/1.1 403"} {
			if reply := launch(t, "sh", "-c", demo.await(`\n  (.* request sign .*/`+key+`\.key.*)\n`)).succeed(); !strings.HasPrefix(reply, want) {
				t.Errorf("%s got:\n%s", key, reply)
			}
		}
	})

	node := regexp.MustCompile(`rpc-url = http://([\d.:]+)`).FindStringSubmatch(output)[1]
	if status := demo.signal(syscall.SIGINT); status != 0 {
		t.Errorf("stopped with status %d:\n%s", status, demo.output())
	}
	if connection, err := net.Dial("tcp", node); err == nil {
		connection.Close()
		t.Error("btcd is still running")
	}
	if left, _ := os.ReadDir(temporary); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestTheDemoGivesScriptsACommandAndAHome(t *testing.T) {
	t.Parallel()
	command := exec.Command("atpx", "demo", "--listen", "127.0.0.1:0", "--json", "--data-dir", "kept here")
	command.Dir, command.Env = t.TempDir(), []string{"PATH=" + filepath.Dir(testenv.Btcd(t))}
	demo := launchCommand(t, command)
	defer demo.signal(syscall.SIGINT)
	var told struct{ Command, Home string }
	if err := json.Unmarshal([]byte(demo.await(`(?s)\{.*\}`)), &told); err != nil {
		t.Fatal(err)
	}
	launch(t, "sh", "-c", told.Command).succeed()
	launch(t, "atpx", "identity", "new", "--name", "Birch", "--inscribe", "--wait", "--yes", "--home", told.Home).succeed()
}

func TestTheDemoSaysHowToGetBtcd(t *testing.T) {
	demo := launchDemo(t, testenv.Program(t, "atpx"), t.TempDir(), t.TempDir())
	if demo.wait() != exitFailed || !strings.Contains(demo.output(), "builds it into bin/") {
		t.Errorf("status %d:\n%s", demo.wait(), demo.output())
	}
}

// TestPackages works on a clone, so it tests the last commit.
func TestPackages(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds the project again")
	}
	root := chaintest.Must(filepath.Abs("../.."))
	if _, err := os.Stat(filepath.Join(root, ".git")); err != nil {
		testenv.Missing(t, "a git checkout")
	}
	clone, prefix, unpacked := t.TempDir(), t.TempDir(), t.TempDir()
	launch(t, testenv.Program(t, "git"), "clone", "--quiet", "file://"+root, clone).succeed()
	launch(t, testenv.Program(t, "make"), "-C", clone, "install", "dist", "PREFIX="+prefix, "VERSION=v9.9").succeed()
	archives, _ := filepath.Glob(filepath.Join(clone, "dist", "*.tar.gz"))
	if len(archives) != 1 {
		t.Fatalf("dist holds %q", archives)
	}
	launch(t, testenv.Program(t, "tar"), "-C", unpacked, "--strip-components=1", "-xzf", archives[0]).succeed()
	if err := os.RemoveAll(clone); err != nil {
		t.Fatal(err)
	}

	testenv.File(t, filepath.Join(unpacked, "docs", "guides", "agent.md"))
	for _, atpx := range []string{filepath.Join(prefix, "bin", "atpx"), filepath.Join(unpacked, "atpx")} {
		if version := launch(t, atpx, "version").succeed(); !strings.HasPrefix(version, "atpx v9.9 ") {
			t.Errorf("%s is %s", atpx, version)
		}
		demo := launchDemo(t, atpx, t.TempDir(), t.TempDir())
		if agents := demo.info().IndexedIdentities; agents < 12 {
			t.Errorf("%s shows %d agents", atpx, agents)
		}
		demo.signal(syscall.SIGINT)
	}
}
