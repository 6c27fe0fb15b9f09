package main

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/esploratest"
	"github.com/atpx-project/atpx/internal/testing/manualtest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// TestGuides types each sh block of a guide into one shell. A text block after it is all that it may print.
func TestGuides(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "curl")
	for _, guide := range chaintest.Must(os.ReadDir("../../docs/guides")) {
		t.Run(guide.Name(), func(t *testing.T) {
			t.Parallel()
			reader := sitDownAtDemo(t)
			blocks := manualtest.Blocks(t, "docs/guides/"+guide.Name())
			for i, block := range blocks {
				if block.Language != "sh" {
					continue
				}
				if strings.HasPrefix(block.Text, "unset ATPX_HOME") {
					reader.enter(furnishOwnHome, anyLines)
				}
				shown := anyLines
				if i+1 < len(blocks) && blocks[i+1].Language == "text" {
					shown = blocks[i+1].Text
				}
				reader.enter(block.Text, shown)
			}
		})
	}
}

// furnishOwnHome gives the reader what they need once they leave the demo: a node's cookie, and coins.
const furnishOwnHome = `mkdir ~/.bitcoin
cp "$ATPX_HOME/../rpc.cookie" ~/.bitcoin/.cookie
atpx funds send "$(ATPX_HOME= atpx funds address --rpc-url http://127.0.0.1:8332 --rpc-cookie ~/.bitcoin/.cookie)"
`

// A terminal is a shell that stops at the first command that fails.
type terminal struct {
	*process
	keys io.Writer
	// standIns turn the addresses that a guide prints into the test's own.
	standIns *strings.Replacer
}

// sitDownAtDemo starts a demo, and pastes its export line into a terminal that has no atpx on its PATH.
func sitDownAtDemo(t *testing.T) *terminal {
	atpx := testenv.Program(t, "atpx")
	demo := launchDemo(t, atpx, filepath.Dir(testenv.Btcd(t)), t.TempDir())
	t.Cleanup(func() { demo.signal(syscall.SIGINT) })
	export := demo.await(`export ATPX_HOME=.*\n`)

	shell := exec.Command("sh", "-e")
	shell.Dir, shell.SysProcAttr = t.TempDir(), &syscall.SysProcAttr{Setpgid: true}
	shell.Env = []string{"HOME=" + t.TempDir(), "ATPX_POLL=100ms", "PATH=" + strings.ReplaceAll(os.Getenv("PATH"), filepath.Dir(atpx)+":", "")}
	reader := &terminal{keys: chaintest.Must(shell.StdinPipe()), standIns: strings.NewReplacer()}
	reader.process = launchCommand(t, shell)
	t.Cleanup(func() { reader.signalAll(syscall.SIGKILL) })
	reader.enter("trap : INT\n"+export+"atpx config list\n", anyLines)

	rpcURL := reader.await(`rpc-url = (.*)`)
	esplora := esploratest.Start(t, chaintest.Must(node.New(node.Config{URL: rpcURL, CookieFile: reader.await(`rpc-cookie = (.*)`)})))
	reader.standIns = strings.NewReplacer(
		"http://127.0.0.1:8336", demo.url(), "https://explorer.example", demo.url(), "127.0.0.1:8337", testenv.FreeAddress(t),
		"http://127.0.0.1:8332", rpcURL, "https://mempool.space/api", esplora.URL)
	return reader
}

const (
	anyLines = "…\n"
	question = "[y/N] "
	prompt   = "\x00"
)

var anyURL = regexp.MustCompile(`https?://\S+`)

// enter runs commands, says yes to a question, and compares their output. If that ends in ^C, it interrupts them there.
func (r *terminal) enter(commands, shown string) {
	r.t.Helper()
	for _, url := range anyURL.FindAllString(commands, -1) {
		if r.standIns.Replace(url) == url && !strings.Contains(commands, "request sign GET "+url) {
			r.t.Fatalf("%s has no stand-in", url)
		}
	}
	commands = r.standIns.Replace(commands)
	shown, interrupted := strings.CutSuffix(r.standIns.Replace(shown), "^C\n")
	want, start := transcriptPattern(shown), len(r.output())
	screen := strings.NewReplacer("\r\n", "\n", question, question+"y\n")
	waitUntil := func(holds func(printed string) bool) string {
		r.t.Helper()
		for deadline := time.Now().Add(2 * time.Minute); ; time.Sleep(10 * time.Millisecond) {
			printed := screen.Replace(r.output()[start:])
			if holds(printed) {
				return printed
			}
			if r.hasEnded() || time.Now().After(deadline) {
				r.t.Fatalf("%s\nfailed or hung, and printed:\n%s", commands, r.output()[start:])
			}
		}
	}
	isDone := func(printed string) bool { return strings.HasSuffix(printed, prompt) }

	if interrupted {
		r.press("{\n" + commands + "} || :; printf '\\0'\n")
		waitUntil(func(printed string) bool { return want.MatchString(printed) || isDone(printed) })
		r.signalAll(syscall.SIGINT)
	} else {
		r.press("{\n" + commands + "}; printf '\\0'\n")
	}
	if !isDone(waitUntil(func(printed string) bool { return isDone(printed) || strings.Contains(printed, question) })) {
		r.press("y\n")
	}
	if printed := strings.TrimSuffix(waitUntil(isDone), prompt); !want.MatchString(printed) {
		r.t.Errorf("%s\nprinted:\n%s\nThe guide shows:\n%s", commands, printed, shown)
	}
}

func (r *terminal) press(keys string) {
	if _, err := io.WriteString(r.keys, keys); err != nil {
		r.t.Fatal(err)
	}
}

// signalAll reaches the shell and all that it started, as Ctrl-C does.
func (r *terminal) signalAll(signal syscall.Signal) {
	_ = syscall.Kill(-r.command.Process.Pid, signal) // They may have ended already.
}

var (
	omittedLines = regexp.MustCompile(`(?m)^…\n`)
	omittedText  = regexp.MustCompile(`[0-9a-f]*…`)
)

// transcriptPattern lets … stand for any lines if it is alone on its own, and otherwise
// for any text in its line. Digits and hex just before it are only an example.
func transcriptPattern(shown string) *regexp.Regexp {
	pattern := omittedLines.ReplaceAllString(regexp.QuoteMeta(shown), `(?:.*\n)*`)
	return regexp.MustCompile(`\A` + omittedText.ReplaceAllString(pattern, `.*`) + `\z`)
}

func TestTranscriptPatternsAllowOnlyWhatIsMarked(t *testing.T) {
	pattern := transcriptPattern("…\nID c17d…i0 (valid)\n")
	good := []string{"ID 00ffi0 (valid)\n", "one\ntwo\nID 1i0 (valid)\n"}
	for _, printed := range append(good, "ID 1i0 (invalid)\n", "ID 1i0 (valid)\nWarning\n", "ID \n1i0 (valid)\n", "No ID 1i0 (valid)\n") {
		if pattern.MatchString(printed) != slices.Contains(good, printed) {
			t.Errorf("%q is misjudged", printed)
		}
	}
}
