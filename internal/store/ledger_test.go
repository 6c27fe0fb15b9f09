package store_test

import (
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/keys"
)

// alike returns hashes that share their first bytes in threes, so that their index cannot tell them apart.
func alike(i int) string {
	return fmt.Sprintf("%08d%024d", i/3, i)
}

func txidOf(i int) chainhash.Hash {
	return chainhash.Hash([]byte(alike(i)))
}

func write(t *testing.T, db *store.Store, change func(*store.Writer)) error {
	t.Helper()
	lease, err := db.TryLease(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer lease.Release()
	return lease.Write(t.Context(), func(w *store.Writer) error {
		change(w)
		return nil
	})
}

// addEven gives each even number below a limit a document, a digest, a key and a waiter.
func addEven(w *store.Writer, limit int) {
	var inscribed []store.Inscription
	for i := 2; i < limit; i += 2 {
		document := store.Inscription{Position: store.Position(i), ID: inscription.ID{TxID: txidOf(i)}}
		inscribed = append(inscribed, document)
		w.AddPending(&document)
		w.AddVerdict(&store.Verdict{
			Document: document.Position, Status: store.Waiting, Digest: alike(i), Offers: []string{"*"}, Need: store.Need{From: alike(i)},
		})
		w.PutAgentKey(store.AgentKey{Fingerprint: keys.Fingerprint(alike(i)), Agent: store.AgentID(i), Owned: true, PublicKey: []byte{1}})
	}
	w.AddDocuments(inscribed, inscription.BlockPart{Header: []byte{1}, Coinbase: []byte{1}}, nil)
}

func TestPrefetchingChangesNoRead(t *testing.T) {
	const limit = 200
	storetest.EachEngine(t, func(t *testing.T, location string) {
		db := storetest.Open(t, location)
		if err := write(t, db, func(w *store.Writer) { addEven(w, limit) }); err != nil {
			t.Fatal(err)
		}
		var expected store.Lookups
		for i := 1; i < limit; i += 1 + i%5/3 {
			expected.Digests, expected.Awaited = append(expected.Digests, alike(i)), append(expected.Awaited, alike(i), alike(i))
			expected.Keys, expected.Transactions = append(expected.Keys, keys.Fingerprint(alike(i))), append(expected.Transactions, txidOf(i))
		}
		err := db.View(t.Context(), func(v *store.View) error {
			ledger := v.Ledger()
			ledger.Prefetch(expected)
			ledger.Prefetch(expected)
			for i := 1; i < limit; i++ {
				var got []int
				if verdict := ledger.WithDigest(alike(i)); verdict != nil {
					got = append(got, int(verdict.Document))
				}
				if owner := ledger.KeyOwner(keys.Fingerprint(alike(i))); owner.Owned {
					got = append(got, int(owner.Agent))
				}
				for _, verdict := range ledger.Offering(txidOf(i), "*") {
					got = append(got, int(verdict.Document))
				}
				for _, waiter := range ledger.Wake(store.Need{From: alike(i)}) {
					got = append(got, int(waiter))
				}
				if want := slices.Repeat([]int{i}, 4*(1-i%2)); !slices.Equal(got, want) {
					t.Errorf("read %v, want %v", got, want)
				}
			}
			return ledger.Err()
		})
		if err != nil {
			t.Fatal(err)
		}
	})
}

func TestOneRefusedRowAmongManyUndoesTheWrite(t *testing.T) {
	storetest.EachEngine(t, func(t *testing.T, location string) {
		lease, err := storetest.Open(t, location).TryLease(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		defer lease.Release()
		// Each write flushes many rows of other tables before its blocks.
		add := func(heights ...int) error {
			return lease.Write(t.Context(), func(w *store.Writer) error {
				addEven(w, 20)
				err := w.Flush()
				for _, height := range heights {
					w.AddBlock(store.Block{Height: height}, nil)
				}
				return err
			})
		}
		for _, heights := range [][]int{{1, 1, 2}, {1, 1, 2, 3, 4, 5}, {1, 2, 3, 4, 5, 3, 6}, {1, 2, 3, 4, 5, 5}} {
			err := add(heights...)
			if rows := storetest.Dump(t, location); err == nil || !strings.Contains(err.Error(), "writing blocks") || rows != nil {
				t.Fatalf("%v: got %v, and the rows %q", heights, err, rows)
			}
		}
		// Whatever stayed behind, in the connection or in the ledger, would collide with these.
		err = add(1, 2, 3, 4, 5, 6)
		blocks := slices.DeleteFunc(storetest.Dump(t, location), func(row string) bool { return !strings.HasPrefix(row, "blocks ") })
		if err != nil || len(blocks) != 6 {
			t.Errorf("the next write gave %v, and the blocks %q", err, blocks)
		}
	})
}

func TestPostgreSQLLearnsThatATableHasGrown(t *testing.T) {
	location := storetest.Postgres(t)
	db := storetest.Open(t, location)
	storetest.Exec(t, location, `ALTER TABLE verdicts SET (autovacuum_enabled = false)`)
	if err := write(t, db, func(w *store.Writer) { addEven(w, 602) }); err != nil {
		t.Fatal(err)
	}
	server, err := sql.Open("pgx", location)
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	var rows float64
	if err := server.QueryRow(`SELECT reltuples FROM pg_class WHERE oid = 'verdicts'::regclass`).Scan(&rows); err != nil || rows != 300 {
		t.Errorf("the planner reckons with %v rows, not 300 (%v)", rows, err)
	}
}

func TestAReleasedLeaseIsFreeAtOnce(t *testing.T) {
	storetest.EachEngine(t, func(t *testing.T, location string) {
		stores := []*store.Store{storetest.Open(t, location), storetest.Open(t, location)}
		for i := range 20 {
			lease, err := stores[i%2].TryLease(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			if _, err := stores[1-i%2].TryLease(t.Context()); !errors.Is(err, store.ErrLocked) {
				t.Fatalf("a second lease: %v", err)
			}
			lease.Release()
		}
	})
}
