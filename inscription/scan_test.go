package inscription_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
	"pgregory.net/rapid"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
)

// script reads hex with spaces, in which M is an envelope's opening.
func script(text string) []byte {
	raw, err := hex.DecodeString(strings.NewReplacer("M", "0063036f7264", " ", "").Replace(text))
	if err != nil {
		panic(err)
	}
	return raw
}

func witnessOf(script []byte) wire.TxWitness {
	return wire.TxWitness{{1}, script, {0xc0}}
}

func blockOf(transactions ...*wire.MsgTx) *wire.MsgBlock {
	return nodetest.NewBlock(chainhash.Hash{}, 1, nodetest.FirstBlockTime, transactions...)
}

// fields spells a content type, an encoding and a body, with a dash for what is absent.
func fields(values ...[]byte) string {
	spelled := make([]string, len(values))
	for i, value := range values {
		if spelled[i] = "-"; value != nil {
			spelled[i] = fmt.Sprintf("%+q", value)
		}
	}
	return strings.Join(spelled, " ")
}

var scriptCases = []struct{ name, script, want string }{
	{"a body in pieces", "M 0101 0161 00 0162 00 0163 68", `"a" - "bc"`},
	{"numbers as opcodes", "M 51 0161 00 51 4f 60 68", `"a" - "\x01\x81\x10"`},
	{"a zero byte is no separator", "M 0101 0161 0100 0162 68", `"a" - -`},
	{"stutter", "00 M 00 0162 68", `- - "b"`},
	{"stutter after OP_IF", "00 63 M 00 0162 68", `- - "b"`},
	{"a tag without a value", "M 0101 68", `- - -`},
	{"the first type wins", "M 0101 0161 0101 0162 68", `"a" - -`},
	{"also when it is empty", "M 0101 00 0101 0162 68", `"" - -`},
	{"also when it is not UTF-8", "M 0101 01ff 0101 0162 68", `- - -`},
	{"encoding", "M 0109 026272 59 0178 00 68", `- "br" ""`},
	{"an empty value is no separator", "M 0102 00 0101 0161 68", `"a" - -`},
	{"a longer tag", "M 020100 0161 68", `- - -`},
	{"no items", "M 68", `- - -`},
	{"long forms of pushes", "4c00 63 4d03006f7264 4c0101 4e0100000061 4d0000 4c0162 68", `"a" - "b"`},
	{"two, amid other code", "ac M 00 0161 68 75 M 00 0162 68 51", `- - "a"; - - "b"`},
	{"an opening inside a body", "M 00 07 M 68 68", `- - "\x00c\x03ordh"`},
	{"a discarded one, then a good one", "M 50 M 00 0162 68", `- - "b"`},
	{"an opening inside an envelope", "M M 68 68", ""},
	{"not closed", "M 00 0162", ""},
	{"another opcode inside", "M 00 0162 61 68", ""},
	{"a later push without its length", "M 00 0162 68 4c", ""},
	{"a later push cut short", "M 00 0162 68 0201", ""},
	{"a push of 4 GB", "M 68 4effffffff", ""},
	{"another protocol", "00 63 0461746f6d 00 0162 68", ""},
}

func TestScripts(t *testing.T) {
	for _, c := range scriptCases {
		t.Run(c.name, func(t *testing.T) {
			tx := nodetest.Spend(witnessOf(script(c.script)))
			txid, envelopes, err := inscription.ScanTransaction(nodetest.Serialize(tx))
			if err != nil || txid != tx.TxHash() {
				t.Fatalf("TXID %s: %v", txid, err)
			}
			var got []string
			for _, e := range envelopes {
				got = append(got, fields(e.ContentType, e.ContentEncoding, e.Body()))
			}
			if strings.Join(got, "; ") != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
			agreeWithReference(t, nodetest.Serialize(blockOf(tx)))
		})
	}
}

func TestChoiceOfScript(t *testing.T) {
	one, annex, control := script("M 68"), []byte{0x50, 1}, []byte{0xc0}
	tx := nodetest.Spend(
		wire.TxWitness{one},
		wire.TxWitness{one, control}, // i0
		wire.TxWitness{one, annex},
		wire.TxWitness{one, control, annex}, // i1
		wire.TxWitness{one, {1}, control},
		nil,
		wire.TxWitness{script("M 68 4c"), control},
		wire.TxWitness{script("M 68 M 68"), {}}, // i2 and i3
	)
	_, envelopes, err := inscription.ScanTransaction(nodetest.Serialize(tx))
	var got [][2]int
	for _, e := range envelopes {
		got = append(got, [2]int{e.Index, e.Input})
	}
	if want := [][2]int{{0, 1}, {1, 3}, {2, 7}, {3, 7}}; !slices.Equal(got, want) {
		t.Errorf("indexes and inputs are %v, want %v: %v", got, want, err)
	}

	coinbase := blockOf().Transactions[0]
	coinbase.TxIn[0].Witness = witnessOf(one)
	if _, envelopes, err := inscription.ScanTransaction(nodetest.Serialize(coinbase)); len(envelopes) > 0 || err != nil {
		t.Errorf("a coinbase has %d envelopes: %v", len(envelopes), err)
	}
}

func TestMalformedBlocks(t *testing.T) {
	good := blockOf(nodetest.Reveal(nodetest.Envelope{Body: []byte("x")}))
	raw := nodetest.Serialize(good)
	var stripped bytes.Buffer
	if err := good.SerializeNoWitness(&stripped); err != nil {
		t.Fatal(err)
	}
	cases := map[string][]byte{
		"a byte too many":      append(bytes.Clone(raw), 0),
		"a count in long form": slices.Concat(raw[:80], []byte{0xfd, 2, 0}, raw[81:]),
		"a huge count":         slices.Concat(raw[:80], []byte{0xfe, 0, 0, 0, 1}, raw[81:]),
		"no witnesses":         stripped.Bytes(),
	}
	for length := range len(raw) {
		cases[fmt.Sprint("cut at ", length)] = raw[:length]
	}
	var block inscription.Block
	for name, damaged := range cases {
		if block.Scan(damaged) == nil || block.ScanHex(hex.AppendEncode(nil, damaged)) == nil {
			t.Errorf("%s: accepted", name)
		}
		if _, err := block.Prove(); err == nil || len(block.Envelopes) > 0 {
			t.Errorf("%s: the block is usable after a failed scan", name)
		}
	}
}

func TestScanningAllocatesNothingForEachTransaction(t *testing.T) {
	raw := nodetest.FullBlocks(t)[0]
	digits := hex.AppendEncode(nil, raw)
	var block inscription.Block
	allocations := testing.AllocsPerRun(3, func() {
		if block.Scan(raw) != nil || block.ScanHex(digits) != nil {
			t.Error("the block is refused")
		}
	})
	if allocations > 10 {
		t.Errorf("%v allocations for two blocks", allocations)
	}
}

func TestRoomForAFreakBlockIsGivenBack(t *testing.T) {
	const count = 100_000
	var block inscription.Block
	err := block.Scan(nodetest.Serialize(blockOf(nodetest.Spend(witnessOf(bytes.Repeat(script("M 68"), count))))))
	if len(block.Envelopes) != count {
		t.Fatalf("%d envelopes: %v", len(block.Envelopes), err)
	}
	if err := block.Scan(nodetest.Serialize(blockOf())); err != nil || cap(block.Envelopes) >= count {
		t.Errorf("room for %d envelopes is kept: %v", cap(block.Envelopes), err)
	}
}

// agreeWithReference checks that the scanner, on binary and on hex, sees what btcd's parser and tokenizer see.
func agreeWithReference(t rapid.TB, raw []byte) {
	decoded, found, referenceErr := nodetest.Reference(raw)
	var want []string
	for _, f := range found {
		var body []byte
		if f.BodyPieces != nil {
			body = append([]byte{}, bytes.Join(f.BodyPieces, nil)...)
		}
		id := inscription.ID{TxID: decoded.Transactions[f.Position].TxHash(), Index: f.Index}
		want = append(want, fmt.Sprintln(id, f.Position, f.Input, len(body), fields(f.ContentType, f.ContentEncoding, body)))
	}

	var block inscription.Block
	for _, scan := range []func() error{
		func() error { return block.Scan(raw) },
		func() error { return block.ScanHex(fmt.Appendf(nil, "%x", raw)) },
		func() error { return block.ScanHex(fmt.Appendf(nil, "%X", raw)) },
	} {
		err := scan()
		if err != nil && (referenceErr != nil || refusedAsStripped(decoded, err)) {
			continue
		}
		if err != nil || referenceErr != nil {
			t.Fatalf("the scanner says %v, and the reference %v", err, referenceErr)
		}
		var got []string
		for _, e := range block.Envelopes {
			got = append(got, fmt.Sprintln(block.ID(&e), e.Position, e.Input, len(e.Body()), fields(e.ContentType, e.ContentEncoding, e.Body())))
		}
		if !slices.Equal(got, want) || block.Header != decoded.Header {
			t.Fatalf("got %s, want %s", got, want)
		}
		_, _ = block.Prove() // It may refuse, but not panic.
	}
}

// refusedAsStripped covers the one check that the reference does not make.
func refusedAsStripped(block *wire.MsgBlock, err error) bool {
	return strings.Contains(err.Error(), "without its witnesses") && !slices.ContainsFunc(block.Transactions, (*wire.MsgTx).HasWitness)
}

func TestRandomBlocksAgreeWithReference(t *testing.T) {
	words := rapid.SampledFrom(strings.Fields("M M M 68 68 68 00 00 63 036f7264 0101 0109 51 59 4f 50 0161 01ff 4c00 4c 4d010062 02"))
	scripts := rapid.Map(rapid.SliceOfN(words, 0, 16), func(words []string) []byte { return script(strings.Join(words, "")) })
	witnesses := rapid.Map(rapid.SliceOfN(scripts, 0, 4), func(elements [][]byte) wire.TxWitness { return elements })
	transactions := rapid.Map(rapid.SliceOfN(witnesses, 1, 4), func(all []wire.TxWitness) *wire.MsgTx { return nodetest.Spend(all...) })
	rapid.Check(t, func(t *rapid.T) {
		agreeWithReference(t, nodetest.Serialize(blockOf(rapid.SliceOfN(transactions, 0, 20).Draw(t, "transactions")...)))
	})
}

func TestFullBlocksAgreeWithReference(t *testing.T) {
	for _, raw := range nodetest.FullBlocks(t) {
		agreeWithReference(t, raw)
	}
}

func FuzzBlock(f *testing.F) {
	f.Add(nodetest.Serialize(blockOf()))
	f.Add(nodetest.Serialize(blockOf(
		nodetest.Reveal(nodetest.Envelope{ContentType: "text/plain", ContentEncoding: "br", Body: make([]byte, 260)}),
		nodetest.Spend(nil),
		nodetest.Spend(nil, wire.TxWitness{script("M 68"), {0xc0}, {0x50}}),
	)))
	f.Fuzz(func(t *testing.T, raw []byte) {
		agreeWithReference(t, raw)
		_, _, _ = inscription.ScanTransaction(raw[min(len(raw), 81):])
		var block inscription.Block
		if block.ScanHex(raw) == nil { // Whatever the characters are.
			_, _ = block.Prove()
		}
	})
}

func FuzzEnvelope(f *testing.F) {
	for _, c := range scriptCases {
		f.Add(script(c.script))
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		agreeWithReference(t, nodetest.Serialize(blockOf(nodetest.Spend(witnessOf(script)))))
	})
}
