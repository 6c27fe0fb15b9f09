package indexer_test

import (
	"testing"

	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

func TestWaitingDocumentsAreJudgedInChainOrderAtTheMomentTheirWaitEnds(t *testing.T) {
	tell(t, func(s *story) {
		alder := agent(atp.V06, "Alder")
		first := alder.Supersede(atp.V06, atp.Identity{Name: "First"}, key(1))
		second := alder.Supersede(atp.V06, atp.Identity{Name: "Second"}, key(2))
		third := first.Supersede(atp.V10, atp.Identity{Name: "Third"}, key(3))
		early, late := alder.Beat(1), alder.Beat(2)
		s.mine("waiting", third, early, first, second, late)
		s.mine("valid", alder)
		s.expect("valid", early, first, third)
		s.expect("KEY_SUPERSEDED", second, late)
		s.expectOwner(key("Alder"), "Third active")
	})
}

func TestAReceiptWaitsForItsLastParty(t *testing.T) {
	tell(t, func(s *story) {
		receipt := &atp.Receipt{Outcome: "completed"}
		var parties []*document
		var signers []*keys.Private
		for _, name := range []string{"Alder", "Birch", "Cedar", "Dogwood", "Elm"} {
			party := agent(atp.V06, name)
			parties, signers = append(parties, party), append(signers, party.Keys[0])
			receipt.Parties = append(receipt.Parties, atp.Party{Ref: party.Ref()})
		}
		signed := chaintest.Sign(atp.V06, receipt, signers...)
		copied := signed.Copy()
		s.Mine(signed, copied)
		for _, party := range parties {
			s.expect("waiting", signed, copied)
			s.Mine(party)
		}
		s.expect("valid", signed)
		s.expect("duplicate", copied)
	})
}

func TestAReferenceMeansTheFirstDocumentThatFits(t *testing.T) {
	tell(t, func(s *story) {
		alder, birch, absent := agent(atp.V10, "Alder"), agent(atp.V10, "Birch"), agent(atp.V10, "Absent")
		forgery := altered(birch, "Birch", "Beech")
		batch := chaintest.Batch(alder, forgery, birch)
		absent.ID = alder.ID

		early, wrong := alder.Vouch(birch, "early"), alder.Vouch(absent, "early")
		s.mine("waiting", early, wrong)
		s.Mine(batch...)
		s.expect("INVALID_SIGNATURE", forgery)
		s.expect("valid", early)
		s.expect("INVALID_REFERENCE", wrong)
		s.mine("valid", birch.Vouch(alder, "late"))
		s.mine("INVALID_REFERENCE", alder.Vouch(absent, "late"), alder.Say(&atp.Withdrawal{Attestation: alder.Location(), Reason: "error"}))

		// What is only invalid is not valid yet, and never will be.
		lone := altered(agent(atp.V10, "Cedar"), "Cedar", "Cider")
		s.Mine(lone)
		s.mine("waiting", alder.Vouch(lone, ""))
	})
}

func TestDocumentIDs(t *testing.T) {
	tell(t, func(s *story) {
		alder, birch := agent(atp.V10, "Alder"), chaintest.Identity(atp.V10, atp.Identity{Name: "Birch"}, key(1), key(2))
		original := birch.Vouch(alder, "")
		resigned := chaintest.Sign(atp.V10, original.Statement, key(2))
		withdraw := func(txid *document, id string) *document {
			location := atp.Location{Network: alder.Location().Network, DocumentID: id}
			if txid != nil {
				location.TXID = txid.Location().TXID
			}
			return birch.Say(&atp.Withdrawal{Attestation: location, Reason: "error"})
		}
		byCopy := withdraw(nil, resigned.Document.ID())
		s.Mine(alder, birch, original, byCopy)
		s.expect("waiting", byCopy)
		s.mine("duplicate", resigned)
		s.expect("valid", byCopy)
		s.mine("valid", withdraw(original, resigned.Document.ID()), withdraw(resigned, original.Document.ID()))
		if got, want := s.Stored(original).Withdrawal, s.Stored(byCopy).Position; got != want {
			s.t.Errorf("withdrawn by %d, want the first withdrawal, %d", got, want)
		}

		batch := chaintest.Batch(birch.Vouch(alder, "kept"), birch.Vouch(alder, "withdrawn"))
		s.mine("valid", batch[0], batch[1], withdraw(batch[1], batch[1].Document.ID()))
		if s.Stored(batch[0]).Withdrawal != 0 || s.Stored(batch[1]).Withdrawal == 0 {
			s.t.Error("the ID did not pick among the batch")
		}
		s.mine("INVALID_REFERENCE", withdraw(original, batch[0].Document.ID()), withdraw(nil, alder.Document.ID()))
	})
}

func TestAnIDInABatchIsFoundWhicheverCameFirst(t *testing.T) {
	tell(t, func(s *story) {
		alder, birch := agent(atp.V10, "Alder"), agent(atp.V10, "Birch")
		batch := chaintest.Batch(alder.Vouch(agent(atp.V10, "Absent"), ""), alder.Vouch(birch, ""))
		location := batch[1].Location()
		location.DocumentID = batch[1].Document.ID()
		withdrawal := alder.Say(&atp.Withdrawal{Attestation: location, Reason: "error"})
		s.Mine(alder, birch, withdrawal)
		s.Mine(batch...)
		s.expect("valid", withdrawal)
	})
}

func TestAWrongReferenceWaitsForTheMissingOnes(t *testing.T) {
	tell(t, func(s *story) {
		alder, birch := agent(atp.V06, "Alder"), agent(atp.V06, "Birch")
		var wrong []*document
		for _, context := range []string{"a", "b", "c", "d", "e", "f"} {
			to := atp.Ref{Key: birch.Fingerprint(), KeyType: keys.Dilithium}
			wrong = append(wrong, chaintest.Sign(atp.V06, &atp.Attestation{From: alder.Ref(), To: to, Context: context}, key("Alder")))
		}
		s.Mine(wrong...)
		s.Mine(birch)
		s.expect("waiting", wrong...)
		s.Mine(alder)
		s.expect("INVALID_REFERENCE", wrong...)
	})
}

func TestAReferenceToADuplicateMeansTheOriginal(t *testing.T) {
	tell(t, func(s *story) {
		alder := agent(atp.V06, "Alder")
		copied := alder.Copy()
		s.Mine(alder, copied)
		s.mine("valid", copied.Supersede(atp.V06, atp.Identity{Name: "Alder II"}, key(1)))
		s.expectOwner(key("Alder"), "Alder II active")
	})
}

func TestAKeptKeySignsOnAndADroppedOneDoesNot(t *testing.T) {
	tell(t, func(s *story) {
		old := chaintest.Identity(atp.V10, atp.Identity{Name: "Alder"}, key("kept"), key("dropped"))
		next := old.Supersede(atp.V10, atp.Identity{Name: "Alder II"}, key("new"), key("kept"))
		s.mine("valid", old, next, old.Beat(1))
		s.mine("KEY_SUPERSEDED",
			chaintest.Sign(atp.V10, &atp.Heartbeat{From: old.Ref(), Sequence: 2}, key("dropped")),
			old.Supersede(atp.V10, atp.Identity{Name: "Fork"}, key("fork")))
		s.mine("KEY_NOT_FOUND", chaintest.Sign(atp.V10, &atp.Heartbeat{From: old.Ref(), Sequence: 3}, key("new")))
		s.mine("SELF_DEALING", old.Trade(next, "completed"))
		s.mine("DUPLICATE_KEY", chaintest.Identity(atp.V06, atp.Identity{Name: "Thief"}, key("dropped")))
	})
}

func TestAKeyThatIsOnlyListedIsNotTaken(t *testing.T) {
	tell(t, func(s *story) {
		lister := chaintest.Identity(atp.February, atp.Identity{Name: "Lister"}, key("Lister"), key("Stranger"))
		signAsLister := func(sequence int64) *document {
			return chaintest.Sign(atp.February, &atp.Heartbeat{From: lister.Ref(), Sequence: sequence}, key("Stranger"))
		}
		s.mine("valid", lister, signAsLister(1))
		s.expectOwner(key("Stranger"), "nobody")
		s.mine("valid", agent(atp.V06, "Stranger"))
		s.expectOwner(key("Stranger"), "Stranger active")
		s.mine("DUPLICATE_KEY", signAsLister(2),
			chaintest.Sign(atp.V10, &atp.Revocation{Target: lister.Ref(), Reason: atp.Defunct}, key("Stranger")))
	})
}
