package bulletproofs

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"github.com/atpx-project/atpx/internal/testing/testenv"
)

func unhex(t testing.TB, text string) []byte {
	data, err := hex.DecodeString(text)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestOfficialVectors(t *testing.T) {
	var file struct {
		Label       string `json:"transcript_label"`
		Commitments []string
		Proofs      []struct {
			N, M  int
			Proof string
		}
	}
	err := json.Unmarshal(testenv.File(t, testenv.PublicData(t, "crypto/bulletproofs_vectors.json")), &file)
	if err != nil || len(file.Proofs) != 16 {
		t.Fatalf("%d proofs, %v", len(file.Proofs), err)
	}
	var commitments []*point
	for _, text := range file.Commitments {
		commitment, err := parseCommitment(unhex(t, text))
		if err != nil {
			t.Fatal(err)
		}
		commitments = append(commitments, commitment)
	}

	for _, vector := range file.Proofs {
		t.Run(fmt.Sprintf("%dx%d", vector.N, vector.M), func(t *testing.T) {
			proof, own := unhex(t, vector.Proof), commitments[:vector.M]
			if err := verify(file.Label, vector.N, own, proof); err != nil {
				t.Fatal(err)
			}
			if verify(file.Label+"!", vector.N, own, proof) == nil {
				t.Error("accepted under another label")
			}
			if verify(file.Label, vector.N, append(slices.Clone(own[1:]), commitments[7]), proof) == nil {
				t.Error("accepted for other commitments")
			}
			for word := 0; word < len(proof); word += wordSize {
				changed := slices.Clone(proof)
				changed[word] ^= 2
				if verify(file.Label, vector.N, own, changed) == nil {
					t.Errorf("accepted with a change at byte %d", word)
				}
			}
		})
	}
}

const ownLabel = "hub.example range proof"

// ownProof returns the made-up hub's proof of a value of at least 700.
func ownProof(t testing.TB) (commitment, proof []byte) {
	var file struct {
		Commitment []byte `json:"commitment_b64"`
		Proof      []byte `json:"proof_b64"`
	}
	if err := json.Unmarshal(testenv.File(t, "../../../internal/demo/madeup/range-proof.json"), &file); err != nil {
		t.Fatal(err)
	}
	return file.Commitment, file.Proof
}

func TestAtLeast(t *testing.T) {
	commitment, proof := ownProof(t)
	if err := VerifyAtLeast(ownLabel, 64, commitment, 700, proof); err != nil {
		t.Fatal(err)
	}
	withWord := func(index int, word []byte) []byte {
		return slices.Concat(proof[:index*wordSize], word, proof[(index+1)*wordSize:])
	}
	for name, err := range map[string]error{
		"a higher threshold":  VerifyAtLeast(ownLabel, 64, commitment, 701, proof),
		"a lower threshold":   VerifyAtLeast(ownLabel, 64, commitment, 699, proof),
		"another width":       VerifyAtLeast(ownLabel, 32, commitment, 700, proof),
		"an impossible width": VerifyAtLeast(ownLabel, 0, commitment, 700, proof),
		"a short commitment":  VerifyAtLeast(ownLabel, 64, commitment[1:], 700, proof),
		"a short proof":       VerifyAtLeast(ownLabel, 64, commitment, 700, proof[1:]),
		"a long proof":        VerifyAtLeast(ownLabel, 64, commitment, 700, append(slices.Clone(proof), 0)),
		"the identity":        VerifyAtLeast(ownLabel, 64, commitment, 700, withWord(0, make([]byte, wordSize))),
		"an unreduced scalar": VerifyAtLeast(ownLabel, 64, commitment, 700, withWord(4, bytes.Repeat([]byte{0xff}, wordSize))),
		// The transcript ends before b, so only the second equation can notice.
		"another last scalar": VerifyAtLeast(ownLabel, 64, commitment, 700, withWord(20, number(1).Encode(nil))),
	} {
		if err == nil {
			t.Errorf("accepted with %s", name)
		}
	}
}

func FuzzRangeProof(f *testing.F) {
	goodCommitment, goodProof := ownProof(f)
	f.Add(goodCommitment, uint64(700), goodProof)
	f.Fuzz(func(t *testing.T, commitment []byte, threshold uint64, proof []byte) {
		unchanged := bytes.Equal(commitment, goodCommitment) && threshold == 700 && bytes.Equal(proof, goodProof)
		if err := VerifyAtLeast(ownLabel, 64, commitment, threshold, proof); (err == nil) != unchanged {
			t.Fatalf("unchanged is %t, and the error %v", unchanged, err)
		}
	})
}

func BenchmarkRangeProof(b *testing.B) {
	commitment, proof := ownProof(b)
	for b.Loop() {
		if err := VerifyAtLeast(ownLabel, 64, commitment, 700, proof); err != nil {
			b.Fatal(err)
		}
	}
}
