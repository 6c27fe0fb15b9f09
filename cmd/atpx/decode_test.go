package main

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/rogpeppe/go-internal/testscript"
	"golang.org/x/text/encoding/unicode"

	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
)

func TestDecode(t *testing.T) {
	tx := nodetest.Reveal(
		nodetest.Envelope{ContentType: "text/plain", ContentEncoding: "br", Body: []byte("hello")},
		nodetest.Envelope{ContentType: "\x1b[2J", Body: []byte{}},
		nodetest.Envelope{},
	)
	raw := nodetest.Serialize(tx)
	block := nodetest.Serialize(nodetest.NewBlock(chainhash.Hash{}, 1, nodetest.FirstBlockTime, tx))
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(fmt.Appendf(nil, "%x\r\n", raw))
	files := map[string][]byte{
		"tx.bin":      raw,
		"tx.hex":      fmt.Appendf(nil, "%x\n", raw),
		"utf16.hex":   utf16,
		"wrapped.hex": fmt.Appendf(nil, "\ufeff%X\r\n% X\r\n", raw[:30], raw[30:]),
		"quoted.hex":  fmt.Appendf(nil, `"0x%x"`, raw),
		"block.bin":   block,
		"block.hex":   hex.AppendEncode(nil, block),
		"damaged.bin": bytes.Replace(block, []byte("hello"), []byte("jello"), 1),
		"short.bin":   raw[:len(raw)-1],
		"two.hex":     fmt.Appendf(nil, "%x\n%x\n", raw, raw),
		"plain.bin":   nodetest.Serialize(nodetest.Spend(nil)),
	}
	params := scripts("decode")
	setup := params.Setup
	params.Setup = func(env *testscript.Env) error {
		env.Setenv("TXID", tx.TxID())
		for name, content := range files {
			if err := os.WriteFile(filepath.Join(env.WorkDir, name), content, 0o600); err != nil {
				return err
			}
		}
		return setup(env)
	}
	testscript.Run(t, params)
}

// decodeAsJSON runs the command on standard input.
func decodeAsJSON(t *testing.T, input []byte) (envelopes []map[string]any) {
	var stdout bytes.Buffer
	c := &console{stdin: bufio.NewReader(bytes.NewReader(input)), stdout: &stdout, stderr: &stdout, json: true}
	if err := (decodeCommand{File: "-"}).Run(c); err != nil || json.Unmarshal(stdout.Bytes(), &envelopes) != nil {
		t.Fatalf("%v: %.300s", err, &stdout)
	}
	return envelopes
}

func TestDecodeMainnetTransactions(t *testing.T) {
	count := 0
	for line := range bytes.Lines(testenv.File(t, testenv.PublicData(t, "mainnet/transactions.jsonl"))) {
		var tx struct {
			TxID, Hex, Note string
			Expected        []map[string]any
		}
		if err := json.Unmarshal(line, &tx); err != nil {
			t.Fatal(err)
		}
		for _, want := range tx.Expected {
			want["id"] = fmt.Sprint(tx.TxID, "i", want["index"])
			delete(want, "index")
		}
		raw, _ := hex.DecodeString(tx.Hex)
		for _, input := range [][]byte{raw, []byte(tx.Hex)} {
			if got := decodeAsJSON(t, input); !reflect.DeepEqual(got, tx.Expected) {
				t.Errorf("%s (%s): got %v", tx.TxID, tx.Note, got)
			}
		}
		count++
	}
	if count != 58 {
		t.Errorf("%d transactions were read", count)
	}
}

func TestDecodeMainnetBlocks(t *testing.T) {
	var expected struct {
		Blocks []struct {
			Height       int
			Digest       string
			ContentTypes map[string]int `json:"content_types"`
		}
	}
	err := json.Unmarshal(testenv.File(t, testenv.PublicData(t, "mainnet/blocks/expected.json")), &expected)
	if err != nil || len(expected.Blocks) != 6 {
		t.Fatalf("%d blocks are listed: %v", len(expected.Blocks), err)
	}
	for _, want := range expected.Blocks {
		raw := testenv.File(t, testenv.PublicData(t, fmt.Sprintf("mainnet/blocks/%d.bin", want.Height)))
		for _, input := range [][]byte{raw, hex.AppendEncode(nil, raw)} {
			digest, types := sha256.New(), map[string]int{}
			for _, e := range decodeAsJSON(t, input) {
				fmt.Fprintln(digest, e["id"], e["input"], cmp.Or[any](e["body_sha256"], "-"))
				contentType, _ := e["content_type"].(string)
				types[contentType]++
			}
			if got := hex.EncodeToString(digest.Sum(nil)); got != want.Digest || !reflect.DeepEqual(types, want.ContentTypes) {
				t.Errorf("block %d has digest %s and types %v", want.Height, got, types)
			}
		}
	}
}
