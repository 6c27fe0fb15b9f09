package storetest

import (
	"crypto/rand"
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// Managed is [Postgres] for a user who owns the schema, has no other rights,
// and may open only so many connections.
func Managed(t testing.TB, connections int) string {
	t.Helper()
	role, password := "test_"+strings.ToLower(rand.Text()), rand.Text()
	Exec(t, postgresServer(t), fmt.Sprintf(`CREATE ROLE %s LOGIN PASSWORD '%s' CONNECTION LIMIT %d`, role, password, connections))
	t.Cleanup(func() { Exec(t, postgresServer(t), `DROP ROLE `+role) })
	location := parseURL(t, Postgres(t))
	Exec(t, postgresServer(t), `ALTER SCHEMA `+location.Query().Get("search_path")+` OWNER TO `+role)
	location.User = url.UserPassword(role, password)
	return location.String()
}

// PgBouncer starts one before a database, with some settings beside its defaults, and returns the URL that leads through it.
func PgBouncer(t testing.TB, location string, settings ...string) string {
	t.Helper()
	program, through := testenv.Program(t, "pgbouncer", "/usr/sbin/pgbouncer"), parseURL(t, location)
	address := testenv.FreeAddress(t)
	_, port, _ := net.SplitHostPort(address)
	password, _ := through.User.Password()
	config := fmt.Sprintf("[databases]\n* = host=%s port=%s user=%s password='%s'\n[pgbouncer]\n"+
		"listen_addr = 127.0.0.1\nlisten_port = %s\nunix_socket_dir =\nauth_type = any\n%s\n",
		through.Hostname(), through.Port(), through.User.Username(), password, port, strings.Join(settings, "\n"))
	if os.Getuid() == 0 {
		config += "user = nobody\n" // It refuses to run as root.
	}
	path := filepath.Join(t.TempDir(), "pgbouncer.ini")
	if err := os.WriteFile(path, []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	command := exec.CommandContext(t.Context(), program, path)
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = command.Wait() }) // The end of the test has killed it.
	through.Host = address
	testenv.WaitFor(t, "PgBouncer", func() bool {
		conn, err := net.Dial("tcp", through.Host)
		return err == nil && conn.Close() == nil
	})
	return through.String()
}
