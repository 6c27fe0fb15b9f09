package falcon

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/katzenpost/falcon/padded1024"
	"github.com/katzenpost/falcon/padded512"

	"github.com/atpx-project/atpx/internal/testing/testenv"
)

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.DecodeString(string(text))
	return err
}

type vector struct {
	Name         string
	PK, Msg, Sig hexBytes
}

// signed returns a Falcon-512 and a Falcon-1024 vector, made by PQClean's signer.
func signed(t testing.TB) []vector {
	message := []byte("a message")
	public512, private512, err := padded512.GenerateKey()
	if err != nil {
		t.Fatal(err)
	}
	public1024, private1024, err := padded1024.GenerateKey()
	if err != nil {
		t.Fatal(err)
	}
	signature512, _ := padded512.Sign(&private512, message)
	signature1024, _ := padded1024.Sign(&private1024, message)
	return []vector{{"512", public512[:], message, signature512}, {"1024", public1024[:], message, signature1024}}
}

func flipped(data []byte, bit int) []byte {
	changed := bytes.Clone(data)
	changed[bit/8] ^= 0x80 >> (bit % 8)
	return changed
}

func (v vector) check(t *testing.T) {
	compressed := bytes.TrimRight(v.Sig, "\x00")
	paddedSize := byKeySize[len(v.PK)].paddedSize
	for length := len(compressed) - 1; length <= max(paddedSize, len(compressed))+1; length++ {
		signature := make([]byte, length)
		copy(signature, compressed)
		want := length == len(compressed) || length == paddedSize && length > len(compressed)
		if err := Verify(v.PK, v.Msg, signature); (err == nil) != want {
			t.Errorf("%s: %d bytes in a signature of %d: %v", v.Name, len(compressed), length, err)
		}
	}

	if Verify(v.PK, flipped(v.Msg, 0), v.Sig) == nil {
		t.Errorf("%s: a changed message verifies", v.Name)
	}
	for bit := 0; bit < 8*len(v.PK); bit += 701 {
		if Verify(flipped(v.PK, bit), v.Msg, v.Sig) == nil {
			t.Errorf("%s: verifies with bit %d of the key changed", v.Name, bit)
		}
	}
	// The header and the end have rules of their own, so every bit there is tried.
	for bit := range 8 * len(v.Sig) {
		if bit < 16 || bit%397 == 0 || bit/8 >= len(compressed)-1 {
			if Verify(v.PK, v.Msg, flipped(v.Sig, bit)) == nil {
				t.Errorf("%s: verifies with bit %d of the signature changed", v.Name, bit)
			}
		}
	}
}

func TestOfficialVectors(t *testing.T) {
	for file, count := range map[string]int{"crypto/falcon512_kat.json": 11, "crypto/falcon1024_kat.json": 12} {
		var vectors []vector
		if err := json.Unmarshal(testenv.File(t, testenv.PublicData(t, file)), &vectors); err != nil || len(vectors) != count {
			t.Fatalf("%s: %d vectors, %v", file, len(vectors), err)
		}
		for _, v := range vectors {
			v.check(t)
		}
	}
}

func TestFreshSignatures(t *testing.T) {
	for _, v := range signed(t) {
		v.check(t)
	}
}

func TestEncodingRules(t *testing.T) {
	vectors := signed(t)
	v := vectors[0]
	start := v.Sig[:1+nonceSize]
	for cause, bad := range map[string]vector{
		"897 or 1793":              {PK: v.PK[1:], Sig: v.Sig},
		"key has a coefficient":    {PK: slices.Concat([]byte{9, 0xc0, 0x04}, v.PK[3:]), Sig: v.Sig}, // exactly q
		"not one of Falcon-512":    {PK: v.PK, Sig: vectors[1].Sig},
		"negative zero":            {PK: v.PK, Sig: slices.Concat(start, []byte{0x80, 0x80})},
		"coefficient out of range": {PK: v.PK, Sig: slices.Concat(start, []byte{0, 0, 0, 0xff}, v.Sig)}, // 2048
		"cut short":                {PK: v.PK, Sig: v.Sig[:600]},
	} {
		if err := Verify(bad.PK, v.Msg, bad.Sig); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

// FuzzVerify compares verdicts with PQClean's, at the one length that its wrapper takes.
func FuzzVerify(f *testing.F) {
	v := signed(f)[0]
	f.Add([]byte(v.PK), []byte(v.Msg), []byte(v.Sig))
	f.Fuzz(func(t *testing.T, key, message, signature []byte) {
		err := Verify(key, message, signature)
		if len(key) == padded512.PublicKeySize && len(signature) == padded512.SignatureSize {
			if want := padded512.Verify((*padded512.PublicKey)(key), message, signature); want != (err == nil) {
				t.Errorf("PQClean says %t, and we say %v", want, err)
			}
		}
	})
}

func BenchmarkVerify(b *testing.B) {
	for _, v := range signed(b) {
		b.Run(v.Name, func(b *testing.B) {
			for b.Loop() {
				if err := Verify(v.PK, v.Msg, v.Sig); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
