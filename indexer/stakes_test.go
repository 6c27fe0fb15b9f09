package indexer_test

import (
	"slices"
	"testing"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/chaintest"
	"github.com/atpx-project/atpx/internal/node/nodetest"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
)

func TestTheStandingOfStakes(t *testing.T) {
	tell(t, func(s *story) {
		const address = "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080"
		script := chaintest.Must(inscription.AddressScript(address, &chaincfg.RegressionNetParams))
		payment := nodetest.Spend(wire.TxWitness{{1}})
		payment.TxOut = []*wire.TxOut{wire.NewTxOut(5000, script), wire.NewTxOut(1000, script), wire.NewTxOut(9000, []byte{0x51})}

		alder := agent(atp.V06, "Alder")
		birch := chaintest.Identity(atp.V06, atp.Identity{Name: "Birch", PaymentAddress: address}, key("Birch"))
		stake := func(to *document, amount int64) *document {
			return chaintest.Sign(atp.V06, &atp.Attestation{From: alder.Ref(), To: to.Ref(), Stake: amount, StakeTXID: payment.TxID()}, key("Alder"))
		}
		stakes := []*document{stake(birch, 1000), stake(birch, 6000), stake(alder, 10), stake(birch, 5000), stake(birch, 900)}
		expect := func(want ...store.Standing) {
			s.t.Helper()
			s.Sync()
			var got []store.Standing
			for _, attestation := range stakes[:len(want)] {
				got = append(got, s.Stored(attestation).Stake)
			}
			if !slices.Equal(got, want) {
				s.t.Errorf("standings %v, want %v", got, want)
			}
			s.ExpectFresh()
		}

		s.Mine(alder, birch, stakes[0], stakes[1], stakes[2])
		expect(store.Claimed, store.Claimed, store.Claimed)
		height, _ := s.Node.Tip()
		s.Node.Mine(payment)
		expect(store.Paid, store.Found, store.Found)
		s.Mine(stakes[3:]...)
		expect(store.Paid, store.Found, store.Found, store.Paid, store.Found)

		if err := indexer.Reindex(s.t.Context(), s.DB, func(int, int) {}); err != nil {
			s.t.Fatal(err)
		}
		s.ExpectFresh()
		s.Node.Rewind(height)
		s.Mine()
		expect(store.Claimed, store.Claimed, store.Claimed)
	})
}
