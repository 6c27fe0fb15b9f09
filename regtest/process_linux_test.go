package regtest

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
)

// TestNodeEndsWithKilledParent runs itself again, as the parent to kill.
func TestNodeEndsWithKilledParent(t *testing.T) {
	if dir := os.Getenv("REGTEST_PARENT_DIR"); dir != "" {
		fmt.Println(start(t, Options{Dir: dir}).URL)
		_, _ = io.Copy(io.Discard, os.Stdin)
		return
	}
	parent := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	parent.Env = append(os.Environ(), "REGTEST_PARENT_DIR="+t.TempDir())
	stdin, _ := parent.StdinPipe()
	defer stdin.Close()
	stdout, _ := parent.StdoutPipe()
	if err := parent.Start(); err != nil {
		t.Fatal(err)
	}
	url, _ := bufio.NewReader(stdout).ReadString('\n')
	listens := func() bool {
		connection, err := net.Dial("tcp", strings.TrimPrefix(strings.TrimSpace(url), "http://"))
		return err == nil && connection.Close() == nil
	}
	if !listens() {
		t.Errorf("no node at %q", url)
	}
	_ = parent.Process.Kill()
	_ = parent.Wait()
	for deadline := time.Now().Add(10 * time.Second); listens(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("btcd outlived its parent")
		}
	}
}
