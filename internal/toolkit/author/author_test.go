package author

import (
	"bytes"
	"encoding/asn1"
	"encoding/base64"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ProtonMail/go-crypto/openpgp/armor"
	"github.com/btcsuite/btcd/btcec/v2"

	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

var now = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newAuthor(dialect atp.Dialect, held ...*keystore.Key) *Author {
	known := &directory.Directory{}
	if err := known.SetNetwork("regtest"); err != nil {
		panic(err)
	}
	return &Author{Directory: known, Held: held, Dialect: dialect, Encoding: atp.JSON, Now: now}
}

func TestParseTime(t *testing.T) {
	for text, hours := range map[string]int64{
		"12h": 12, "90D": 90 * 24, "1y": 365 * 24, "2030-01-02": 24, "2030-01-01t05:00:00+02:00": 3, "1893459600": 1,
	} {
		if got, err := ParseTime(text, now); err != nil || *got != now.Unix()+3600*hours {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
	for text, cause := range map[string]string{
		"0d": "not in the future", "90": "not in the future", "20310101": "not in the future", "1893459600000": "in seconds",
		"6m": "not a time", "01/02/2031": "not a time", "2031-01-01T00:00:00": "not a time", "2031-02-30": "not a time",
	} {
		if _, err := ParseTime(text, now); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestEveryOrderOfSigningGivesOneReceipt(t *testing.T) {
	for _, dialect := range []atp.Dialect{atp.V06, atp.V10, atp.February} {
		clerk := newAuthor(dialect)
		var machines []*Author
		var parties []Party
		for _, keyType := range []keys.Type{keys.Ed25519, keys.Secp256k1, keys.Ed25519} {
			key := must(keystore.Generate(keyType))
			machine := newAuthor(dialect, key)
			identity := must(machine.Identity(Profile{Name: "Agent", Keys: []keys.Public{key.Public}}))
			check(t, machine.Sign(identity, must(machine.Signable(identity))))
			machines, parties = append(machines, machine), append(parties, Party{must(clerk.Directory.ByFile(t.Context(), identity)), "peer"})
		}
		draft := must(clerk.Receipt(parties, atp.Receipt{Type: "service", Summary: "Work", Outcome: "completed"}))

		results := map[string]bool{}
		for _, order := range [][]int{{0, 1, 2}, {0, 2, 1}, {1, 0, 2}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}} {
			receipt := draft
			for _, i := range order {
				receipt = must(atp.DecodeDraft(atp.JSON, receipt.Bytes()))
				check(t, machines[i].Sign(receipt, must(machines[i].Signable(receipt))))
			}
			must(clerk.Directory.Verify(receipt))
			results[string(receipt.Bytes())] = true
		}
		if len(results) != 1 {
			t.Errorf("%s: %d different receipts", dialect, len(results))
		}
	}
}

// signElsewhere drafts an identity for an author that lacks its key.
func signElsewhere(keyType keys.Type, dialect atp.Dialect) (author *Author, draft *atp.Document, signature []byte) {
	key := must(keys.Generate(keyType))
	author = newAuthor(dialect)
	draft = must(author.Identity(Profile{Name: "Alder", Keys: []keys.Public{key.Public()}}))
	return author, draft, must(key.Sign(draft.Message()))
}

func TestSignaturesAsOtherToolsWriteThem(t *testing.T) {
	author, draft, signature := signElsewhere(keys.Secp256k1, atp.V10)
	r, s := new(big.Int).SetBytes(signature[:32]), new(big.Int).SetBytes(signature[32:])
	highS := new(big.Int).Sub(btcec.S256().N, s)
	for name, file := range map[string][]byte{
		"binary":         signature,
		"hex":            fmt.Appendf(nil, "\ufeff%X\r\n", signature),
		"base64":         []byte(base64.StdEncoding.EncodeToString(signature) + "\n"),
		"base64url":      []byte(base64.RawURLEncoding.EncodeToString(signature)),
		"high S":         slices.Concat(signature[:32], highS.Bytes()),
		"DER and high S": must(asn1.Marshal([]*big.Int{r, highS})),
	} {
		document := new(*draft)
		if err := author.AddSignature(document, file); err != nil || !bytes.Equal(document.Signatures[0].Bytes, signature) {
			t.Errorf("%s: %v", name, err)
		}
	}

	author, draft, signature = signElsewhere(keys.GPG, atp.V06)
	var armored bytes.Buffer
	body := must(armor.Encode(&armored, "PGP SIGNATURE", nil))
	must(body.Write(signature))
	check(t, body.Close())
	check(t, author.AddSignature(draft, armored.Bytes()))
	must(draft.Verify())
}

func FuzzAddSignature(f *testing.F) {
	author, draft, signature := signElsewhere(keys.Secp256k1, atp.V10)
	f.Add(signature)
	f.Add(fmt.Appendf(nil, "%x", signature))
	f.Fuzz(func(t *testing.T, file []byte) {
		document := new(*draft)
		added := author.AddSignature(document, file)
		if _, err := document.Verify(); (err == nil) != (added == nil) {
			t.Errorf("adding gives %v, and verifying %v", added, err)
		}
	})
}

func TestInferReason(t *testing.T) {
	key := func(keyType keys.Type) atp.Key { return atp.Key{Public: must(keys.Generate(keyType)).Public()} }
	a, b := key(keys.Ed25519), key(keys.Ed25519)
	for reason, next := range map[string][]atp.Key{
		"metadata-update":   {b, a},
		"key-removal":       {b},
		"key-addition":      {a, b, key(keys.Dilithium)},
		"key-rotation":      {a, key(keys.Ed25519)},
		"algorithm-upgrade": {key(keys.Dilithium)},
	} {
		if got := inferReason(&atp.Identity{Keys: []atp.Key{a, b}}, &atp.Identity{Keys: next}); got != reason {
			t.Errorf("got %s, want %s", got, reason)
		}
	}
}

func TestContent(t *testing.T) {
	for saved, want := range map[string]atp.Publication{
		"é \r\né":                 {Type: "text/plain", Body: []byte("é \r\né")},
		"\ufeffé":                 {Type: "text/plain", Body: []byte("é")},
		"\xff\xfe\xe9\x00!\x00":   {Type: "text/plain", Body: []byte("é!")},
		"\x89PNG\r\n\x1a\n\x00\n": {Type: "image/png", Body: []byte("\x89PNG\r\n\x1a\n\x00\n")},
	} {
		got := atp.Publication{Body: []byte(saved)}
		if err := setContent(&got); err != nil || got.Type != want.Type || !bytes.Equal(got.Body, want.Body) {
			t.Errorf("%q: %+v, %v", saved, got, err)
		}
	}
	for _, bad := range []atp.Publication{{Body: []byte("caf\xe9")}, {Body: []byte("a"), Type: "markdown"}, {}} {
		if setContent(&bad) == nil {
			t.Errorf("%+v passes", bad)
		}
	}
}
