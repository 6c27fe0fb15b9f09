package explorer_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/address/v2"
	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/schnorr"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/psbt/v2"
	"github.com/btcsuite/btcd/txscript/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/regtest"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// builder is a caller of POST /build on a real btcd. It knows its own key and
// the BIPs, and nothing of package inscription.
type builder struct {
	*testing.T
	btcd    *regtest.Node
	indexer *indexer.Indexer
	client  *api.Client
	key     *btcec.PrivateKey
}

func newBuilder(t *testing.T) *builder {
	t.Parallel()
	b := &builder{T: t, indexer: &indexer.Indexer{Log: slog.New(slog.DiscardHandler)}}
	var err error
	b.btcd, err = regtest.Start(t.Context(), regtest.Options{Program: testenv.Btcd(t)})
	b.check(err)
	t.Cleanup(func() { b.btcd.Close() })
	b.indexer.Node, err = node.New(node.Config{URL: b.btcd.URL, User: b.btcd.User, Password: b.btcd.Password})
	b.check(err)
	b.indexer.Store, err = store.Open(t.Context(), filepath.Join(t.TempDir(), "index.db"))
	b.check(err)
	t.Cleanup(func() { b.indexer.Store.Close() })
	b.client = api.NewLocalClient(explorer.New(explorer.Config{Store: b.indexer.Store}))
	b.key, err = btcec.NewPrivateKey()
	b.check(err)
	b.mine()
	return b
}

func (b *builder) check(err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

func (b *builder) mine() {
	b.Helper()
	_, err := b.btcd.Mine(b.Context(), 1)
	b.check(errors.Join(err, b.indexer.Once(b.Context())))
}

func (b *builder) identity(encoding atp.Encoding) []byte {
	key, err := keys.Generate(keys.Ed25519)
	b.check(err)
	document, err := atp.Draft(atp.V06, encoding, &atp.Identity{Name: "Ada", Keys: []atp.Key{{Public: key.Public()}}}, 1_790_000_000)
	b.check(err)
	b.check(document.Sign(key))
	return document.Bytes()
}

func (b *builder) request(document []byte) api.BuildRequest {
	return api.BuildRequest{
		Document:    json.RawMessage(`"` + base64.StdEncoding.EncodeToString(document) + `"`),
		PublicKey:   hex.EncodeToString(schnorr.SerializePubKey(b.key.PubKey())),
		FeeRate:     1.1,
		Destination: "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080",
	}
}

func (b *builder) build(request api.BuildRequest) api.Build {
	b.Helper()
	build, err := b.client.Build(b.Context(), request)
	b.check(err)
	return build
}

// pay checks the commit address first, as the caller should.
func (b *builder) pay(build api.Build, amount int64) string {
	b.Helper()
	script, err := hex.DecodeString(build.Script)
	b.check(err)
	root := txscript.NewBaseTapLeaf(script).TapHash()
	output := txscript.ComputeTaprootOutputKey(b.key.PubKey(), root[:])
	own, err := address.NewAddressTaproot(schnorr.SerializePubKey(output), &chaincfg.RegressionNetParams)
	if err != nil || own.String() != build.CommitAddress || !bytes.Equal(script[1:33], schnorr.SerializePubKey(b.key.PubKey())) {
		b.Fatalf("%s is not the caller's address: %v", build.CommitAddress, err)
	}
	paid, err := b.btcd.Pay(b.Context(), build.CommitAddress, btcutil.Amount(amount))
	b.check(err)
	return paid.String()
}

// signAndMine signs as a wallet does: only if a derivation names its key, by
// key if the PSBT lets it, and else by script.
func (b *builder) signAndMine(encoded string) *wire.MsgTx {
	b.Helper()
	packet, err := psbt.NewFromRawBytes(strings.NewReader(encoded), true)
	b.check(err)
	input, tx := &packet.Inputs[0], packet.UnsignedTx
	coin := input.WitnessUtxo
	hashes := txscript.NewTxSigHashes(tx, txscript.NewCannedPrevOutputFetcher(coin.PkScript, coin.Value))
	if len(input.TaprootBip32Derivation) != 1 || !bytes.Equal(input.TaprootBip32Derivation[0].XOnlyPubKey, schnorr.SerializePubKey(b.key.PubKey())) {
		b.Fatalf("the derivations are %+v, and do not name the key", input.TaprootBip32Derivation)
	}
	if input.TaprootInternalKey != nil {
		input.TaprootKeySpendSig, err = txscript.RawTxInTaprootSignature(tx, hashes, 0, coin.Value, coin.PkScript, input.TaprootMerkleRoot, input.SighashType, b.key)
	} else {
		signer, leaf := input.TaprootBip32Derivation[0], txscript.NewBaseTapLeaf(input.TaprootLeafScript[0].Script)
		signature := &psbt.TaprootScriptSpendSig{XOnlyPubKey: signer.XOnlyPubKey, LeafHash: signer.LeafHashes[0]}
		signature.Signature, err = txscript.RawTxInTapscriptSignature(tx, hashes, 0, coin.Value, coin.PkScript, leaf, input.SighashType, b.key)
		input.TaprootScriptSpendSig = append(input.TaprootScriptSpendSig, signature)
	}
	b.check(errors.Join(err, psbt.MaybeFinalizeAll(packet)))
	signed, err := psbt.Extract(packet)
	b.check(err)
	b.check(b.btcd.Send(b.Context(), signed))
	b.mine()
	return signed
}

func TestBuiltPSBTIsMinedAndIndexed(t *testing.T) {
	b := newBuilder(t)
	for encoding, surplus := range map[atp.Encoding]int64{atp.JSON: 0, atp.CBOR: 9000} {
		document := b.identity(encoding)
		request := b.request(document)
		quote := b.build(request)
		if !quote.Verdict.Valid || quote.PSBT != "" || quote.Amount != quote.Fee+546 || quote.Fee != int64(quote.VSize*11+9)/10 {
			t.Fatalf("quoted %+v", quote)
		}
		request.Outpoint = b.pay(quote, quote.Amount+surplus)
		if surplus > 0 {
			request.Value = new(quote.Amount + surplus)
		}
		build := b.build(request)
		var received int64
		for _, output := range b.signAndMine(build.PSBT).TxOut {
			received += output.Value
		}
		indexed, err := b.client.Document(t.Context(), build.ID)
		b.check(err)
		raw, err := b.client.Raw(t.Context(), build.ID)
		if err != nil || !indexed.Valid || !bytes.Equal(raw, document) || received != quote.Amount+surplus-build.Fee {
			t.Errorf("%s: %+v, %v; received %d sat", encoding, indexed.Verdict, err, received)
		}
	}
}

func TestBuildGivesBackAPaymentForADuplicate(t *testing.T) {
	b := newBuilder(t)
	request := b.request(b.identity(atp.JSON))
	quote := b.build(request)
	first, second := b.pay(quote, quote.Amount), b.pay(quote, quote.Amount)
	request.Outpoint = first
	b.signAndMine(b.build(request).PSBT)

	request.Outpoint = ""
	if _, err := b.client.Build(t.Context(), request); err == nil || !strings.Contains(err.Error(), "duplicate") {
		t.Errorf("a duplicate: %v", err)
	}
	request.Outpoint, request.Recover = second, true
	build := b.build(request)
	refund := b.signAndMine(build.PSBT)
	if info, err := b.client.Info(t.Context()); err != nil || info.IndexedDocuments != 1 || refund.TxOut[0].Value != quote.Amount-build.Fee {
		t.Errorf("%d documents, %v; refunded %d sat", info.IndexedDocuments, err, refund.TxOut[0].Value)
	}
}

func TestBuildTakesADocumentInEverySpelling(t *testing.T) {
	b := newBuilder(t)
	var pretty bytes.Buffer
	b.check(json.Indent(&pretty, b.identity(atp.JSON), "", "\t"))
	text, _ := json.Marshal(pretty.String())
	cbor := b.identity(atp.CBOR)
	for member, document := range map[string][]byte{
		pretty.String():                     pretty.Bytes(),
		string(text):                        pretty.Bytes(),
		fmt.Sprintf(`"%X"`, cbor):           cbor,
		fmt.Sprintf(`"%x"`, pretty.Bytes()): pretty.Bytes(),
		`"` + base64.RawURLEncoding.EncodeToString(cbor) + `"`: cbor,
	} {
		request := b.request(document)
		body := fmt.Sprintf(`{"document": %s, "public_key": %q, "fee_rate": 1, "destination": %q}`, member, request.PublicKey, request.Destination)
		reply, err := b.client.Open(t.Context(), http.MethodPost, "/build", []byte(body))
		b.check(err)
		answer, err := io.ReadAll(reply)
		if want := b.build(request).CommitAddress; err != nil || !bytes.Contains(answer, []byte(want)) {
			t.Errorf("%.20s gave other bytes to inscribe: %v", member, err)
		}
	}
}

func TestBuildRefuses(t *testing.T) {
	b := newBuilder(t)
	document := b.identity(atp.JSON)
	outpoint := strings.Repeat("ab", 32) + ":0"
	for words, spoil := range map[string]func(*api.BuildRequest){
		"422 The document would be invalid: The signature": func(r *api.BuildRequest) {
			*r = b.request(bytes.Replace(document, []byte("Ada"), []byte("Eve"), 1))
		},
		"422 The document would be invalid": func(r *api.BuildRequest) { r.Document, r.Outpoint = []byte("[1]"), outpoint },
		"x-only":                            func(r *api.BuildRequest) { r.PublicKey = "02" + r.PublicKey },
		"not a point":                       func(r *api.BuildRequest) { r.PublicKey = strings.Repeat("00", 32) },
		"not an address of regtest":         func(r *api.BuildRequest) { r.Destination = "bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kv8f3t4" },
		"above 0":                           func(r *api.BuildRequest) { r.FeeRate = 0 },
		"over the 10000":                    func(r *api.BuildRequest) { r.FeeRate = 10_001 },
		"dust":                              func(r *api.BuildRequest) { r.Postage = new(int64(293)) },
		"TXID:VOUT":                         func(r *api.BuildRequest) { r.Outpoint = "ab:0" },
		"short of":                          func(r *api.BuildRequest) { r.Outpoint, r.Value = outpoint, new(int64(600)) },
		"need the outpoint":                 func(r *api.BuildRequest) { r.Recover = true },
	} {
		request := b.request(document)
		spoil(&request)
		_, err := b.client.Build(t.Context(), request)
		refusal, ok := errors.AsType[*api.Error](err)
		if !ok || refusal.Status/100 != 4 || !strings.Contains(fmt.Sprint(refusal.Status, " ", err), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}
