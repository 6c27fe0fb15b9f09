package inscription_test

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"testing"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/testenv"
)

func TestMainnetBlocks(t *testing.T) {
	var expected struct {
		Blocks []struct {
			Height int
			Hash   string
			Digest string
		}
	}
	if err := json.Unmarshal(testenv.File(t, testenv.PublicData(t, "mainnet/blocks/expected.json")), &expected); err != nil {
		t.Fatal(err)
	}
	if len(expected.Blocks) == 0 {
		t.Fatal("no blocks are listed")
	}
	var block inscription.Block
	for _, want := range expected.Blocks {
		raw := testenv.File(t, testenv.PublicData(t, fmt.Sprintf("mainnet/blocks/%d.bin", want.Height)))
		for form, scan := range map[string]func() error{
			"binary": func() error { return block.Scan(raw) },
			"hex":    func() error { return block.ScanHex(hex.AppendEncode(nil, raw)) },
		} {
			t.Run(fmt.Sprint(want.Height, "/", form), func(t *testing.T) {
				if err := scan(); err != nil {
					t.Fatal(err)
				}
				if got := digestOf(&block); got != want.Digest {
					t.Errorf("digest %s, want %s", got, want.Digest)
				}
				proof := proveEnvelope(t, &block, len(block.Envelopes)-1)
				if hash, _, err := proof.Verify(); err != nil || hash.String() != want.Hash {
					t.Errorf("the last inscription is proven in block %s: %v", hash, err)
				}
			})
		}
	}
}

func digestOf(block *inscription.Block) string {
	digest := sha256.New()
	for _, e := range block.Envelopes {
		hash := "-"
		if body := e.Body(); body != nil {
			hash = fmt.Sprintf("%x", sha256.Sum256(body))
		}
		fmt.Fprintln(digest, block.ID(&e), e.Input, hash)
	}
	return hex.EncodeToString(digest.Sum(nil))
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
