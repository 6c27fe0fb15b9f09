package acting

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"pgregory.net/rapid"
)

func testBudget(t *testing.T, now *time.Time) budget {
	return budget{path: filepath.Join(t.TempDir(), "ledger.json"), limit: 1000, now: func() time.Time { return *now }}
}

var start = time.Date(2026, 6, 1, 12, 0, 0, 0, time.UTC)

func TestNoDaySpendsMoreThanTheBudgetAndNoLess(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		now := start
		b := testBudget(t, &now)
		var paid []charge
		for i := range 12 {
			now = now.Add(time.Duration(rapid.IntRange(0, 13).Draw(r, "hours")) * time.Hour)
			amount := btcutil.Amount(100 * rapid.IntRange(1, 6).Draw(r, "amount"))
			inDay := amount
			for _, c := range paid {
				if now.Sub(c.Time) <= 24*time.Hour {
					inDay += c.Amount
				}
			}
			err := b.charge(chainhash.Hash{byte(i)}, amount)
			if (err == nil) != (inDay <= b.limit) {
				r.Fatalf("%d sat in a day: %v", inDay, err)
			} else if err == nil {
				paid = append(paid, charge{Time: now, Amount: amount})
			}
		}
	})
}

func TestAWrongClockFreesNothingLater(t *testing.T) {
	now := start
	b := testBudget(t, &now)
	for i, step := range []struct {
		at           time.Duration
		commit       byte
		amount, left btcutil.Amount
	}{
		{0, 1, 400, 600},
		{-100 * time.Hour, 2, 300, 300},
		{time.Hour, 3, 100, 200},
		{20 * time.Hour, 1, 400, 200}, // sent again
		{30 * time.Hour, 4, 100, 500},
		{2 * time.Hour, 5, 100, 0},
	} {
		now = start.Add(step.at)
		if err := b.charge(chainhash.Hash{step.commit}, step.amount); err != nil {
			t.Fatal(i, err)
		}
		if left, _ := b.left(); left != step.left {
			t.Errorf("step %d leaves %d sat, want %d", i, left, step.left)
		}
	}
}

const soundLedger = `{"version": 1, "charges": [{"time": "2026-06-01T12:00:00Z", "commit_txid": "00", "amount": 900}]}`

func TestADamagedLedgerAllowsNothing(t *testing.T) {
	b := testBudget(t, &start)
	edit := func(from, to string) string { return strings.Replace(soundLedger, from, to, 1) }
	for text, isSound := range map[string]bool{
		soundLedger: true, "\ufeff" + soundLedger + "\r\n": true,
		"": false, "null": false, "{}": false, `{"version": 1}`: false, soundLedger[:60]: false, "\x00\x00\x00\x00": false,
		edit("900", "-900"): false, edit("amount", "amoumt"): false, edit(`: 1,`, `: 2,`): false, edit(`"2026-06-01T12:00:00Z"`, "null"): false,
	} {
		if err := os.WriteFile(b.path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if err := b.charge(chainhash.Hash{}, 100); (err == nil) != isSound {
			t.Errorf("%q: %v", text, err)
		}
		if after, _ := os.ReadFile(b.path); !isSound && string(after) != text {
			t.Errorf("%q was overwritten", text)
		}
	}
}

func FuzzLedger(f *testing.F) {
	f.Add([]byte(soundLedger))
	f.Fuzz(func(t *testing.T, data []byte) {
		charges, err := parseLedger(data)
		b := budget{limit: 1000, now: func() time.Time { return time.Time{} }}
		if left := b.leftAfter(charges); err == nil && (left < 0 || left > b.limit) {
			t.Errorf("%d sat are left", left)
		}
	})
}
