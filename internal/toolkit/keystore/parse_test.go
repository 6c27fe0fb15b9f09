package keystore

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/keys"
)

// These are as openssl, ssh-keygen and gpg print them for the files in testdata/import.
const (
	edSecret       = "7f899912ce3543d5e35b8e92628d1bf743ce98a8117b78a0e7d97a470299df41"
	edPublic       = "5f5358dca8948bd8406f3709598b4d08ea52c1682dcd4ebcd326573880d6050e"
	secpSecret     = "eabb1c2d1e065e36d1485255fc89e8cb8980c56ef7c960445393928af6b7fa25"
	secpPublic     = "0258628d2efbcf73332d4e721f85c8bfdfa5568d760f35b1fdbd0adb74c479087c"
	sshFingerprint = "20ba1b064712d4849ef0a16e0186303dbd6404008e77b29322f9479e54e057dc"
	gpgFingerprint = "0b7739e475b39aed974665c999b0799924a99f39"
)

func sample(t testing.TB, name string) string {
	return string(testenv.File(t, filepath.Join("testdata", "import", name)))
}

func fingerprintOf(public string) string {
	return fmt.Sprintf("%x", sha256.Sum256(must(hex.DecodeString(public))))
}

func clientKey(secret, public string) string {
	spell := func(text string) string { return base64.RawURLEncoding.EncodeToString(must(hex.DecodeString(text))) }
	return fmt.Sprintf(`{"type":"ed25519","fingerprint":%q,"publicKey":%q,"privateKey":%q}`, spell(fingerprintOf(public)), spell(public), spell(secret))
}

func wif(network *chaincfg.Params, compressed bool) string {
	private, _ := btcec.PrivKeyFromBytes(must(hex.DecodeString(secpSecret)))
	return must(btcutil.NewWIF(private, network, compressed)).String()
}

// asWindowsSavesIt gives text an indent, CRLF and UTF-16.
func asWindowsSavesIt(text string) string {
	wide := []byte{0xff, 0xfe}
	for _, character := range []byte(strings.ReplaceAll(text+"\n", "\n", "\r\n  ")) {
		wide = append(wide, character, 0)
	}
	return string(wide)
}

func TestParse(t *testing.T) {
	ed, secp := fingerprintOf(edPublic), fingerprintOf(secpPublic)
	for name, test := range map[string]struct {
		text        string
		keyType     keys.Type
		fingerprint string
	}{
		"hex":              {edSecret, keys.Ed25519, ed},
		"hex with 0x":      {"0x" + strings.ToUpper(secpSecret), keys.Secp256k1, secp},
		"hex of NaCl":      {edSecret + edPublic, "", ed},
		"PKCS 8":           {sample(t, "ed25519.pem"), "", ed},
		"PKCS 8 secp256k1": {sample(t, "secp256k1.pem"), "", secp},
		"SEC 1":            {sample(t, "secp256k1-sec1.pem"), "", secp},
		"public PEM":       {sample(t, "ed25519-public.pem"), "", ed},
		"public secp256k1": {sample(t, "secp256k1-public.pem"), "", secp},
		"public atpx":      {sample(t, "public.json"), "", must(fixtures.Find("ed25519")).Public.Fingerprint().Hex()},
		"WIF":              {wif(&chaincfg.MainNetParams, true), "", secp},
		"old testnet WIF":  {wif(&chaincfg.TestNet3Params, false), "", secp},
		"atp-cli":          {clientKey(edSecret, edPublic), "", ed},
	} {
		for _, text := range []string{test.text, asWindowsSavesIt(test.text)} {
			key, err := Parse([]byte(text), test.keyType, nil)
			if err != nil || key.Public.Fingerprint().Hex() != test.fingerprint || key.HasSecret() == strings.HasPrefix(name, "public") {
				t.Errorf("%s: %v, %v", name, key, err)
			}
		}
	}
}

func TestProtectedKeysStayProtected(t *testing.T) {
	for name, fingerprint := range map[string]string{"gnupg-protected.asc": gpgFingerprint, "openssh-protected": sshFingerprint} {
		data := []byte(asWindowsSavesIt(sample(t, name)))
		_, err := Parse(data, "", answer("another"))
		wantError(t, err, "passphrase is wrong")

		key := must(Parse(data, "", rightPassphrase))
		stored := must(Parse(must(key.encode(true)), "", nil))
		if !stored.Protected() || must(stored.Unlock(rightPassphrase)).Public().Fingerprint().Hex() != fingerprint {
			t.Errorf("%s is stored as %v", name, stored)
		}
	}
	if key := must(Parse([]byte(sample(t, "gnupg-public.gpg")), "", nil)); key.HasSecret() || key.Public.Fingerprint().Hex() != gpgFingerprint {
		t.Errorf("the public key is read as %v", key)
	}
}

func TestParseNamesTheCause(t *testing.T) {
	goodWIF := wif(&chaincfg.MainNetParams, true)
	for _, test := range []struct {
		text    string
		keyType keys.Type
		cause   string
	}{
		{" \n", "", "empty"},
		{edSecret, "", "with --type"},
		{edSecret[2:], keys.Ed25519, "32 bytes, not 31"},
		{edSecret + secpSecret, keys.Ed25519, "32 bytes, not 64"},
		{edSecret + "z", keys.Ed25519, "known format"},
		{goodWIF, keys.Ed25519, "of type secp256k1"},
		{goodWIF[:51] + "1", "", "checksum"},
		{clientKey(secpSecret, edPublic), "", "does not belong"},
		{sample(t, "p256.pem"), "", "neither ed25519 nor secp256k1"},
		{sample(t, "encrypted.pem"), "", "openssl pkey"},
		{sample(t, "ed25519.pem") + sample(t, "secp256k1.pem"), "", "holds 2"},
		{sample(t, "ed25519.pem")[:70], "", "holds 0"},
		{strings.Repeat(sample(t, "gnupg-protected.asc"), 2), "", "several blocks"},
	} {
		_, err := Parse([]byte(test.text), test.keyType, nil)
		wantError(t, err, test.cause)
		if len(test.text) > 40 && strings.Contains(fmt.Sprint(err), test.text[32:40]) {
			t.Errorf("the error quotes the key: %v", err)
		}
	}
}

func TestExportsComeBack(t *testing.T) {
	for _, label := range []string{"ed25519", "secp256k1", "dilithium", "falcon", "gpg"} {
		key := must(fixtures.Find(label))
		for _, format := range []Format{FormatAtpx, FormatHex, FormatPEM, FormatGPG, FormatClient, FormatWIF} {
			exported, err := key.Export(format, &chaincfg.MainNetParams, true, nil)
			if !format.holds(key.Public.Type()) {
				wantError(t, err, "cannot hold")
				continue
			}
			if back := must(Parse(exported, key.Public.Type(), nil)); !bytes.Equal(back.private.Secret(), key.private.Secret()) {
				t.Errorf("%s as %s comes back as %v", label, format, back)
			}
			if format == FormatHex || format == FormatClient || format == FormatWIF {
				continue // They have no public form that can be read back.
			}
			if back := must(Parse(must(key.Export(format, &chaincfg.MainNetParams, false, nil)), "", nil)); back.HasSecret() || !bytes.Equal(back.Public.Bytes(), key.Public.Bytes()) {
				t.Errorf("the public %s key as %s comes back as %v", label, format, back)
			}
		}
	}
}

func TestOpenSSLReadsOurPEM(t *testing.T) {
	for _, label := range []string{"ed25519", "secp256k1"} {
		key := must(fixtures.Find(label))
		derive := exec.Command(testenv.Program(t, "openssl"), "pkey", "-pubout")
		derive.Stdin = bytes.NewReader(must(key.Export(FormatPEM, nil, true, nil)))
		if derived := must(Parse(must(derive.Output()), "", nil)); derived.Public.Fingerprint() != key.Public.Fingerprint() {
			t.Errorf("openssl takes %v for %v", key, derived)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, path := range must(filepath.Glob("testdata/*/*")) {
		f.Add(must(os.ReadFile(path)))
	}
	f.Add([]byte(wif(&chaincfg.MainNetParams, true)))
	f.Add([]byte(clientKey(edSecret, edPublic)))
	f.Add(must(fixtures.Find("gpg")).private.Secret())
	f.Fuzz(func(t *testing.T, data []byte) {
		key, err := Parse(data, "", func(string) (string, error) { return "", errWrongPassphrase })
		if err != nil {
			return
		}
		if back, err := Parse(must(key.encode(true)), "", nil); err != nil || back.Public.Fingerprint() != key.Public.Fingerprint() {
			t.Errorf("%v is stored as %v: %v", key, back, err)
		}
	})
}
