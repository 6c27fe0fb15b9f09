package atp_test

import (
	"bytes"
	"compress/gzip"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/andybalholm/brotli"
	"github.com/fxamacker/cbor/v2"

	"github.com/atpx-project/atpx/internal/text/printable"
	"github.com/atpx-project/atpx/verify/atp"
)

// members are those of an unsigned 0.6 identity, in an order that is not canonical.
var members = fmt.Sprintf(`"v":"0.6","t":"id","n":"Alder","k":{"t":"ed25519","p":"%x"},"c":1`, key(1).Public().Bytes())

func signature(message string) string {
	return fmt.Sprintf(`"s":"%x"`, must(key(1).Sign([]byte(message))))
}

// withMembers signs an identity, as inscribed, after the given replacement in its members.
func withMembers(old, replacement string) string {
	changed := strings.Replace(members, old, replacement, 1)
	return "{" + changed + "," + signature("{"+changed+"}") + "}"
}

func TestJSON(t *testing.T) {
	spaced := strings.ReplaceAll(members, `,"`, `, "`)
	extra := func(value string) string { return withMembers(`"c":1`, `"c":1,"x":`+value) }
	nested := func(depth int) string { return extra(strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1)) }
	for _, test := range []struct{ name, body, generic, own string }{
		{"s last", withMembers("", ""), "as-inscribed", ""},
		{"s first", "{ " + signature("{ "+spaced+"}") + " , " + spaced + "}", "as-inscribed", ""},
		{"s in the middle", `{"x":1 , ` + signature(`{"x":1 ,`+spaced+"}") + " ," + spaced + "}", "as-inscribed", ""},
		{"s escaped", strings.Replace(withMembers("", ""), `"s"`, `"\u0073"`, 1), "as-inscribed", ""},
		{"spaced after signing", "{" + spaced + ", " + signature("{"+members+"}") + "}", "compact", ""},
		{"mark and newline added", "\ufeff{" + spaced + "," + signature("{"+spaced+"}") + "}\r\n", "as-inscribed", ""},
		{"newline signed", "{" + spaced + "," + signature("{"+spaced+"}\n") + "}\n", "as-inscribed", ""},
		{"capitals in hex", withMembers("8a88e3dd", "8A88E3DD"), "as-inscribed", ""},
		{"an inner s", extra(`{"s":1}`), "as-inscribed", ""},
		{"largest number", extra("-9007199254740991"), "as-inscribed", ""},
		{"32 deep", nested(32), "as-inscribed", ""},

		{"33 deep", nested(33), "ignored", "ERROR_SIZE_EXCEEDED"},
		{"too large", extra(`"` + strings.Repeat("a", atp.MaxSize) + `"`), "ignored", "ERROR_SIZE_EXCEEDED"},
		{"empty", "", "ignored", "ERROR_MALFORMED_DOCUMENT"},
		{"a list", "[]", "ignored", "ERROR_MALFORMED_DOCUMENT"},
		{"cut short", "{" + members, "ignored", "ERROR_MALFORMED_DOCUMENT"},
		{"more after it", withMembers("", "") + "{}", "ignored", "ERROR_MALFORMED_DOCUMENT"},
		{"type in capitals", withMembers(`"id"`, `"ID"`), "ignored", "ERROR_INVALID_TYPE"},
		{"version as a number", withMembers(`"0.6"`, `0.6`), "ignored", "ERROR_INVALID_VERSION"},

		{"inner name twice", extra(`[{"a":1,"\u0061":2}]`), "ERROR_MALFORMED_DOCUMENT", ""},
		{"bad UTF-8", extra("\"\xff\""), "ERROR_MALFORMED_DOCUMENT", ""},
		{"lone surrogate", extra(`"\ud800"`), "ERROR_MALFORMED_DOCUMENT", ""},
		{"2^53", extra("9007199254740992"), "ERROR_MALFORMED_DOCUMENT", ""},
		{"huge exponent", extra("1e400"), "ERROR_MALFORMED_DOCUMENT", ""},
		{"name in capitals", withMembers(`"n"`, `"N"`), "ERROR_MISSING_FIELD", ""},
		{"time with a point", withMembers(`"c":1`, `"c":1.0`), "ERROR_INVALID_FIELD_TYPE", ""},
		{"negative time", withMembers(`"c":1`, `"c":-1`), "ERROR_INVALID_FIELD_TYPE", ""},
		{"null for an option", withMembers(`"c":1`, `"c":1,"w":null`), "ERROR_INVALID_FIELD_TYPE", ""},
		{"short key", withMembers("8a88e3dd", ""), "ERROR_INVALID_FIELD_TYPE", ""},
		{"no keys", withMembers(`"k":`, `"k":[],"x":`), "ERROR_INVALID_FIELD_TYPE", ""},
		{"33 keys", withMembers(`"k":`, `"k":[`+strings.Repeat("{},", 32)+`{}],"x":`), "ERROR_SIZE_EXCEEDED", ""},
		{"a 1.0 type in 0.6", withMembers(`"id"`, `"hb"`), "ERROR_INVALID_TYPE", ""},
		{"cv after v", withMembers(`"0.6"`, `"1.9","cv":"1.10"`), "ERROR_INVALID_VERSION", ""},
		{"1.1 without cv", withMembers(`"0.6"`, `"1.1"`), "ERROR_INVALID_VERSION", ""},
	} {
		if test.own == "" {
			test.own = test.generic
		}
		for contentType, want := range map[string]string{"Application/JSON; charset=utf-8": test.generic, "application/atp.v1+json": test.own} {
			if got := outcome(contentType, "", []byte(test.body)); got != want {
				t.Errorf("%s, as %s: %s, want %s", test.name, contentType, got, want)
			}
		}
	}
}

func TestCBOR(t *testing.T) {
	var entries []byte
	publicKey := map[string]any{"t": "ed25519", "p": key(1).Public().Bytes()}
	for _, item := range []any{"v", "0.6", "t", "id", "n", "Alder", "k", publicKey, "c", 1} {
		entries = append(entries, must(cbor.Marshal(item))...)
	}
	unhex := func(text string) []byte { return must(hex.DecodeString(text)) }
	for _, test := range []struct{ name, signedHead, head, extra, want string }{
		{"order kept", "a5", "a6", "", "as-inscribed"},
		{"wide count", "b90005", "b90006", "", "as-inscribed"},
		{"indefinite length", "bf", "bf", "ff", "as-inscribed"},
		{"narrowed count", "a5", "b90006", "", "ERROR_INVALID_SIGNATURE"},
		{"a float", "a6", "a7", "6178f93e00", "as-inscribed"},
		{"announced as CBOR", "a5", "d9d9f7a6", "", "ERROR_MALFORMED_DOCUMENT"},
		{"a tag", "a6", "a7", "6178c101", "ERROR_MALFORMED_DOCUMENT"},
		{"undefined", "a6", "a7", "6178f7", "ERROR_MALFORMED_DOCUMENT"},
		{"a name twice", "a6", "a7", "616301", "ERROR_MALFORMED_DOCUMENT"},
		{"a number as a key", "a6", "a7", "0101", "ERROR_MALFORMED_DOCUMENT"},
		{"bytes as an inner key", "a6", "a7", "6178a1416101", "ERROR_MALFORMED_DOCUMENT"},
		{"null as an inner key", "a6", "a7", "6178a1f601", "ERROR_MALFORMED_DOCUMENT"},
		{"bad UTF-8", "a6", "a7", "617861ff", "ERROR_MALFORMED_DOCUMENT"},
		{"2^53", "a6", "a7", "61781b0020000000000000", "ERROR_MALFORMED_DOCUMENT"},
		{"2^64-1", "a6", "a7", "61781bffffffffffffffff", "ERROR_MALFORMED_DOCUMENT"},
		{"NaN", "a6", "a7", "6178f97e00", "ERROR_MALFORMED_DOCUMENT"},
		{"32 deep", "a6", "a7", "6178" + strings.Repeat("81", 31) + "01", "as-inscribed"},
		{"33 deep", "a6", "a7", "6178" + strings.Repeat("81", 32) + "01", "ignored"},
		{"more after it", "a5", "a6", "00", "ignored"},
	} {
		s := must(key(1).Sign(slices.Concat(unhex(test.signedHead), entries, unhex(test.extra))))
		body := slices.Concat(unhex(test.head), entries, unhex("61735840"), s, unhex(test.extra))
		if got := outcome("application/cbor", "", body); got != test.want {
			t.Errorf("%s: %s, want %s", test.name, got, test.want)
		}
	}
}

func compressed(contentEncoding, body string) []byte {
	var out bytes.Buffer
	if contentEncoding == "br" {
		w := brotli.NewWriterOptions(&out, brotli.WriterOptions{Quality: 6, LGWin: 24})
		must(w.Write([]byte(body)))
		w.Close()
	} else {
		w := gzip.NewWriter(&out)
		must(w.Write([]byte(body)))
		w.Close()
	}
	return out.Bytes()
}

func TestContentEncodings(t *testing.T) {
	// Repeated far apart, so that a window narrowed too much would show.
	noise := make([]byte, 100_000)
	must(rand.NewChaCha8([32]byte{}).Read(noise))
	small, large := withMembers("", ""), withMembers("Alder", fmt.Sprintf("%x the quick information %x", noise, noise))
	bomb := withMembers("Alder", strings.Repeat("a", 100_000))
	for _, encoding := range []string{"br", "gzip"} {
		for _, test := range []struct {
			name         string
			body         []byte
			generic, own string
		}{
			{"small", compressed(encoding, small), "as-inscribed", "as-inscribed"},
			{"expands too far", compressed(encoding, bomb), "ignored", "ERROR_SIZE_EXCEEDED"},
			{"cut short", compressed(encoding, small)[:50], "ignored", "ERROR_MALFORMED_DOCUMENT"},
			{"more after it", append(compressed(encoding, small), 1, 2), "ignored", "ERROR_MALFORMED_DOCUMENT"},
			{"large", compressed(encoding, large), "as-inscribed", "as-inscribed"},
		} {
			for contentType, want := range map[string]string{"application/json": test.generic, "application/atp.v1+json": test.own} {
				if got := outcome(contentType, encoding, test.body); got != want {
					t.Errorf("%s, %s, as %s: %s, want %s", encoding, test.name, contentType, got, want)
				}
			}
		}
	}
	if got := outcome("application/atp.v1+json", "zstd", []byte(small)); got != "ERROR_MALFORMED_DOCUMENT" {
		t.Errorf("an unknown encoding: %s", got)
	}
}

func TestVersion10HasOneSpellingAndOneForm(t *testing.T) {
	identity := signed(t, atp.V10, atp.JSON, identityOf("Alder", key(1), key(2)), key(1), key(2))
	var parts struct{ S []json.RawMessage }
	if err := json.Unmarshal(identity.Bytes(), &parts); err != nil {
		t.Fatal(err)
	}
	first, second := string(parts.S[0]), string(parts.S[1])
	for _, test := range []struct{ name, old, replacement, want string }{
		{"signatures in any order", first + "," + second, second + "," + first, "canonical"},
		{"one key twice", second, first, "ERROR_MISSING_KEY_SIGNATURE"},
		{"a line break in base64url", `"sig":"`, `"sig":"\n`, "ERROR_INVALID_FIELD_TYPE"},
		{"an unsigned member in a signature", `"sig":"`, `"pay":"me","sig":"`, "ERROR_INVALID_FIELD_TYPE"},
		{"padding", `"}],"t"`, `=="}],"t"`, "ERROR_INVALID_FIELD_TYPE"},
		{"passed off as February", `"cv":"1.0",`, ``, "ERROR_MISSING_KEY_SIGNATURE"},
	} {
		body := strings.Replace(string(identity.Bytes()), test.old, test.replacement, 1)
		if got := outcome(identity.ContentType(), "", []byte(body)); got != test.want {
			t.Errorf("%s: %s, want %s", test.name, got, test.want)
		}
	}
}

func TestALongNameInMetadataIsNotCopiedForEachItem(t *testing.T) {
	body := fmt.Sprintf(`{"v":"1.0","cv":"1.0","t":"id","m":{"%s":[%s0]}}`, strings.Repeat("n", 50_000), strings.Repeat("0,", 20_000))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	got := outcome("application/json", "", []byte(body))
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; got != "ERROR_MISSING_FIELD" || allocated > 200*uint64(len(body)) {
		t.Errorf("%s, after allocating %d bytes", got, allocated)
	}
}

// FuzzBrotli checks the guarded decoder against the plain one.
func FuzzBrotli(f *testing.F) {
	f.Add(compressed("br", withMembers("", "")))
	f.Add(compressed("br", withMembers("Alder", strings.Repeat("the quick information ", 200))))
	f.Fuzz(func(t *testing.T, stream []byte) {
		const contentType = "application/atp.v1+json"
		limit := atp.MaxExpanded("br", stream)
		var want []byte
		if body, err := io.ReadAll(io.LimitReader(brotli.NewReader(bytes.NewReader(stream)), int64(limit)+1)); err == nil && len(body) <= limit {
			want = atp.Display(contentType, "", body)
		}
		if got := atp.Display(contentType, "br", stream); !bytes.Equal(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}

func FuzzJSON(f *testing.F) { fuzzDecode(f, atp.JSON) }
func FuzzCBOR(f *testing.F) { fuzzDecode(f, atp.CBOR) }

// fuzzDecode checks that any body gets a printable verdict, and that nothing
// verifies unless it says what a key really signed.
func fuzzDecode(f *testing.F, encoding atp.Encoding) {
	var known []*atp.Document
	genuine := map[[32]byte]bool{}
	for _, dialect := range []atp.Dialect{atp.V06, atp.V10, atp.February} {
		documents, needed := samples(f, dialect, encoding)
		known = append(known, needed...)
		for _, document := range append(documents, needed...) {
			genuine[document.Digest()] = true
			f.Add("", document.Bytes())
		}
	}
	f.Add("br", compressed("br", string(known[0].Bytes())))
	f.Add("gzip", compressed("gzip", string(known[0].Bytes())))
	contentType := "application/atp.v1+" + string(encoding)
	f.Fuzz(func(t *testing.T, contentEncoding string, body []byte) {
		if shown := atp.Display(contentType, contentEncoding, body); shown != nil && !json.Valid(shown) {
			t.Fatalf("displayed as %q", shown)
		}
		document, err := atp.Decode(contentType, contentEncoding, body)
		if err != nil {
			if fault, ok := errors.AsType[*atp.Error](err); !ok || printable.Line(fault.Message) != fault.Message {
				t.Fatalf("error %q", err)
			}
			return
		}
		if _, err := document.VerifyWith(known...); err == nil && !genuine[document.Digest()] {
			t.Fatalf("document %s verifies, and nobody signed it", document.ID())
		}
	})
}
