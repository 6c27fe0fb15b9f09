package userfile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

func TestDocumentAsPeopleSaveIt(t *testing.T) {
	key, err := keys.Generate(keys.Ed25519)
	if err != nil {
		t.Fatal(err)
	}
	body := func(encoding atp.Encoding) string {
		identity, err := atp.Draft(atp.V06, encoding, &atp.Identity{Name: "Alder", Keys: []atp.Key{{Public: key.Public()}}}, 1)
		if err == nil {
			err = identity.Sign(key)
		}
		if err != nil {
			t.Fatal(err)
		}
		return string(identity.Bytes())
	}
	utf16 := "\xff\xfe"
	for _, r := range body(atp.JSON) + "\r\n" {
		utf16 += string(r) + "\x00"
	}
	for name, saved := range map[string]string{
		"mark and CRLF":    "\ufeff" + body(atp.JSON) + "\r\n",
		"UTF-16":           utf16,
		"CBOR":             body(atp.CBOR),
		"CBOR and newline": body(atp.CBOR) + "\r\n",
		"CBOR as hex":      fmt.Sprintf("% X\n", body(atp.CBOR)),
	} {
		document, err := Document([]byte(saved))
		if err == nil {
			_, err = document.Verify()
		}
		if err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	for _, damaged := range []string{"\ufeff" + body(atp.CBOR), strings.ToValidUTF8(body(atp.CBOR), "\ufffd")} {
		if _, err := Document([]byte(damaged)); err == nil || !strings.Contains(err.Error(), "saved as text") {
			t.Errorf("CBOR that was saved as text gives %v", err)
		}
	}
}
