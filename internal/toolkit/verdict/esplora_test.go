package verdict_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/esploratest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/toolkit/verdict"
	"github.com/atpx-project/atpx/verify/atp"
)

func TestEsploraAgreesWithItsNode(t *testing.T) {
	for _, version := range []string{"0.6", "1.0"} {
		blocks, documents := readChain(t, version)
		_, client := startNode(t, blocks)
		server := esploratest.Start(t, client).Client()
		for _, one := range documents {
			want, wantErr := judgeWith(client).ID(t.Context(), one.ID)
			found, err := judgeWith(server).ID(t.Context(), one.ID)
			if found.Status != want.Status || !strings.HasPrefix(found.Message, want.Message) || (err == nil) != (wantErr == nil) {
				t.Errorf("%s is %+v (%v), and by the node %+v (%v)", one.Case, found, err, want, wantErr)
			}
		}
	}
}

// The server wants a transaction without a document to pass for an identity.
func TestALyingEsploraServerGetsNoValid(t *testing.T) {
	decoy := chaintest.Agent(atp.V10, "Decoy")
	plain := nodetest.Spend([][]byte{{1}})
	backend := nodetest.Start(t)
	backend.Mine(plain)
	backend.Mine(decoy.Tx)
	swap := func(quirks esploratest.Quirks) func(*esploratest.Server) {
		return func(s *esploratest.Server) {
			s.SwapWitness(plain.TxHash(), decoy.Tx.TxIn[0].Witness)
			s.Set(quirks)
		}
	}
	forged := plain.Copy()
	forged.TxIn[0].Witness = decoy.Tx.TxIn[0].Witness

	for name, c := range map[string]struct {
		lie  func(*esploratest.Server)
		want error // nil for an unproven verdict
	}{
		"a swapped witness":          {swap(0), node.ErrBadReply},
		"and said to be unconfirmed": {swap(esploratest.ClaimsUnconfirmed), nil},
		"another transaction":        {swap(esploratest.ClaimsUnconfirmed | esploratest.WrongTransactions), node.ErrBadReply},
		"stripped witnesses":         {swap(esploratest.StripsWitnesses), node.ErrBadReply},
		"a hidden transaction":       {func(s *esploratest.Server) { s.Hide(plain.TxHash()) }, node.ErrNotFound},
		"a made-up block on mainnet": {func(s *esploratest.Server) {
			backend.Rewind(0)
			s.MakeUpBlock(forged)
			s.Pose(&chaincfg.MainNetParams)
			backend.Mine(plain)
		}, node.ErrBadReply},
	} {
		server := esploratest.Start(t, backend.Client())
		c.lie(server)
		found, err := judgeWith(server.Client()).ID(t.Context(), plain.TxID())
		if !errors.Is(err, c.want) || err == nil && found.Status != verdict.Unproven {
			t.Errorf("%s: %+v, %v", name, found, err)
		}
	}
}

func TestAProofOfAMadeUpBlockThroughEsplora(t *testing.T) {
	decoy := chaintest.Agent(atp.V10, "Decoy")
	server := esploratest.Start(t, nodetest.Start(t).Client())
	proofIn := func(raw []byte) []byte {
		var block inscription.Block
		check(t, block.Scan(raw))
		prover := must(block.Prove())
		return must((&inscription.Proof{ID: decoy.ID, BlockPart: prover.BlockPart(), TransactionPart: prover.TransactionPart(1)}).MarshalJSON())
	}
	unknown := proofIn(nodetest.Serialize(nodetest.NewBlock(*chaincfg.RegressionNetParams.GenesisHash, 1, time.Now(), decoy.Tx)))
	if found := must(judgeWith(server.Client()).File(t.Context(), unknown)); found.Status != verdict.Unproven {
		t.Errorf("in a block that the server lacks: %+v", found)
	}

	proof := proofIn(nodetest.Serialize(server.MakeUpBlock(decoy.Tx)))
	if found := must(judgeWith(server.Client()).File(t.Context(), proof)); found.Network != "regtest" || !strings.Contains(found.Message, "could make up") {
		t.Errorf("on a test network: %+v", found)
	}
	onMainnet := judgeWith(server.Client())
	check(t, onMainnet.Directory.SetNetwork("mainnet"))
	if _, err := onMainnet.File(t.Context(), proof); err == nil {
		t.Error("a server on regtest passed for one on mainnet")
	}
	server.Pose(&chaincfg.MainNetParams)
	if found, err := judgeWith(server.Client()).File(t.Context(), proof); err == nil || !strings.Contains(err.Error(), "too little work") {
		t.Errorf("on mainnet: %+v, %v", found, err)
	}
}
