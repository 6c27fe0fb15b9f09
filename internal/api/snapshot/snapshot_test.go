package snapshot_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
	"github.com/klauspost/compress/zstd"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api/snapshot"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
)

const firstLine = "atpx snapshot 1\n"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type content struct {
	snapshot.Manifest
	blocks []snapshot.Block
}

// sample has blocks with no reveal, two, one and none. The second is of odd width.
func sample() content {
	c := content{Manifest: snapshot.Manifest{Genesis: chainhash.Hash{1}, Start: 7, Tip: 10, ImportedTo: new(8)}}
	var parent chainhash.Hash
	for i, count := range []int{0, 2, 1, 0} {
		var reveals []*wire.MsgTx
		for range count {
			reveals = append(reveals, nodetest.Reveal(nodetest.Envelope{ContentType: "text/plain", Body: []byte("true")}))
		}
		var scanned inscription.Block
		if err := scanned.Scan(nodetest.Serialize(nodetest.NewBlock(parent, c.Start+i, nodetest.FirstBlockTime, reveals...))); err != nil {
			panic(err)
		}
		prover := must(scanned.Prove())
		block := snapshot.Block{BlockPart: prover.BlockPart()}
		for position := range count {
			block.Reveals = append(block.Reveals, prover.TransactionPart(1+position))
		}
		if count == 0 {
			block.Coinbase, block.CoinbasePath = nil, nil
		}
		c.blocks, parent = append(c.blocks, block), block.Hash()
	}
	return c
}

func (c content) file() []byte {
	var file bytes.Buffer
	w := must(snapshot.NewWriter(&file, c.Manifest))
	for _, block := range c.blocks {
		must(0, w.Write(block))
	}
	must(0, w.Close())
	return file.Bytes()
}

func read(file io.Reader) (c content, err error) {
	r, err := snapshot.NewReader(file)
	if err != nil {
		return c, err
	}
	for c.Manifest = r.Manifest; ; {
		block, err := r.Next()
		if errors.Is(err, io.EOF) {
			return c, nil
		} else if err != nil {
			return c, err
		}
		c.blocks = append(c.blocks, block)
	}
}

var (
	packer   = must(zstd.NewWriter(nil, zstd.WithWindowSize(1<<20), zstd.WithSingleSegment(false)))
	unpacker = must(zstd.NewReader(nil))
)

func pack(payload []byte) []byte { return packer.EncodeAll(payload, []byte(firstLine)) }
func unpack(file []byte) []byte  { return must(unpacker.DecodeAll(file[len(firstLine):], nil)) }

func expectRefusal(t *testing.T, name string, file io.Reader, words string) {
	t.Helper()
	if _, err := read(file); err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("%s: got %v, want %q", name, err, words)
	}
}

func TestNoCutOrChangedByteGoesUnnoticed(t *testing.T) {
	want := sample()
	file := want.file()
	if got, err := read(iotest.OneByteReader(bytes.NewReader(file))); err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("read back as %+v: %v", got, err)
	}
	for i := range file {
		expectRefusal(t, "a cut", bytes.NewReader(file[:i]), "cut short")
		changed := slices.Clone(file)
		changed[i] ^= 0x20
		if got, err := read(bytes.NewReader(changed)); err == nil && !reflect.DeepEqual(got, want) {
			t.Errorf("a change to byte %d changes the content", i)
		}
	}
}

func TestForgeries(t *testing.T) {
	for name, forge := range map[string]func(c *content, busy *snapshot.Block){
		"another document": func(_ *content, b *snapshot.Block) {
			b.Reveals[1].Transaction = bytes.Replace(b.Reveals[1].Transaction, []byte("true"), []byte("lies"), 1)
		},
		"a reveal twice":               func(_ *content, b *snapshot.Block) { b.Reveals[1] = b.Reveals[0] },
		"reveals in reverse":           func(_ *content, b *snapshot.Block) { slices.Reverse(b.Reveals) },
		"a position beyond the tree":   func(_ *content, b *snapshot.Block) { b.Reveals[1].Position += 4 },
		"the copy that pads the tree":  func(_ *content, b *snapshot.Block) { b.Reveals[1].Position = 3 },
		"a reveal of another block":    func(c *content, b *snapshot.Block) { b.Reveals = c.blocks[2].Reveals },
		"the proof of another block":   func(c *content, b *snapshot.Block) { c.blocks[2].Header, *b = b.Header, c.blocks[2] },
		"another coinbase":             func(c *content, b *snapshot.Block) { b.Coinbase = c.blocks[2].Coinbase },
		"a header left out":            func(c *content, _ *snapshot.Block) { c.blocks, c.Tip = slices.Delete(c.blocks, 1, 2), c.Tip-1 },
		"another time in a header":     func(c *content, _ *snapshot.Block) { c.blocks[0].Header[68]++ },
		"more blocks than announced":   func(c *content, _ *snapshot.Block) { c.Tip-- },
		"an end before the start":      func(c *content, _ *snapshot.Block) { c.blocks, c.Tip, c.ImportedTo = nil, c.Start-1, nil },
		"an import beyond its own tip": func(c *content, _ *snapshot.Block) { c.ImportedTo = new(c.Tip + 1) },
		"an inner node as a transaction": func(_ *content, b *snapshot.Block) {
			leaf := b.Reveals[0]
			node := append(make([]byte, chainhash.HashSize), chainhash.DoubleHashB(leaf.Transaction)...)
			b.Reveals = []inscription.TransactionPart{{Transaction: node, WitnessPath: leaf.WitnessPath[chainhash.HashSize:]}}
		},
	} {
		c := sample()
		forge(&c, &c.blocks[1])
		expectRefusal(t, name, bytes.NewReader(c.file()), "damaged")
	}
}

func TestOtherFiles(t *testing.T) {
	file := string(sample().file())
	for other, words := range map[string]string{
		"<html>\n":                    "not a snapshot",
		strings.Repeat("x", 1<<20):    "not a snapshot",
		"atpx snapshot 1\r\n":         "saved as text",
		"atpx snapshot 2\nwho knows?": "upgrade atpx",
		file + file:                   "damaged",
		file + "\n":                   "stray bytes",
	} {
		expectRefusal(t, other[:7], strings.NewReader(other), words)
	}
	expectRefusal(t, "a failing source", io.MultiReader(strings.NewReader(file[:99]), iotest.ErrReader(errors.New("no route"))), "no route")
}

type endless []byte

func (e endless) Read(buffer []byte) (int, error) { return copy(buffer, e), nil }

func TestAnnouncementsCostLittleMemory(t *testing.T) {
	number := func(n uint32) []byte { return binary.LittleEndian.AppendUint32(nil, n) }
	head := slices.Concat(make([]byte, 32), number(0), number(1<<31-1), number(0), make([]byte, 80))
	largest := slices.Concat(number(1), number(4_000_000), make([]byte, 4_000_000), number(0))
	frame := func(window byte) io.Reader {
		return strings.NewReader(firstLine + "\x28\xb5\x2f\xfd\x00" + string([]byte{window, 8, 0, 0, 0}))
	}
	for name, file := range map[string]io.Reader{
		"a count":          bytes.NewReader(pack(slices.Concat(head, number(1<<32-1)))),
		"a length":         bytes.NewReader(pack(slices.Concat(head, number(1), number(1<<31)))),
		"a block":          bytes.NewReader(pack(slices.Concat(head, number(1000), number(0), number(0), bytes.Repeat(largest, 10)))),
		"a window":         frame(18 << 3),
		"a frame":          strings.NewReader(firstLine + "\x28\xb5\x2f\xfd\xa0\x00\x00\x00\x10\x08\x00\x00\x00"),
		"empty blocks":     io.MultiReader(frame(0), endless{0}),
		"skippable frames": io.MultiReader(strings.NewReader(firstLine+"\x50\x2a\x4d\x18\xff\xff\xff\xff"), endless{0}),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		expectRefusal(t, name, file, "damaged")
		if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 32<<20 {
			t.Errorf("%s takes %d MiB", name, (after.TotalAlloc-before.TotalAlloc)>>20)
		}
	}
}

// FuzzReader tries each input as a file and as what a file unpacks to. Of the
// latter, whatever is accepted has no other spelling.
func FuzzReader(f *testing.F) {
	file := sample().file()
	f.Add(file)
	f.Add(unpack(file))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = read(bytes.NewReader(data))
		if c, err := read(bytes.NewReader(pack(data))); err == nil && !bytes.Equal(unpack(c.file()), data) {
			t.Errorf("%x is written back otherwise", data)
		}
	})
}
