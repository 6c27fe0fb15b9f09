package inscriber_test

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

func readFile(t testing.TB, name string, data []byte) inscriber.File {
	return inscriber.File{Name: name, Document: must(userfile.Document(data))(t)}
}

func TestCheckSignatures(t *testing.T) {
	key := must(keys.Generate(keys.Ed25519))(t)
	ada := signedFile(t, "ada", atp.V06, &atp.Identity{Name: "Ada", Keys: []atp.Key{{Public: key.Public()}}}, key)
	from := atp.Ref{Key: key.Public().Fingerprint(), KeyType: keys.Ed25519}
	to := atp.Ref{Key: keys.Fingerprint(make([]byte, 32)), KeyType: keys.Ed25519}
	vouch := signedFile(t, "vouch", atp.V06, &atp.Attestation{From: from, To: to, Context: "good work"}, key)
	forged := readFile(t, "forged.json", bytes.Replace(vouch.Bytes(), []byte("good"), []byte("fine"), 1))

	for name, c := range map[string]struct {
		files      []inscriber.File
		identities []*atp.Document
		unchecked  []string
		status     string
	}{
		"signer earlier in the batch": {files: []inscriber.File{ada, vouch}},
		"signer given":                {files: []inscriber.File{vouch}, identities: []*atp.Document{ada.Document}},
		"signer unknown":              {files: []inscriber.File{forged}, unchecked: []string{"forged.json"}},
		"forged":                      {files: []inscriber.File{ada, forged}, status: "invalid"},
		"twice":                       {files: []inscriber.File{ada, vouch, ada}, status: "duplicate"},
	} {
		unchecked, err := inscriber.CheckSignatures(c.files, c.identities)
		var status string
		if refused, ok := errors.AsType[*inscriber.RefusedError](err); ok {
			status, err = refused.Status, nil
		}
		if err != nil || status != c.status || !slices.Equal(unchecked, c.unchecked) {
			t.Errorf("%s: unchecked %v, status %q, %v", name, unchecked, status, err)
		}
	}
}

func TestFundingKeyAsPeopleSaveIt(t *testing.T) {
	key := must(btcec.NewPrivateKey())(t)
	wif := must(btcutil.NewWIF(key, network, true))(t).String()
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(wif + "\r\n")) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for _, text := range []string{wif, "\ufeff" + wif + "\r\n\r\n", string(wide), `"` + wif + `"`, "p2wpkh:" + wif, "# pays fees\r" + wif + " # since May\n"} {
		if got, err := inscriber.ParseFundingKey([]byte(text), network); err != nil || !got.PubKey().IsEqual(key.PubKey()) {
			t.Errorf("%q: %v", text, err)
		}
	}
	mainnet := must(btcutil.NewWIF(key, &chaincfg.MainNetParams, true))(t).String()
	for text, words := range map[string]string{"": "0 lines", wif + "\n" + wif: "2 lines", wif[1:]: "typing errors", mainnet: "another network"} {
		_, err := inscriber.ParseFundingKey([]byte(text), network)
		if err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), wif[5:20]) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}

func FuzzParseFundingKey(f *testing.F) {
	f.Add([]byte("# key\np2wpkh:cMahea7zqjxrtgAbB7LSGbcQUr1uX1ojuat9jZodMN87JcbXMTcA\n"))
	f.Fuzz(func(t *testing.T, file []byte) {
		if key, err := inscriber.ParseFundingKey(file, network); (key == nil) == (err == nil) {
			t.Errorf("gave both a key and an error, or neither: %v", err)
		}
	})
}

func TestIndexOfAnotherNetworkIsRefused(t *testing.T) {
	mainnet := api.NewLocalClient(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"network": "mainnet", "chains": ["bip122:000000000019d6689c085ae165831e93"]}`)
	}))
	in := must(inscriber.Open(t.Context(), nodetest.Start(t).Client(), t.TempDir(), nil, time.Now))(t)
	err := in.NewChecker(inscriber.Request{Files: []inscriber.File{newIdentity(t, "Ada")}}, nil).Check(t.Context(), mainnet)
	if err == nil || !strings.Contains(err.Error(), "the index is of mainnet, and the node of regtest") {
		t.Errorf("got %v", err)
	}
}
