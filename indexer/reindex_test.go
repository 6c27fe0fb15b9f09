package indexer_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// afterUpgrade runs a story that begins with an index by version 1 of the rules.
// Under those, an expired key marked Alder as compromised, an expired gpg key's
// attestation was invalid, and of two stakes only the one to a 0.6 agent was paid.
func afterUpgrade(t *testing.T, run func(s *story)) {
	t.Parallel()
	storetest.EachEngine(t, func(t *testing.T, location string) {
		packed := chaintest.Must(gzip.NewReader(bytes.NewReader(testenv.File(t, "../testdata/rules-1.db.gz"))))
		old := storetest.SQLite(t)
		if err := os.WriteFile(old, chaintest.Must(io.ReadAll(packed)), 0o600); err != nil {
			t.Fatal(err)
		}
		if err := storetest.Open(t, old).CopyTo(t.Context(), location); err != nil {
			t.Fatal(err)
		}
		s := &story{Chain: chaintest.New(t, location), t: t}
		s.Node.Load("../testdata/rules-1.blocks")
		s.expectRules(1, 1, 1)
		run(s)
	})
}

func (s *story) expectRules(version, invalid, paidStakes int) {
	s.t.Helper()
	paid := slices.DeleteFunc(storetest.Dump(s.t, s.Location), func(row string) bool {
		return !strings.HasPrefix(row, "stakes ") || !strings.Contains(row, `"paid"`)
	})
	if state := s.State(); state.Tip.Rules != version || state.Tally.Invalid != invalid || len(paid) != paidStakes {
		s.t.Errorf("rules %d with %d invalid documents and %d paid stakes", state.Tip.Rules, state.Tally.Invalid, len(paid))
	}
}

func TestNewerRulesAreAppliedAllAtOnce(t *testing.T) {
	afterUpgrade(t, func(s *story) {
		before := storetest.Dump(s.t, s.Location)
		ctx, interrupt := context.WithCancel(s.t.Context())
		ix := s.Indexer()
		ix.Progress = func(int, int) {
			s.expectRules(1, 1, 1) // as a replica sees it
			interrupt()
		}
		if err := ix.Once(ctx); err == nil {
			s.t.Fatal("it was not interrupted")
		}
		if lines := storetest.Differences(storetest.Dump(s.t, s.Location), before); lines != nil {
			s.t.Fatalf("the interrupted run left:\n%s", lines)
		}
		s.expectTrouble("older rules")

		s.Node.Whitelist(indexingCalls...) // The stakes need no second look.
		s.Mine()
		s.expectOwner(key("Alder"), "Alder revoked")
		s.expectRules(indexer.RulesVersion, 0, 2)
		s.expectTrouble("")
		s.Node.Whitelist()
		s.ExpectFresh()

		epoch := s.State().Epoch
		if s.Sync(); s.State().Epoch != epoch {
			s.t.Error("the documents were judged a third time")
		}
	})
}

func TestNewerRulesNeedNoNode(t *testing.T) {
	afterUpgrade(t, func(s *story) {
		s.Node.Stop()
		s.follow(s.Indexer())
		testenv.WaitFor(s.t, "the new rules", func() bool { return s.State().Tip.Rules != 1 })
		s.expectRules(indexer.RulesVersion, 0, 2)
		s.expectTrouble("")
	})
}

// The first release knows of no version, and may be standing by when the lease comes free.
func TestABlockThatAnOlderAtpxAddsIsNoticed(t *testing.T) {
	tell(t, func(s *story) {
		s.Sync()
		s.Mine()
		s.Sync()
		storetest.Exec(s.t, s.Location, `CREATE TABLE last AS SELECT * FROM blocks WHERE height = 12; DELETE FROM blocks WHERE height = 12;
			INSERT INTO blocks (height, hash, time, median_time) SELECT height, hash, time, median_time FROM last`)
		if version := s.State().Tip.Rules; version != 1 {
			s.t.Errorf("the index has rules %d", version)
		}
	})
}

func TestAnIndexOfNewerRulesIsLeftAlone(t *testing.T) {
	tell(t, func(s *story) {
		s.Sync()
		storetest.Exec(s.t, s.Location, `UPDATE blocks SET rules = 999`)
		s.Mine()
		if err := s.Indexer().Follow(s.t.Context()); err == nil || !strings.Contains(err.Error(), "atpx reindex") || s.State().Tip.Rules != 999 {
			s.t.Errorf("got %v", err)
		}
		s.Reindex()
	})
}
