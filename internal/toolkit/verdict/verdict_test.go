package verdict_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/internal/toolkit/verdict"
	"github.com/atpx-project/atpx/regtest"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// recorded is a document of a recorded chain, with the verdict that an index gives it.
type recorded struct {
	Case, ID, Status string
	Error            []atp.Code

	document *atp.Document // nil if malformed
	proof    inscription.Proof
	block    chainhash.Hash
}

func readChain(t testing.TB, version string) (blocks [][]byte, documents []recorded) {
	path := "../../../testdata/atp-" + version + "/1-main"
	var expected struct{ Documents []recorded }
	check(t, json.Unmarshal(testenv.File(t, path+".json"), &expected))
	for _, digits := range strings.Fields(string(testenv.File(t, path+".blocks"))) {
		raw := must(hex.DecodeString(digits))
		blocks = append(blocks, raw)
		var block inscription.Block
		check(t, block.Scan(raw))
		for _, envelope := range block.Envelopes {
			id := block.ID(&envelope)
			i := slices.IndexFunc(expected.Documents, func(r recorded) bool { return r.ID == id.String() })
			if i < 0 {
				continue
			}
			one, prover := expected.Documents[i], must(block.Prove())
			one.document, _ = atp.Decode(string(envelope.ContentType), string(envelope.ContentEncoding), envelope.Body())
			one.proof = inscription.Proof{ID: id, BlockPart: prover.BlockPart(), TransactionPart: prover.TransactionPart(envelope.Position)}
			one.block = block.Header.BlockHash()
			documents = append(documents, one)
		}
	}
	return blocks, documents
}

func startNode(t *testing.T, blocks [][]byte) (*regtest.Node, *node.Client) {
	btcd := must(regtest.Start(t.Context(), regtest.Options{Program: testenv.Btcd(t), Dir: t.TempDir()}))
	t.Cleanup(func() { btcd.Close() })
	for _, raw := range blocks {
		check(t, btcd.SubmitBlock(t.Context(), raw))
	}
	return btcd, must(node.New(node.Config{URL: btcd.URL, User: btcd.User, Password: btcd.Password}))
}

func judgeWith(client node.Source, files ...*atp.Document) verdict.Verifier {
	known := &directory.Directory{}
	for _, file := range files {
		_ = known.Add(directory.Record{Document: file}) // Forged ones are passed over.
	}
	return verdict.Verifier{Directory: known, Node: client}
}

// The chain's every document, the forged ones too, is offered as a file.
func TestNodeAgreesWithTheIndexOnSignatures(t *testing.T) {
	for _, version := range []string{"0.6", "1.0"} {
		blocks, documents := readChain(t, version)
		_, client := startNode(t, blocks)
		var files []*atp.Document
		for _, one := range documents {
			if one.document != nil {
				files = append(files, one.document)
			}
		}
		judge := judgeWith(client, files...)

		for _, one := range documents {
			if one.Status == "ignored" {
				if found, err := judge.ID(t.Context(), one.ID); err == nil {
					t.Errorf("%s: %+v", one.Case, found)
				}
				continue
			}
			found := must(judge.ID(t.Context(), one.ID))
			switch {
			case found.Scope != verdict.Signatures || found.ID != one.ID:
				t.Errorf("%s: %+v", one.Case, found)
			case one.Status == verdict.Waiting || len(one.Error) > 0 && slices.Contains(needChain, one.Error[0]):
			case (found.Status == verdict.Valid) != (one.Status != verdict.Invalid):
				t.Errorf("%s is %s %s, and is called %s: %s", one.Case, one.Status, one.Error, found.Status, found.Message)
			}
		}
	}
}

func find(t testing.TB, documents []recorded, name string) recorded {
	i := slices.IndexFunc(documents, func(r recorded) bool { return r.Case == name })
	if i < 0 {
		t.Fatalf("the chain has no %q", name)
	}
	return documents[i]
}

func TestNodeAlone(t *testing.T) {
	blocks, documents := readChain(t, "1.0")
	_, client := startNode(t, blocks)
	attestation := find(t, documents, "atp-cli: attestation")
	txid := strings.ToUpper(strings.TrimSuffix(attestation.ID, "i0"))

	if found := must(judgeWith(client).ID(t.Context(), txid)); found.Status != verdict.Valid || found.ID != attestation.ID {
		t.Errorf("by TXID: %+v", found)
	}
	if found := must(judgeWith(client).File(t.Context(), attestation.document.Bytes())); found.Status != verdict.Valid {
		t.Errorf("as a file: %+v", found)
	}
	elsewhere := judgeWith(client)
	check(t, elsewhere.Directory.SetNetwork("mainnet"))
	if _, err := elsewhere.ID(t.Context(), txid); err == nil || !strings.Contains(err.Error(), "must agree") {
		t.Errorf("with a node of another network: %v", err)
	}
}

func signed(statement atp.Statement, dialect atp.Dialect, key *keys.Private) *atp.Document {
	document := must(atp.Draft(dialect, atp.JSON, statement, 1))
	if err := document.Sign(key, 0); err != nil {
		panic(err)
	}
	return document
}

// A thief withdraws someone else's attestation, and offers one of their own as the file.
func TestNoFileStandsInForATransaction(t *testing.T) {
	blocks, documents := readChain(t, "1.0")
	_, client := startNode(t, blocks)
	victim := find(t, documents, "atp-cli: attestation")
	location := atp.Location{Network: network.ID(must(network.Find("regtest"))), TXID: victim.proof.ID.TxID.String()}

	key := must(keys.Generate(keys.Ed25519))
	thief := signed(&atp.Identity{Name: "Thief", Keys: []atp.Key{{Public: key.Public()}}}, atp.V10, key)
	ref := atp.Ref{Key: key.Public().Fingerprint(), KeyType: keys.Ed25519}
	decoy := signed(&atp.Attestation{From: ref, To: ref}, atp.V06, key)
	withdrawal := signed(&atp.Withdrawal{Attestation: location, Reason: "error"}, atp.V10, key)

	for _, client := range []node.Source{nil, client} {
		if found := must(judgeWith(client, thief, decoy).File(t.Context(), withdrawal.Bytes())); found.Status == verdict.Valid {
			t.Errorf("with the node %v: %+v", client, found)
		}
	}
}

func TestProofs(t *testing.T) {
	blocks, documents := readChain(t, "1.0")
	btcd, client := startNode(t, blocks)
	identity := find(t, documents, "atp-cli: identity")
	forgery := find(t, documents, "atp-cli: secp256k1 identity, which the client signs with the wrong algorithm")
	changed := identity.proof
	changed.Transaction = bytes.Replace(changed.Transaction, []byte(`"id"`), []byte(`"iD"`), 1)

	expect := func(name string, proof inscription.Proof, client node.Source, block *chainhash.Hash, status string, proven bool) {
		t.Helper()
		judge := judgeWith(client)
		judge.BlockHash = block
		found := must(judge.File(t.Context(), append([]byte("\ufeff"), must(proof.MarshalJSON())...)))
		if found.Status != status || proven != (found.Inclusion != nil && found.Inclusion.Proven) {
			t.Errorf("%s: %+v", name, found)
		}
	}
	expect("a node", identity.proof, client, nil, verdict.Valid, true)
	expect("a block hash", identity.proof, nil, &identity.block, verdict.Valid, true)
	expect("neither", identity.proof, nil, nil, verdict.Unproven, false)
	expect("another block's hash", identity.proof, nil, &chainhash.Hash{1}, verdict.Invalid, false)
	expect("a changed body", changed, client, nil, verdict.Invalid, false)
	expect("a forgery that is in the chain", forgery.proof, client, nil, verdict.Invalid, true)

	check(t, btcd.Invalidate(t.Context(), identity.block))
	expect("a replaced block", identity.proof, client, &identity.block, verdict.Unproven, false)
}

func TestDamagedProofIsToldAsOne(t *testing.T) {
	_, documents := readChain(t, "1.0")
	whole := string(must(documents[0].proof.MarshalJSON()))
	judge := judgeWith(nil)
	judge.BlockHash = &documents[0].block
	for _, damaged := range []string{whole[:len(whole)-1], "```json\n" + whole + "\n```", whole[:len(whole)-1] + ",}"} {
		found := must(judge.File(t.Context(), []byte(damaged)))
		if found.Status != verdict.Invalid || !strings.Contains(found.Message, "The proof cannot be read") {
			t.Errorf("%+v", found)
		}
	}
}

// FuzzFile checks that without a node or a block hash no inclusion is ever proven.
func FuzzFile(f *testing.F) {
	_, documents := readChain(f, "1.0")
	for _, one := range documents[:3] {
		f.Add(one.document.Bytes())
		f.Add(must(one.proof.MarshalJSON()))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		judge := judgeWith(nil)
		found := must(judge.File(t.Context(), data))
		if found.Inclusion != nil && (found.Inclusion.Proven || found.Status == verdict.Valid) {
			t.Errorf("%+v", found)
		}
		if found.Document != nil {
			judge.Directory.Describe(found.Document)
		}
	})
}
