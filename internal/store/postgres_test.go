package store_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/atpx-project/atpx/internal/api/validity"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// work migrates a database, and reads it from many goroutines while it holds the lease.
func work(t *testing.T, location string) {
	t.Helper()
	db := storetest.Open(t, location)
	lease, err := db.TryLease(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer lease.Release()
	var group errgroup.Group
	group.Go(func() error { return lease.Write(t.Context(), func(*store.Writer) error { return nil }) })
	for range 24 {
		group.Go(func() error {
			return db.View(t.Context(), func(v *store.View) error {
				time.Sleep(10 * time.Millisecond)                                                                             // Let the readers overlap.
				if _, err := v.Profile(store.Agent{Name: "\x00"}, validity.Moment{}, 1); !errors.Is(err, store.ErrNotFound) { // It is pipelined.
					return fmt.Errorf("the profile of nobody gives %w", err)
				}
				_, err := v.Sequence("\\x'")
				return err
			})
		})
	}
	if err := group.Wait(); err != nil {
		t.Error(err)
	}
}

func TestACancelledReadKeepsItsConnection(t *testing.T) {
	db := storetest.Open(t, storetest.Postgres(t))
	sessions := map[int]bool{}
	for range 3 {
		ctx, cancel := context.WithCancel(t.Context())
		err := db.View(ctx, func(v *store.View) error {
			sessions[chaintest.Must(v.Number(`SELECT pg_backend_pid()`))] = true
			time.AfterFunc(10*time.Millisecond, cancel)
			_, err := v.Number(`SELECT 1 FROM pg_sleep(0.05)`)
			<-ctx.Done()
			return err
		})
		if cancel(); !errors.Is(err, context.Canceled) {
			t.Fatalf("got %v", err)
		}
	}
	if len(sessions) != 1 {
		t.Errorf("the reads took %d sessions", len(sessions))
	}
}

func TestSmallPlans(t *testing.T) {
	for _, connections := range []int{2, 5} {
		work(t, storetest.Managed(t, connections))
	}
}

func TestUsualOptions(t *testing.T) {
	for _, options := range []string{
		"pool_max_conns=1&pool_min_conns=1&pool_max_conn_lifetime=1h&pool_health_check_period=1m",
		"default_query_exec_mode=simple_protocol", "default_query_exec_mode=exec", "statement_cache_capacity=0",
		"keepalives=1&statement_timeout=60000",
	} {
		t.Run(options, func(t *testing.T) { work(t, storetest.Postgres(t)+"&"+options) })
	}
}

func TestBehindPgBouncer(t *testing.T) {
	t.Run("as it comes", func(t *testing.T) {
		location := storetest.PgBouncer(t, storetest.Managed(t, -1))
		work(t, location)
		next := storetest.Open(t, location)
		var lease *store.Lease
		testenv.WaitFor(t, "the released lease", func() bool {
			lease, _ = next.TryLease(t.Context())
			return lease != nil
		})
		defer lease.Release()
		if _, err := storetest.Open(t, location).TryLease(t.Context()); !errors.Is(err, store.ErrLocked) {
			t.Errorf("a second lease gives %v", err)
		}
	})
	for _, setting := range []string{"default_pool_size = 3", "max_client_conn = 3"} {
		t.Run(setting, func(t *testing.T) { work(t, storetest.PgBouncer(t, storetest.Managed(t, -1), setting)) })
	}
	t.Run("in transaction mode", func(t *testing.T) {
		_, err := store.Open(t.Context(), storetest.PgBouncer(t, storetest.Managed(t, -1), "pool_mode = transaction"))
		if err == nil || !strings.Contains(err.Error(), "session mode") {
			t.Errorf("got %v", err)
		}
	})
}

func TestLocationsAsOtherProgramsShowThem(t *testing.T) {
	t.Chdir(t.TempDir())
	location := storetest.Managed(t, -1)
	storetest.Open(t, location)
	u, _ := url.Parse(location)
	password, _ := u.User.Password()
	for _, form := range []string{
		fmt.Sprintf("host=%s port=%s user=%s password='%s' dbname=%s options='-c search_path=%s'",
			u.Hostname(), u.Port(), u.User.Username(), password, u.Path[1:], u.Query().Get("search_path")),
		"psql '" + location + "'", "DATABASE_URL=" + location + "\n", "jdbc:" + location,
		strings.Replace(location, "postgres", "PostgreSQL+psycopg", 1),
	} {
		db, err := store.OpenExisting(t.Context(), form)
		if err != nil {
			t.Fatalf("%s: %v", form, err)
		}
		db.Close()
	}
	for _, form := range []string{
		"Host=127.0.0.1;Password=hunter2", "me:hunter2@127.0.0.1/db", "postgres:/me:hunter2@127.0.0.1", "sqlite:index.db",
		"postgres://127.0.0.1:1/hunter2@127.0.0.1/db", "host=127.0.0.1 password='hunter2",
	} {
		if _, err := store.Open(t.Context(), form); err == nil || !strings.Contains(err.Error(), "postgres://") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s gives %v", form, err)
		}
	}
	if files, _ := os.ReadDir("."); len(files) > 0 {
		t.Errorf("made the files %v", files)
	}
}

func TestAPathMayLookLikeASetting(t *testing.T) {
	t.Chdir(t.TempDir())
	storetest.Open(t, "./network=signet/index.db")
}

func TestTablesOfExtensionsAreNotInTheWay(t *testing.T) {
	location := storetest.Postgres(t)
	storetest.Exec(t, location, `CREATE EXTENSION tcn; CREATE TABLE spatial_ref_sys (id INTEGER); ALTER EXTENSION tcn ADD TABLE spatial_ref_sys`)
	storetest.Open(t, location)
}

func TestMissingRightsNameTheRemedy(t *testing.T) {
	_, err := store.Open(t.Context(), strings.Replace(storetest.Managed(t, -1), "search_path=", "search_path=no_", 1))
	if err == nil || !strings.Contains(err.Error(), "schema that it owns") {
		t.Errorf("got %v", err)
	}
}

func TestAConnectionErrorIsOneLine(t *testing.T) {
	// The driver tries with TLS and then without, and reports both attempts.
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	listener.Close()
	_, err = store.Open(t.Context(), "postgres://atpx@"+listener.Addr().String()+"/atpx?sslmode=prefer")
	if !errors.Is(err, syscall.ECONNREFUSED) || strings.ContainsAny(err.Error(), "\n\t") || strings.Count(err.Error(), "refused") != 1 {
		t.Errorf("got %q", err)
	}
}
