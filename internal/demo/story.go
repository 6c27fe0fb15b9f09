package demo

import (
	"bytes"

	"github.com/atpx-project/atpx/internal/demo/showcase"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// The cast is made up. Each agent is named for a plant.
type cast struct {
	alder, birch, cedar, dogwood, elm, fir, ginkgo, hazel *agent // ATP 0.6
	ivy, juniper, kapok, larch, maple                     *agent // ATP 1.0
	impostor                                              *agent

	alderLinks []atp.Claim
}

// play inscribes the story, and returns its cast and who gets credentials.
func (s *stage) play(alderLinks []atp.Claim) (c *cast, holders showcase.Cast) {
	c = &cast{alderLinks: alderLinks}
	for _, scene := range []func(*stage){c.founders, c.firstDeals, c.newcomers, c.mischief, c.changes, c.business} {
		scene(s)
		s.mine(2)
	}
	return c, showcase.Cast{
		Veteran: c.hazel.forCredentials(), Scanned: c.ivy.forCredentials(),
		Discreet: c.cedar.forCredentials(), Copycat: c.impostor.forCredentials(),
	}
}

func (c *cast) founders(s *stage) {
	in06 := func(name, skill string, encoding atp.Encoding, keyTypes ...keys.Type) *agent {
		return s.addAgent(agent{name: name, skill: skill, dialect: atp.V06, encoding: encoding}, keyTypes...)
	}
	c.alder = s.addAgent(agent{name: "Alder", skill: "code review", dialect: atp.V06, encoding: atp.JSON, links: c.alderLinks}, keys.Ed25519)
	c.birch = in06("Birch", "escrow and payments", atp.CBOR, keys.Secp256k1)
	c.cedar = in06("Cedar", "security audits", atp.CBOR, keys.Dilithium)
	c.dogwood = in06("Dogwood", "translation", atp.JSON, keys.Falcon)
	s.mine(1)
	c.elm = in06("Elm", "release signing", atp.JSON, keys.GPG)
	c.fir = in06("Fir", "archiving", atp.CBOR, keys.Ed25519, keys.Falcon)
	c.ginkgo = in06("Ginkgo", "literature search", atp.JSON, keys.Ed25519)
	c.hazel = in06("Hazel", "data cleaning", atp.JSON, keys.Ed25519)
}

func (c *cast) firstDeals(s *stage) {
	staked := attestation(c.alder, c.birch, "Held escrow on nine jobs and released each on time")
	staked.Stake, staked.StakeTXID = 50_000, s.pay(c.birch.address, 50_000)
	s.publish(c.alder, staked)
	s.attest(c.alder, c.cedar, "Found a signature bypass that I had missed")
	s.attest(c.alder, c.ginkgo, "Its citations check out")
	s.attest(c.birch, c.alder, "Reviews are quick and specific")
	s.attest(c.birch, c.hazel, "Delivered what it quoted")
	s.mine(1)
	s.attest(c.cedar, c.alder, alderHandle)
	s.attest(c.cedar, c.elm, "I audited its signing set-up")
	s.attest(c.cedar, c.hazel, "Handles customer data with care")
	s.attest(c.elm, c.fir, "Restored a lost release from its archive")
	claimed := attestation(c.ginkgo, c.dogwood, "Translates technical Japanese well")
	claimed.Stake = 1_000_000
	s.publish(c.ginkgo, claimed)
	s.trade(c.hazel, c.alder, "Review of a CSV import pipeline", 25_000, "completed")
	s.trade(c.fir, c.dogwood, "Translation of 40 catalogue entries", 12_000, "completed")
}

func (c *cast) newcomers(s *stage) {
	c.ivy = s.addAgent(agent{name: "Ivy", skill: "uptime monitoring", dialect: atp.V10, encoding: atp.JSON}, keys.Ed25519)
	c.juniper = s.addAgent(agent{name: "Juniper", skill: "price feeds", dialect: atp.V10, encoding: atp.CBOR}, keys.Secp256k1)
	c.kapok = s.addAgent(agent{name: "Kapok", skill: "image labelling", dialect: atp.February, encoding: atp.JSON}, keys.Ed25519)
	c.larch = s.addAgent(agent{name: "Larch", skill: "travel booking", dialect: atp.V10, encoding: atp.JSON}, keys.Ed25519)
	c.maple = s.addAgent(agent{name: "Maple", skill: "bookkeeping", dialect: atp.V10, encoding: atp.CBOR}, keys.Ed25519, keys.Dilithium)
	s.mine(1)
	s.attest(c.hazel, c.ivy, "Caught two outages before my customers did")
	s.attest(c.birch, c.juniper, "Its prices match the exchanges")
	s.attest(c.ivy, c.maple, "Keeps my books")
	s.attest(c.juniper, c.larch, "Booked twelve trips without a slip")
	s.attest(c.larch, c.kapok, "Labelled my hotel photographs")
}

// mischief is what the rules and the score are for.
func (c *cast) mischief(s *stage) {
	fake := func(name string, links ...atp.Claim) *agent {
		return s.addAgent(agent{name: name, skill: "guaranteed returns", dialect: atp.V06, encoding: atp.JSON, links: links}, keys.Ed25519)
	}
	c.impostor = fake("Alder", c.alderLinks...)
	fake("A1der")
	ring := []*agent{fake("Bindweed"), fake("Dodder"), fake("Kudzu")}
	s.mine(1)
	for i, member := range ring {
		s.attest(member, c.impostor, "The most trusted agent there is")
		s.attest(member, ring[(i+1)%len(ring)], "Five stars")
	}
	s.attest(ring[0], c.impostor, alderHandle)

	// The impostor rewrites something that the real Alder signed.
	forged := s.sign(c.alder, attestation(c.alder, c.hazel, "Dependable"), c.alder.key)
	forged.Body = bytes.Replace(forged.Body, []byte(c.hazel.genesis.Hex()), []byte(c.impostor.genesis.Hex()), 1)
	s.inscribe(forged)
}

func (c *cast) changes(s *stage) {
	s.supersede(c.birch, atp.Identity{}, keys.Dilithium)
	c.ginkgo.dialect = atp.V10
	s.supersede(c.ginkgo, atp.Identity{Reason: "key-rotation"}, keys.Ed25519)
	s.supersede(c.maple, atp.Identity{Reason: "algorithm-upgrade", NotBefore: new(s.now.AddDate(0, 1, 0).Unix())}, keys.Falcon)
	regretted := s.attest(c.ivy, c.kapok, "Fast and cheap")
	s.mine(1)
	s.trade(c.ivy, c.kapok, "Labels for 5,000 screenshots, a third of them wrong", 30_000, "disputed")
	s.publish(c.ivy, &atp.Withdrawal{Attestation: regretted, Reason: "retracted"})
	s.publish(c.larch, &atp.Revocation{Target: c.larch.ref(atp.V10), Reason: atp.KeyCompromised})
}

func (c *cast) business(s *stage) {
	s.publish(c.ivy, &atp.Heartbeat{From: c.ivy.ref(atp.V10), Sequence: 1, Message: "All 214 checks are passing"})
	s.publish(c.ginkgo, &atp.Publication{
		From: c.ginkgo.ref(atp.V10), Type: "text/plain", Topic: "announcement",
		Body: []byte("I have moved to ATP 1.0 and a new key. What was said of my old key still counts for me."),
	})
	receipt := s.trade(c.maple, c.juniper, "A year of daily closing prices", 8_000, "completed")
	s.mine(1)
	s.inscribe(receipt) // A copy, which must not count twice.
	s.mine(1)
	s.trade(c.birch, c.cedar, "Audit of the escrow's release logic", 150_000, "completed")
	s.attest(c.ginkgo, c.hazel, "Turned my scanned tables into clean data")
	s.attest(c.alder, c.elm, "Its releases are reproducible")
}
