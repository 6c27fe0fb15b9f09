package indexer_test

import (
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

func mortal(name string, notAfter *int64) *document {
	return chaintest.Identity(atp.V10, atp.Identity{Name: name, NotAfter: notAfter}, key(name))
}

func TestAnAgentExpiresWhenTheMedianTimeExceedsItsLimit(t *testing.T) {
	tell(t, func(s *story) {
		alder := mortal("Alder", after(1000))
		s.mine("valid", alder, mortal("Stillborn", after(-1)))
		s.expectOwner(key("Stillborn"), "Stillborn expired")
		s.Reach(*after(1000))
		s.mine("valid", alder.Beat(1))
		height, _ := s.Node.Tip()
		s.Reach(*after(1001))
		s.expectOwner(key("Alder"), "Alder expired")
		s.mine("IDENTITY_EXPIRED", alder.Beat(2), alder.Supersede(atp.V10, atp.Identity{Name: "Late"}, key(1)),
			alder.Revoke(atp.Defunct, nil), alder.Revoke(atp.KeyCompromised, nil))

		s.Node.Rewind(height)
		s.Mine()
		s.expectOwner(key("Alder"), "Alder active")
	})
}

func TestNewsOfAStolenKeyCanFollowAnyOtherEnd(t *testing.T) {
	tell(t, func(s *story) {
		alder, birch := agent(atp.V06, "Alder"), agent(atp.V10, "Birch")
		thief := birch.Supersede(atp.V10, atp.Identity{Name: "Thief", NotAfter: after(-1)}, key("Thief"))
		s.mine("valid", alder, alder.Revoke(atp.Defunct, nil), birch, thief)
		s.expectOwner(key("Birch"), "Thief expired")
		s.mine("IDENTITY_REVOKED", alder.Revoke(atp.Defunct, after(0)), alder.Vouch(birch, ""))
		s.mine("IDENTITY_EXPIRED", thief.Revoke(atp.KeyCompromised, nil))

		s.mine("valid", alder.Revoke(atp.KeyCompromised, nil), birch.Revoke(atp.KeyCompromised, nil))
		s.expectOwner(key("Alder"), "Alder compromised")
		s.expectOwner(key("Birch"), "Thief compromised")
		s.mine("IDENTITY_REVOKED", alder.Revoke(atp.KeyCompromised, after(0)))
	})
}

func TestAnExpiredKeyCannotRevokeALivingAgent(t *testing.T) {
	tell(t, func(s *story) {
		old := mortal("Alder", after(500))
		s.mine("valid", old, old.Supersede(atp.V10, atp.Identity{Name: "Alder II"}, key(1)))
		s.Reach(*after(501))
		s.mine("IDENTITY_EXPIRED", old.Revoke(atp.KeyCompromised, nil))
		s.expectOwner(key(1), "Alder II active")
	})
}

func TestAScheduledRevocationNeedsAKeyThatHasNotExpired(t *testing.T) {
	for name, medianTimes := range map[string][]int64{"in one leap": {3000}, "step by step": {1500, 2000, 3000}} {
		t.Run(name, func(t *testing.T) {
			tell(t, func(s *story) {
				stolen := func(d *document) *document { return d.Revoke(atp.KeyCompromised, after(2000)) }
				alder, birch := mortal("Alder", after(1000)), mortal("Birch", after(1000))
				cedar, elm := mortal("Cedar", after(2500)), mortal("Elm", after(2500))
				s.mine("valid",
					alder, stolen(alder), alder.Revoke(atp.Defunct, nil),
					birch, birch.Supersede(atp.V10, atp.Identity{Name: "Birch II"}, key(1)), stolen(birch),
					cedar, stolen(cedar), cedar.Revoke(atp.Defunct, nil),
					elm, elm.Supersede(atp.V10, atp.Identity{Name: "Thief", NotAfter: after(-1)}, key(2)), stolen(elm))
				for _, seconds := range medianTimes {
					s.Reach(*after(seconds))
				}
				s.expectOwner(key("Alder"), "Alder revoked")
				s.expectOwner(key("Birch"), "Birch II active")
				s.expectOwner(key("Cedar"), "Cedar compromised")
				s.expectOwner(key("Elm"), "Thief compromised")
			})
		})
	}
}

func TestAScheduledRevocationComesBeforeTheExpiryInItsBlock(t *testing.T) {
	tell(t, func(s *story) {
		alder := mortal("Alder", after(1000))
		s.mine("valid", alder, alder.Revoke(atp.KeyCompromised, after(2000)))
		s.Reach(*after(3000))
		s.expectOwner(key("Alder"), "Alder compromised")
	})
}

func TestTheFirstSupersessionToTakeEffectWins(t *testing.T) {
	tell(t, func(s *story) {
		alder, birch := mortal("Alder", after(900)), agent(atp.V06, "Birch")
		later := alder.Supersede(atp.V10, atp.Identity{Name: "Later", NotBefore: after(2000)}, key("Later"))
		sooner := alder.Supersede(atp.V10, atp.Identity{Name: "Sooner", NotBefore: after(1000)}, key("Sooner"))
		s.mine("valid", alder, birch, later, sooner, alder.Revoke(atp.Defunct, after(1500)))

		toReserved := birch.Vouch(sooner, "")
		s.mine("waiting", toReserved)
		s.mine("DUPLICATE_KEY", agent(atp.V06, "Later"))
		s.mine("KEY_SUPERSEDED", sooner.Beat(1), sooner.Supersede(atp.V10, atp.Identity{Name: "Too soon"}, key(1)))
		s.expectOwner(key("Sooner"), "nobody")

		// One block brings the median time past the expiry and all three schedules.
		s.Reach(*after(3000))
		s.expectOwner(key("Sooner"), "Sooner active")
		s.expect("valid", toReserved, later)
		s.mine("valid", agent(atp.V10, "Later"))
		s.mine("KEY_SUPERSEDED", later.Beat(1))
	})
}

func TestAnEndFreesReservedKeys(t *testing.T) {
	tell(t, func(s *story) {
		alder, birch := mortal("Alder", after(500)), mortal("Birch", after(2500))
		s.mine("valid", alder, birch, birch.Revoke(atp.KeyCompromised, after(2000)),
			alder.Supersede(atp.V10, atp.Identity{Name: "Heir", NotBefore: after(1000)}, key("A")),
			birch.Supersede(atp.V10, atp.Identity{Name: "Heir", NotBefore: after(2001)}, key("B")))
		s.Reach(*after(600))
		s.Reach(*after(3000))
		s.expectOwner(key("Alder"), "Alder expired")
		s.expectOwner(key("Birch"), "Birch compromised")
		s.mine("valid", agent(atp.V06, "A"), agent(atp.V06, "B"))
	})
}

func TestAWaitingDocumentIsJudgedByTheTimeAtWhichItWakes(t *testing.T) {
	tell(t, func(s *story) {
		alder, birch := mortal("Alder", after(500)), agent(atp.V10, "Birch")
		attestation := alder.Vouch(birch, "")
		s.Mine(alder, attestation)
		s.Reach(*after(501))
		s.Mine(birch)
		s.expect("IDENTITY_EXPIRED", attestation)
	})
}

func TestMedianTimeIsRightFromAnyStartHeight(t *testing.T) {
	whole := chaintest.New(t, storetest.SQLite(t))
	for i := range 30 {
		whole.Node.MineAt(time.Unix(chaintest.Start+int64(i*100+i*i*7919%500), 0))
	}
	whole.Sync()
	want := chaintest.Read(whole, func(v *store.View) ([]store.Block, error) { return v.Blocks(0, 100) })
	if median := want[11].MedianTime - chaintest.Start; median != 684 {
		t.Errorf("block 11 has the median time %d", median)
	}
	for _, start := range []int{1, 7, 25} {
		late := whole.Indexer()
		late.Store, late.StartHeight = storetest.Open(t, storetest.SQLite(t)), &start
		if err := late.Once(t.Context()); err != nil {
			t.Fatal(err)
		}
		for _, got := range chaintest.Must(store.Read(t.Context(), late.Store, func(v *store.View) ([]store.Block, error) { return v.Blocks(0, 100) })) {
			if got != want[got.Height] {
				t.Errorf("starting at %d: block %+v, want %+v", start, got, want[got.Height])
			}
		}
	}
}
