// Package nginxtest runs a real nginx on loopback, with a configuration that the manual prints.
package nginxtest

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/testing/manualtest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

var (
	listen = regexp.MustCompile(`(?m)^\s*listen .*;`)
	tls    = regexp.MustCompile(`(?m)^\s*ssl_.*;`)
)

// Printed returns the first nginx block of a page such as "docs/gate.md". Each
// pair of texts replaces a placeholder, which must be there, with the test's own value.
func Printed(t testing.TB, page string, oldNew ...string) string {
	t.Helper()
	blocks := manualtest.Blocks(t, page)
	first := slices.IndexFunc(blocks, func(b manualtest.Block) bool { return b.Language == "nginx" })
	if first < 0 {
		t.Fatalf("%s has no nginx block", page)
	}
	config := blocks[first].Text
	for i := 0; i < len(oldNew); i += 2 {
		if !strings.Contains(config, oldNew[i]) {
			t.Fatalf("the nginx block of %s has no %q", page, oldNew[i])
		}
	}
	return strings.NewReplacer(oldNew...).Replace(config)
}

// One process, as the test's own user, and with every file in its own folder.
const mainConfig = `daemon off; master_process off; pid nginx.pid; events {}
http {
access_log off;
client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
%s
}`

// Start runs nginx until the test ends, and returns its host and port. The configuration is
// the inside of an http block. Each of its servers listens on that one port, without TLS.
func Start(t testing.TB, config string) (address string) {
	t.Helper()
	program := testenv.Program(t, "nginx", "/usr/sbin/nginx")
	address = testenv.FreeAddress(t)
	config = listen.ReplaceAllString(tls.ReplaceAllString(config, ""), "listen "+address+";")
	folder := t.TempDir()
	if err := os.WriteFile(filepath.Join(folder, "nginx.conf"), fmt.Appendf(nil, mainConfig, config), 0o600); err != nil {
		t.Fatal(err)
	}
	command := exec.CommandContext(t.Context(), program, "-p", folder, "-c", "nginx.conf", "-e", "stderr")
	command.Stderr = t.Output()
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		_ = command.Wait() // The end of the test kills it.
	}()
	t.Cleanup(func() { <-ended })
	testenv.WaitFor(t, "nginx", func() bool {
		select {
		case <-ended:
			t.Fatal("nginx did not start")
		default:
		}
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return address
}
