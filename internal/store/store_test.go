package store_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

func TestOpeningRefusesWhatIsNotOurs(t *testing.T) {
	for want, prepare := range map[string]func(t *testing.T, location string){
		"a newer atpx wrote it": func(t *testing.T, location string) {
			storetest.Open(t, location)
			storetest.Exec(t, location, `INSERT INTO atpx_schema (version_id, is_applied) VALUES (999, true)`)
		},
		"another program's tables": func(t *testing.T, location string) {
			storetest.Exec(t, location, `CREATE TABLE invoices (id INTEGER)`)
		},
	} {
		storetest.EachEngine(t, func(t *testing.T, location string) {
			prepare(t, location)
			if _, err := store.Open(t.Context(), location); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		})
	}
}

func TestManyCanOpenANewDatabaseAtOnce(t *testing.T) {
	storetest.EachEngine(t, func(t *testing.T, location string) {
		var group errgroup.Group
		for range 6 {
			group.Go(func() error {
				db, err := store.Open(t.Context(), location)
				if err != nil {
					return err
				}
				_, err = store.Read(t.Context(), db, (*store.View).State)
				return errors.Join(err, db.Close())
			})
		}
		if err := group.Wait(); err != nil {
			t.Error(err)
		}
	})
}

func TestOneLeaseAtATime(t *testing.T) {
	storetest.EachEngine(t, func(t *testing.T, location string) {
		first, second := storetest.Open(t, location), storetest.Open(t, location)
		lease, err := first.TryLease(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if _, err := second.TryLease(t.Context()); !errors.Is(err, store.ErrLocked) {
			t.Fatalf("a second lease: %v", err)
		}
		lease.Release()
		testenv.WaitFor(t, "the lease", func() bool {
			lease, err = second.TryLease(t.Context())
			return err == nil
		})
		lease.Release()
	})
}

func TestALongWriteKeepsTheLease(t *testing.T) {
	t.Parallel()
	lease, err := storetest.Open(t, storetest.Postgres(t)).TryLease(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer lease.Release()
	err = lease.Write(t.Context(), func(w *store.Writer) error {
		time.Sleep(7 * time.Second) // Longer than the server lets a holder be silent.
		w.AddBlock(store.Block{Height: 1}, nil)
		return nil
	})
	if err != nil {
		t.Error(err)
	}
}

func TestAWriteIsAllOrNothingAndAViewIsASnapshot(t *testing.T) {
	storetest.EachEngine(t, func(t *testing.T, location string) {
		db := storetest.Open(t, location)
		lease, err := db.TryLease(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		defer lease.Release()
		addBlock := func(outcome error) error {
			return lease.Write(t.Context(), func(w *store.Writer) error {
				w.AddBlock(store.Block{Height: 1}, nil)
				w.PutAgent(store.Agent{ID: 1})
				return errors.Join(w.Flush(), outcome)
			})
		}
		refused := errors.New("refused")
		if err := addBlock(refused); !errors.Is(err, refused) || len(storetest.Dump(t, location)) != 0 {
			t.Fatalf("a failed write gave %v, and left %q", err, storetest.Dump(t, location))
		}
		err = db.View(t.Context(), func(v *store.View) error {
			if _, err := v.State(); err != nil {
				return err
			}
			if err := addBlock(nil); err != nil {
				return err
			}
			_, err := v.Block(1)
			return err
		})
		if rows := storetest.Dump(t, location); !errors.Is(err, store.ErrNotFound) || len(rows) != 2 {
			t.Errorf("an older view gave %v, and the database has %q", err, rows)
		}
	})
}
