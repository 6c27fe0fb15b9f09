package atp_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/testing/manualtest"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// manualExamples returns the documents that docs/format.md prints, in order, and its worked vector.
func manualExamples(t *testing.T) (documents []*atp.Document, vector string) {
	add := func(encoding atp.Encoding, body []byte) {
		document, err := atp.Decode("application/"+string(encoding), "", body)
		if err != nil {
			t.Fatalf("%q: %v", body, err)
		}
		documents = append(documents, document)
	}
	for _, block := range manualtest.Blocks(t, "docs/format.md") {
		switch block.Language {
		case "text":
			vector = block.Text
		case "json":
			for body := range strings.SplitSeq(block.Text, "\n\n") {
				add(atp.JSON, []byte(body))
			}
		case "hex":
			body, err := hex.DecodeString(strings.ReplaceAll(block.Text, "\n", ""))
			if err != nil {
				t.Fatal(err)
			}
			add(atp.CBOR, body)
		}
	}
	return documents, vector
}

func TestTheManualHasASoundExampleOfEachType(t *testing.T) {
	documents, _ := manualExamples(t)
	shown := map[string]bool{}
	for i, document := range documents {
		kind := fmt.Sprint(document.Dialect, " ", document.Statement.Kind(), " ", document.Encoding)
		if verified, err := document.VerifyWith(documents[:i]...); err != nil || verified.Form != atp.Canonical {
			t.Errorf("example %d, %s: form %q, %v", i+1, kind, verified.Form, err)
		}
		shown[kind] = true
	}
	for kind := range strings.SplitSeq("1.0 id json,1.0 super json,1.0 revoke json,1.0 att json,1.0 att-revoke json,1.0 rcpt json,1.0 hb json,1.0 pub json,"+
		"0.6 id json,0.6 super json,0.6 att json,0.6 rcpt json,1.0-february id json,1.0 id cbor", ",") {
		if !shown[kind] {
			t.Errorf("there is no example of %s", kind)
		}
	}
}

func TestTheManualsVectorIsHowItsFirstExampleIsSigned(t *testing.T) {
	documents, vector := manualExamples(t)
	seed := bytes.Repeat([]byte{1}, 32)
	key, err := keys.ParsePrivate(keys.Ed25519, seed)
	if err != nil {
		t.Fatal(err)
	}
	signature, err := key.Sign(documents[0].Message())
	if err != nil {
		t.Fatal(err)
	}
	spell := base64.RawURLEncoding.EncodeToString
	want := fmt.Sprintf("seed         %x\npublic key   %s\nfingerprint  %s\nmessage      %s\nsignature    %s\ndocument ID  %s\n",
		seed, spell(key.Public().Bytes()), key.Public().Fingerprint().Base64(), documents[0].Message(), spell(signature), documents[0].ID())
	if vector != want {
		t.Errorf("the vector should be:\n%s", want)
	}
}
