package indexer_test

import (
	"bytes"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atp"
)

const address = "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080"

var script = chaintest.Must(inscription.AddressScript(address, &chaincfg.RegressionNetParams))

func TestTheStandingOfStakes(t *testing.T) {
	tell(t, func(s *story) {
		payment := nodetest.Spend(wire.TxWitness{{1}})
		payment.TxOut = []*wire.TxOut{wire.NewTxOut(5000, script), wire.NewTxOut(1000, script), wire.NewTxOut(9000, []byte{0x51})}

		alder := agent(atp.V06, "Alder")
		birch := chaintest.Identity(atp.V06, atp.Identity{Name: "Birch", PaymentAddress: address}, key("Birch"))
		stake := func(to *document, amount int64) *document {
			return chaintest.Sign(atp.V06, &atp.Attestation{From: alder.Ref(), To: to.Ref(), Stake: amount, StakeTXID: payment.TxID()}, key("Alder"))
		}
		stakes := []*document{stake(birch, 1000), stake(birch, 6000), stake(alder, 10), stake(birch, 5000), stake(birch, 900)}
		expect := func(want ...store.StakeStatus) {
			s.t.Helper()
			s.Sync()
			var got []store.StakeStatus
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

		s.Reindex()
		s.ExpectFresh()
		s.Node.Rewind(height)
		s.Mine()
		expect(store.Claimed, store.Claimed, store.Claimed)
	})
}

// minePaidStake mines a stake that is paid to a 1.0 identity, and some that name made-up transactions.
func (s *story) minePaidStake(madeUp ...chainhash.Hash) *document {
	payment := nodetest.Spend(wire.TxWitness{{1}})
	payment.TxOut = []*wire.TxOut{wire.NewTxOut(1000, script)}
	s.Node.Mine(payment)
	alder := agent(atp.V06, "Alder")
	birch := chaintest.Identity(atp.V10, atp.Identity{Name: "Birch", Metadata: []atp.Claim{
		{Group: "links", Name: "bitcoin", Value: "a forum"},
		{Group: "wallets", Name: "lightning", Value: "birch@example.org"},
		{Group: "wallets", Name: "bitcoin", Value: address},
		{Group: "wallets", Name: "bitcoin", Value: "a second one"},
	}}, key("Birch"))
	documents := []*document{alder, birch}
	for _, txid := range append(madeUp, payment.TxHash()) {
		documents = append(documents, chaintest.Sign(atp.V06, &atp.Attestation{From: alder.Ref(), To: birch.Ref(), Stake: 1000, StakeTXID: txid.String()}, key("Alder")))
	}
	s.Mine(documents...)
	return documents[len(documents)-1]
}

func (s *story) waitUntilPaid(stake *document) {
	s.t.Helper()
	s.waitForTip()
	testenv.WaitFor(s.t, "the stake", func() bool { return s.Stored(stake).Stake == store.Paid })
}

func TestAStakePaidToTheWalletOfA10Identity(t *testing.T) {
	tell(t, func(s *story) {
		stake := s.minePaidStake()
		s.Sync()
		if got := s.Stored(stake).Stake; got != store.Paid {
			s.t.Errorf("the stake is %s", got)
		}
	})
}

func TestAStakeThatMayNotBeLookedUp(t *testing.T) {
	tell(t, func(s *story) {
		s.Node.Whitelist(indexingCalls...)
		stake := s.minePaidStake()
		ix := s.Indexer()
		log := s.listen(ix)
		if err := ix.Once(s.t.Context()); err != nil {
			s.t.Fatal(err)
		}
		s.follow(ix)
		s.populate("a", 1)
		testenv.WaitFor(s.t, "another try", func() bool { return s.Node.Calls("getrawtransaction") > 1 })
		s.expectTrouble("")
		if strings.Count(log(), "WARN") != 1 || !strings.Contains(log(), "getrawtransaction") || ix.NodeErrors() != 0 {
			s.t.Errorf("after %d errors the log is:\n%s", ix.NodeErrors(), log())
		}
		s.Node.Whitelist()
		s.Mine()
		s.waitUntilPaid(stake)
	})
}

func TestBlocksDoNotWaitForAStake(t *testing.T) {
	tell(t, func(s *story) {
		answer := make(chan struct{})
		s.Node.Intercept(func(call nodetest.Call) *nodetest.Reply {
			if call.Method == "getrawtransaction" {
				<-answer
			}
			return nil
		})
		stake := s.minePaidStake()
		s.follow(s.Indexer())
		testenv.WaitFor(s.t, "the look-up", func() bool { return s.Node.Calls("getrawtransaction") > 0 })
		s.populate("a", 1)
		s.waitForTip()
		s.expectTrouble("")
		close(answer)
		s.waitUntilPaid(stake)
	})
}

func TestStakesThatFailKeepNoOtherFromItsTurn(t *testing.T) {
	for name, reply := range map[string]*nodetest.Reply{
		"a dropped connection": nodetest.HangUp(),
		"a gateway's error":    nodetest.Raw(http.StatusBadGateway, ""),
		"an odd refusal":       nodetest.Refuse(-32000, "no"),
		"nonsense":             nodetest.Result(7),
	} {
		t.Run(name, func(t *testing.T) {
			tell(t, func(s *story) {
				var failedOnce atomic.Bool
				s.Node.Intercept(func(call nodetest.Call) *nodetest.Reply {
					var txid chainhash.Hash
					switch {
					case call.Method != "getrawtransaction" || !call.Param(0, &txid):
					case bytes.HasPrefix(txid[:], []byte{0, 0, 0}):
						return reply
					case !failedOnce.Swap(true):
						return nodetest.HangUp() // No block follows, and yet it is asked again.
					}
					return nil
				})
				stake := s.minePaidStake([]chainhash.Hash{{3: 1}, {3: 2}, {3: 3}, {3: 4}}...)
				ix := s.polling(10 * time.Millisecond)
				s.follow(ix)
				s.waitUntilPaid(stake)
				if ix.NodeErrors() != 0 {
					s.t.Errorf("indexing was interrupted %d times", ix.NodeErrors())
				}
				s.Node.Intercept(nil)
			})
		})
	}
}
