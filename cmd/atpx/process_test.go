package main

import (
	"encoding/json"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// A process is a program that runs beside the test, and at most until it ends.
type process struct {
	t       testing.TB
	command *exec.Cmd
	log     string
	ended   chan struct{}
}

func launch(t testing.TB, program string, args ...string) *process {
	return launchCommand(t, exec.Command(program, args...))
}

func launchCommand(t testing.TB, command *exec.Cmd) *process {
	t.Helper()
	p := &process{t: t, command: command, log: filepath.Join(t.TempDir(), "output"), ended: make(chan struct{})}
	output, err := os.Create(p.log)
	if err != nil {
		t.Fatal(err)
	}
	defer output.Close()
	command.Stdout, command.Stderr = output, output
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = command.Wait() // The status is read from the command.
		close(p.ended)
	}()
	t.Cleanup(func() { p.signal(syscall.SIGKILL) })
	return p
}

// signal sends a signal, waits for the end, and returns the exit status.
func (p *process) signal(signal os.Signal) int {
	_ = p.command.Process.Signal(signal) // It may have ended already.
	return p.wait()
}

func (p *process) wait() int {
	<-p.ended
	return p.command.ProcessState.ExitCode()
}

func (p *process) hasEnded() bool {
	select {
	case <-p.ended:
		return true
	default:
		return false
	}
}

// succeed waits for a good end, and returns the output.
func (p *process) succeed() string {
	p.t.Helper()
	if status := p.wait(); status != 0 {
		p.t.Fatalf("%v ended with status %d:\n%s", p.command.Args, status, p.output())
	}
	return p.output()
}

func (p *process) output() string {
	return string(testenv.File(p.t, p.log))
}

// await waits for output that matches, and returns the pattern's last group.
func (p *process) await(pattern string) string {
	p.t.Helper()
	var match []string
	testenv.WaitFor(p.t, pattern, func() bool {
		if p.hasEnded() {
			p.t.Fatalf("%v ended early:\n%s", p.command.Args, p.output())
		}
		match = regexp.MustCompile(pattern).FindStringSubmatch(p.output())
		return match != nil
	})
	return match[len(match)-1]
}

func launchServer(t testing.TB, args ...string) *process {
	return launch(t, "atpx", append([]string{"serve", "--listen", "127.0.0.1:0"}, args...)...)
}

func (p *process) url() string {
	return p.await(`(?:url=|explorer is at )(http://\S+)\n`)
}

// get decodes the reply to a path of the API, unless it is not found, and returns the status.
func (p *process) get(path string, reply any) int {
	p.t.Helper()
	response, err := http.Get(p.url() + api.Prefix + path)
	if err != nil {
		p.t.Fatal(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusNotFound {
		if err := json.NewDecoder(response.Body).Decode(reply); err != nil || response.StatusCode != http.StatusOK {
			p.t.Fatalf("%s: status %d, %v\n%s", path, response.StatusCode, err, p.output())
		}
	}
	return response.StatusCode
}

func (p *process) info() (info api.Info) {
	p.t.Helper()
	p.get("/info", &info)
	return info
}

func (p *process) awaitTip(hash chainhash.Hash) (info api.Info) {
	p.t.Helper()
	testenv.WaitFor(p.t, "the tip", func() bool {
		info = p.info()
		return info.LatestBlockHash != nil && *info.LatestBlockHash == hash.String()
	})
	return info
}

func flagsFor(node *nodetest.Node, database string) []string {
	return []string{"--rpc-url", node.URL, "--rpc-cookie", node.CookieFile, "--db", database}
}
