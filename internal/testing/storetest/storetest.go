// Package storetest gives tests empty databases of both engines.
package storetest

import (
	"crypto/rand"
	"database/sql"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// EachEngine runs test twice, with the location of an empty SQLite database
// and of an empty PostgreSQL one.
func EachEngine(t *testing.T, test func(t *testing.T, location string)) {
	t.Run("sqlite", func(t *testing.T) { test(t, SQLite(t)) })
	t.Run("postgres", func(t *testing.T) { test(t, Postgres(t)) })
}

// SQLite returns the path of a database that does not exist yet.
func SQLite(t testing.TB) string {
	return filepath.Join(t.TempDir(), "index.db")
}

// Postgres returns the URL of a new schema on the server that
// ATPX_TEST_POSTGRES names, and drops it after the test.
func Postgres(t testing.TB) string {
	t.Helper()
	server := postgresServer(t)
	location := parseURL(t, server)
	schema := "test_" + strings.ToLower(rand.Text())
	Exec(t, server, `CREATE SCHEMA `+schema)
	t.Cleanup(func() { Exec(t, server, `DROP SCHEMA `+schema+` CASCADE`) })
	query := location.Query()
	query.Set("search_path", schema)
	query.Set("application_name", schema)
	location.RawQuery = query.Encode()
	return location.String()
}

func postgresServer(t testing.TB) string {
	t.Helper()
	server := os.Getenv("ATPX_TEST_POSTGRES")
	if server == "" {
		testenv.Missing(t, "a PostgreSQL URL in ATPX_TEST_POSTGRES")
	}
	return server
}

func parseURL(t testing.TB, location string) *url.URL {
	t.Helper()
	parsed, err := url.Parse(location)
	if err != nil {
		t.Fatal("ATPX_TEST_POSTGRES is not a URL")
	}
	return parsed
}

// Open opens a database until the test ends.
func Open(t testing.TB, location string) *store.Store {
	t.Helper()
	db, err := store.Open(t.Context(), location)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	return db
}

func connect(t testing.TB, location string) *sql.DB {
	t.Helper()
	driver := "sqlite3"
	if strings.Contains(location, "://") {
		driver = "pgx"
	}
	db, err := sql.Open(driver, location)
	if err != nil {
		t.Fatal(err)
	}
	return db
}

// Exec runs a statement behind the store's back.
func Exec(t testing.TB, location, statement string) {
	t.Helper()
	db := connect(t, location)
	defer db.Close()
	if _, err := db.Exec(statement); err != nil {
		t.Fatal(err)
	}
}

// Dump returns every row that the chain decides, sorted, and alike for both engines.
func Dump(t testing.TB, location string) []string {
	t.Helper()
	db := connect(t, location)
	defer db.Close()
	var lines []string
	for _, table := range strings.Fields(`blocks block_proofs reveals documents stake_transactions tallies verdicts
		agents holdings changes schedules attestations withdrawals stakes deeds heartbeats terms listings handle_vouches`) {
		rows, err := dumpTable(db, table)
		if err != nil {
			t.Fatal(err)
		}
		lines = append(lines, rows...)
	}
	slices.Sort(lines)
	return lines
}

func dumpTable(db *sql.DB, table string) (lines []string, err error) {
	rows, err := db.Query(`SELECT * FROM ` + table)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	columns, err := rows.Columns()
	values, fields := make([]sql.RawBytes, len(columns)), make([]any, len(columns))
	for i := range values {
		fields[i] = &values[i]
	}
	for err == nil && rows.Next() {
		err = rows.Scan(fields...)
		lines = append(lines, fmt.Sprintf("%s %+q", table, values))
	}
	if err != nil {
		return nil, err
	}
	return lines, rows.Err()
}

// Differences returns the lines that only one of two dumps has.
func Differences(got, want []string) []string {
	count := map[string]int{}
	for _, line := range got {
		count[line]++
	}
	for _, line := range want {
		count[line]--
	}
	var lines []string
	for line, surplus := range count {
		if surplus != 0 {
			lines = append(lines, fmt.Sprintf("%+d %.300s\n", surplus, line))
		}
	}
	slices.Sort(lines)
	return lines
}
