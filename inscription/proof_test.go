package inscription_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/blockchain"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
)

// revealBlock has "body N" in the transaction at each position N from 1 to count.
func revealBlock(count int) *wire.MsgBlock {
	transactions := make([]*wire.MsgTx, count)
	for i := range transactions {
		transactions[i] = nodetest.Reveal(nodetest.Envelope{Body: fmt.Append(nil, "body ", i+1)})
	}
	return blockOf(transactions...)
}

func scanned(t testing.TB, block *wire.MsgBlock) *inscription.Block {
	t.Helper()
	var scanned inscription.Block
	if err := scanned.Scan(nodetest.Serialize(block)); err != nil {
		t.Fatal(err)
	}
	return &scanned
}

func proveEnvelope(t testing.TB, block *inscription.Block, number int) inscription.Proof {
	t.Helper()
	prover, err := block.Prove()
	if err != nil {
		t.Fatal(err)
	}
	e := &block.Envelopes[number]
	return inscription.Proof{ID: block.ID(e), BlockPart: prover.BlockPart(), TransactionPart: prover.TransactionPart(e.Position)}
}

// reseal mends the header after a change to the transactions, as a miner could.
func reseal(block *wire.MsgBlock) {
	block.Header.MerkleRoot = blockchain.CalcMerkleRoot(btcutil.NewBlock(block).Transactions(), false)
	nodetest.Solve(&block.Header)
}

func wantRefusal(t *testing.T, proof inscription.Proof, words string) {
	t.Helper()
	if _, _, err := proof.Verify(); err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want a refusal that says %q", err, words)
	}
}

func TestEveryPositionIsProven(t *testing.T) {
	for count := 1; count <= 17; count++ {
		block := revealBlock(count)
		for number := range count {
			text, err := json.Marshal(proveEnvelope(t, scanned(t, block), number))
			var proof inscription.Proof
			if err != nil || json.Unmarshal(text, &proof) != nil {
				t.Fatalf("%s does not come back: %v", text, err)
			}
			hash, envelope, err := proof.Verify()
			if err != nil || hash != block.BlockHash() || string(envelope.Body()) != fmt.Sprint("body ", number+1) {
				t.Fatalf("position %d of %d: block %s, %v", number+1, count, hash, err)
			}
		}
	}
}

func TestFullBlocksAreProven(t *testing.T) {
	var block inscription.Block
	for _, raw := range nodetest.FullBlocks(t) {
		if err := block.ScanHex(hex.AppendEncode(nil, raw)); err != nil {
			t.Fatal(err)
		}
		proof := proveEnvelope(t, &block, len(block.Envelopes)-1)
		if hash, _, err := proof.Verify(); err != nil || hash != block.Header.BlockHash() {
			t.Errorf("the last inscription is proven in block %s: %v", hash, err)
		}
	}
}

func TestNoByteOfAProofCanChange(t *testing.T) {
	block := revealBlock(5)
	proof := proveEnvelope(t, scanned(t, block), 2)
	for name, part := range map[string][]byte{
		"TXID": proof.ID.TxID[:], "transaction": proof.Transaction, "witness path": proof.WitnessPath,
		"coinbase": proof.Coinbase, "coinbase path": proof.CoinbasePath, "header": proof.Header,
	} {
		for i := range part {
			part[i] ^= 1
			// Half of all regtest headers have enough work, but each is another block.
			if hash, _, err := proof.Verify(); err == nil && (name != "header" || hash == block.BlockHash()) {
				t.Errorf("byte %d of the %s can change", i, name)
			}
			part[i] ^= 1
		}
	}
}

func TestOnlyTheTruePositionAndIndexAreProven(t *testing.T) {
	// In a block of five or six, the last nodes are paired with themselves.
	for _, count := range []int{4, 5} {
		proof := proveEnvelope(t, scanned(t, revealBlock(count)), count-1)
		for proof.Position = -20; proof.Position < 40; proof.Position++ {
			if _, _, err := proof.Verify(); (err == nil) != (proof.Position == count) {
				t.Errorf("position %d, in truth %d: %v", proof.Position, count, err)
			}
		}
		for _, index := range []int{-1, 1} {
			proof.Position, proof.ID.Index = count, index
			wantRefusal(t, proof, "has no inscription")
		}
	}
}

func TestInnerNodeIsNoTransaction(t *testing.T) {
	block := revealBlock(3)
	proof := proveEnvelope(t, scanned(t, block), 2)
	left, right := block.Transactions[2].WitnessHash(), block.Transactions[3].WitnessHash()
	proof.Transaction = slices.Concat(left[:], right[:])
	wantRefusal(t, proof, "64 bytes")

	proof.Position, proof.WitnessPath = 1, proof.WitnessPath[chainhash.HashSize:]
	wantRefusal(t, proof, "differ in length")
}

// A leaf of 64 bytes could hide a subtree. Here the commitment is to a tree deeper than the block.
func TestWitnessTreeMustBeAsDeepAsTheBlock(t *testing.T) {
	block := revealBlock(3)
	proof := proveEnvelope(t, scanned(t, block), 2)
	block.Transactions = block.Transactions[:2]
	reseal(block)
	sibling := block.Transactions[1].TxHash()
	proof.Header, proof.CoinbasePath = nodetest.Serialize(&block.Header), sibling[:]
	wantRefusal(t, proof, "differ in length")
}

// Anyone can have an output mined that looks like a commitment to a made-up block.
func TestCommitmentCountsOnlyInTheFirstTransaction(t *testing.T) {
	madeUp := revealBlock(1)
	proof := proveEnvelope(t, scanned(t, madeUp), 0)
	forge := func(block *wire.MsgBlock, position int) {
		sibling := block.Transactions[1-position].TxHash()
		proof.BlockPart = inscription.BlockPart{
			Header:       nodetest.Serialize(&block.Header),
			Coinbase:     nodetest.Serialize(block.Transactions[position]),
			CoinbasePath: sibling[:],
		}
	}
	forge(blockOf(madeUp.Transactions[0]), 1)
	wantRefusal(t, proof, "not the first transaction")

	madeUp.Transactions[0].TxIn[0].PreviousOutPoint.Index = 0
	reseal(madeUp)
	forge(madeUp, 0)
	wantRefusal(t, proof, "is not one")
}

func TestLastCommitmentCounts(t *testing.T) {
	block := revealBlock(1)
	proof := proveEnvelope(t, scanned(t, block), 0)
	coinbase := block.Transactions[0]
	right, wrong := coinbase.TxOut[1], revealBlock(1).Transactions[0].TxOut[1]
	longer := wire.NewTxOut(0, append(bytes.Clone(right.PkScript), 1))
	short := wire.NewTxOut(0, wrong.PkScript[:37])
	for name, c := range map[string]struct {
		outputs []*wire.TxOut
		valid   bool
	}{
		"last":               {[]*wire.TxOut{wrong, right}, true},
		"not last":           {[]*wire.TxOut{right, wrong}, false},
		"with more bytes":    {[]*wire.TxOut{longer}, true},
		"before a short one": {[]*wire.TxOut{right, short}, true},
		"none":               {[]*wire.TxOut{short}, false},
	} {
		coinbase.TxOut = c.outputs
		reseal(block)
		proof.Header, proof.Coinbase = nodetest.Serialize(&block.Header), nodetest.Serialize(coinbase)
		_, _, verifyErr := proof.Verify()
		_, proveErr := scanned(t, block).Prove()
		if (verifyErr == nil) != c.valid || (proveErr == nil) != c.valid {
			t.Errorf("%s: Verify says %v, and Prove %v", name, verifyErr, proveErr)
		}
	}
}

func TestHeaderNeedsWork(t *testing.T) {
	block := revealBlock(1)
	proof := proveEnvelope(t, scanned(t, block), 0)
	const mainnet, zero, negative, beyondAnyHash = 0x1d00ffff, 0, 0x20ffffff, 0x2200ffff
	for _, block.Header.Bits = range []uint32{mainnet, zero, negative, beyondAnyHash} {
		proof.Header = nodetest.Serialize(&block.Header)
		wantRefusal(t, proof, "proof of work")
	}
}

func TestProveFindsAnyDamage(t *testing.T) {
	whole := revealBlock(2)
	raw := nodetest.Serialize(whole)
	var block inscription.Block
	for i := wire.MaxBlockHeaderPayload; i < len(raw); i++ {
		raw[i] ^= 4
		if block.ScanHex(hex.AppendEncode(nil, raw)) == nil {
			if _, err := block.Prove(); err == nil {
				t.Errorf("byte %d can change", i)
			}
		}
		raw[i] ^= 4
	}
	whole.Transactions = append(whole.Transactions, whole.Transactions[2])
	if _, err := scanned(t, whole).Prove(); err == nil {
		t.Error("the last transaction can be repeated")
	}
}

// storedProof is what version 1 of the format looks like, for ever.
const storedProof = `{
	"version": 1,
	"id": "0a40813263d61c336f8eeeb0e32443df53d01d95568223d62c8c633b6f16954di0",
	"transaction": "020000000001017c9fa136d4413fa6173637e883b6998d32e1d675f88cddff9dcbcf331820f4b80000000000ffffffff011027000000000000225120000000000000000000000000000000000000000000000000000000000000000003400000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000031200000000000000000000000000000000000000000000000000000000000000000ac0063036f72640006626f647920316821c0000000000000000000000000000000000000000000000000000000000000000000000000",
	"position": 1,
	"witness_path": [
		"0000000000000000000000000000000000000000000000000000000000000000",
		"6c6eb1a9edea9f8df83ecf6ccdb27dc7b68974dc14beeb2d5d2e377918488193"
	],
	"coinbase": "020000000001010000000000000000000000000000000000000000000000000000000000000000ffffffff0a51080300000000000000ffffffff02000000000000000022512000000000000000000000000000000000000000000000000000000000000000000000000000000000266a24aa21a9edc3723ef068fc2102d3e567565dfb3515bedf63ec61a6537263c75245e286a6510120000000000000000000000000000000000000000000000000000000000000000000000000",
	"coinbase_path": [
		"0a40813263d61c336f8eeeb0e32443df53d01d95568223d62c8c633b6f16954d",
		"19668fb82f2c6992acad9c52703d18cc89be57b6eb5d8751ef5c902ebcf8924e"
	],
	"header": "000000200000000000000000000000000000000000000000000000000000000000000000ddc552ae2cc0bba330bdf839fcf072c7c08b2af8b63e5ca8ed6793497aaf1c3f8081a369ffff7f2001000000"
}`

func TestStoredProofStaysValid(t *testing.T) {
	var proof inscription.Proof
	if err := json.Unmarshal([]byte(storedProof), &proof); err != nil {
		t.Fatal(err)
	}
	if _, envelope, err := proof.Verify(); err != nil || string(envelope.Body()) != "body 1" {
		t.Errorf("envelope %v: %v", envelope, err)
	}
	if text, err := json.MarshalIndent(proof, "", "\t"); string(text) != storedProof {
		t.Errorf("it is now written as %s: %v", text, err)
	}
}

func TestMalformedProofs(t *testing.T) {
	for _, c := range []struct{ old, new, words string }{
		{`"version": 1`, `"version": 2`, "upgrade"},
		{`"version": 1,`, ``, "no version"},
		{`"version": 1`, `"version": 1, "position": 1`, "duplicate"},
		{`"header"`, `"Header"`, "header is missing"},
		{`"coinbase": "`, `"coinbase": "x`, "not hex"},
		{`"witness_path": [`, `"witness_path": ["00",`, "64 hex digits"},
		{`i0"`, `"`, "inscription ID"},
	} {
		err := json.Unmarshal([]byte(strings.Replace(storedProof, c.old, c.new, 1)), new(inscription.Proof))
		if err == nil || !strings.Contains(err.Error(), c.words) {
			t.Errorf("with %s: got %v, want %q", c.new, err, c.words)
		}
	}
}

// FuzzProof checks that nothing but what a block holds is ever proven in it.
func FuzzProof(f *testing.F) {
	block := revealBlock(4)
	genuine := map[inscription.ID]inscription.Proof{}
	for number := range 4 {
		p := proveEnvelope(f, scanned(f, block), number)
		genuine[p.ID] = p
		f.Add(p.Transaction, p.Position, p.WitnessPath, p.Coinbase, p.CoinbasePath, 0)
	}
	header := nodetest.Serialize(&block.Header)
	f.Fuzz(func(t *testing.T, tx []byte, position int, witnessPath, coinbase, coinbasePath []byte, index int) {
		txid, _, _ := inscription.ScanTransaction(tx)
		proof := inscription.Proof{
			ID:              inscription.ID{TxID: txid, Index: index},
			BlockPart:       inscription.BlockPart{Header: header, Coinbase: coinbase, CoinbasePath: coinbasePath},
			TransactionPart: inscription.TransactionPart{Transaction: tx, Position: position, WitnessPath: witnessPath},
		}
		if _, _, err := proof.Verify(); err == nil && !reflect.DeepEqual(proof, genuine[proof.ID]) {
			t.Errorf("accepted %+v", proof)
		}
	})
}

func FuzzProofJSON(f *testing.F) {
	f.Add([]byte(storedProof))
	f.Fuzz(func(t *testing.T, text []byte) {
		var proof, again inscription.Proof
		if json.Unmarshal(text, &proof) != nil {
			return
		}
		_, _, _ = proof.Verify() // It may refuse, but not panic.
		written, err := json.Marshal(proof)
		if err != nil || json.Unmarshal(written, &again) != nil || !reflect.DeepEqual(proof, again) {
			t.Errorf("it comes back as %s: %v", written, err)
		}
	})
}
