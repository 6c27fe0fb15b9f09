package httpsig

import (
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"
)

func TestOfManyCopiesAtOnceOnePasses(t *testing.T) {
	v, r := new(Verifier), signed(t, alder, "https://shop.example", nil)
	var passed atomic.Int32
	var group sync.WaitGroup
	for range 32 {
		group.Go(func() {
			if check(v, r, alder) == "" {
				passed.Add(1)
			}
		})
	}
	if group.Wait(); passed.Load() != 1 {
		t.Errorf("%d passed", passed.Load())
	}
}

func TestNoSignaturePassesTwiceWhateverTheClockDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var memory nonceMemory
		passed, latest := map[int64]bool{}, int64(0)
		for range 50 {
			now := rapid.Int64Range(1, 20).Draw(t, "now")
			expires := now + rapid.Int64Range(0, 3).Draw(t, "life")
			latest = max(latest, now)
			err := memory.use(&signature{nonce: strconv.FormatInt(expires, 10), expires: expires}, "", now, defaultMaxNonces)
			if err == nil && passed[expires] || err != nil && !passed[expires] && expires >= latest {
				t.Fatalf("passed before: %v; now: %v", passed[expires], err)
			}
			passed[expires] = passed[expires] || err == nil
		}
	})
}

func TestAFullMemoryRefusesAndForgetsNothingEarly(t *testing.T) {
	const maxNonces = 10_000
	var memory nonceMemory
	use := func(nonce, account int, now int64) Rule {
		return broken(memory.use(&signature{nonce: strconv.Itoa(nonce), expires: now + 60}, strconv.Itoa(account), now, maxNonces))
	}
	next := 0
	fill := func(account int) (taken int) {
		for ; use(next, account, 1) == ""; next++ {
			taken++
		}
		return taken
	}
	if taken := fill(0); taken != maxNonces/9+1 {
		t.Errorf("one account took %d of %d", taken, maxNonces)
	}
	accounts := 1
	for fill(accounts) > 0 {
		accounts++
	}
	if next != maxNonces || accounts < 60 {
		t.Errorf("%d accounts left no room, with %d nonces", accounts, next)
	}
	if old, fresh := use(0, 0, 61), use(next, -1, 61); old != RuleNonce || fresh != RuleNonceMemory {
		t.Errorf("in the last second a replay breaks %q, and a newcomer %q", old, fresh)
	}
	if rule := use(next, 0, 62); rule != "" || len(memory.used) != 1 || len(memory.held) != 1 {
		t.Errorf("after expiry %q is broken, with %d nonces of %d accounts", rule, len(memory.used), len(memory.held))
	}
}
