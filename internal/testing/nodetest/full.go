package nodetest

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// FullBlocks returns a few serialised blocks of about 2 MB with other people's
// inscriptions: real ones when ATPX_PUBLIC_DATA is set, and else generated.
func FullBlocks(t testing.TB) (blocks [][]byte) {
	t.Helper()
	if os.Getenv("ATPX_PUBLIC_DATA") == "" {
		return [][]byte{generateBlock(1), generateBlock(2), generateBlock(3)}
	}
	pattern := testenv.PublicData(t, "mainnet/blocks/*.bin")
	paths, _ := filepath.Glob(pattern)
	if len(paths) == 0 {
		t.Fatalf("no file matches %s", pattern)
	}
	for _, path := range paths {
		blocks = append(blocks, testenv.File(t, path))
	}
	return blocks
}

// generateBlock mixes payments, short texts and a few pictures, as mainnet does.
func generateBlock(seed byte) []byte {
	source := rand.NewChaCha8([32]byte{seed})
	random := rand.New(source)
	noise := func(size int, prefix ...byte) []byte {
		data := make([]byte, size)
		_, _ = source.Read(data) // It never fails.
		copy(data, prefix)
		return data
	}
	transactions := make([]*wire.MsgTx, 4000)
	for i := range transactions {
		switch kind := random.IntN(100); {
		case kind < 1:
			transactions[i] = Reveal(Envelope{ContentType: "image/png", Body: noise(random.IntN(30_000))})
		case kind < 40:
			transactions[i] = Reveal(Envelope{ContentType: "text/plain;charset=utf-8", Body: noise(40 + random.IntN(40))})
		default:
			witnesses := make([]wire.TxWitness, 1+random.IntN(3))
			for input := range witnesses {
				witnesses[input] = wire.TxWitness{noise(64)}
				if kind < 80 {
					witnesses[input] = wire.TxWitness{noise(71, 0x30, 0x44, 0x02, 0x20), noise(33, 0x02)}
				}
			}
			transactions[i] = Spend(witnesses...)
			transactions[i].AddTxOut(wire.NewTxOut(5_000, noise(22, 0x00, 0x14)))
		}
	}
	return Serialize(NewBlock(chainhash.Hash{}, 1, FirstBlockTime, transactions...))
}

// BenchmarkBlocks times read, which is given the number of each block in turn
// and returns how many envelopes it found. Rates count the blocks' binary size.
func BenchmarkBlocks(b *testing.B, blocks [][]byte, read func(number int) (envelopes int, err error)) {
	var size int
	wanted := make([]int, len(blocks))
	for i, raw := range blocks {
		_, found, err := Reference(raw)
		if err != nil {
			b.Fatal(err)
		}
		size, wanted[i] = size+len(raw), len(found)
	}
	b.SetBytes(int64(size))
	b.ReportAllocs()
	for b.Loop() {
		for i, want := range wanted {
			if got, err := read(i); got != want || err != nil {
				b.Fatalf("block %d has %d envelopes, want %d: %v", i, got, want, err)
			}
		}
	}
}
