package bulletproofs

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/gtank/merlin"
	"github.com/gtank/ristretto255"
)

const wordSize = 32

// proof has the names of the Bulletproofs paper.
type proof struct {
	A, S, T1, T2 *point
	t, tau, mu   *scalar
	L, R         []*point
	a, b         *scalar
}

func parseProof(data []byte, rounds int) (*proof, error) {
	if want := wordSize * (9 + 2*rounds); len(data) != want {
		return nil, fmt.Errorf("the proof has %d bytes, where this range needs %d", len(data), want)
	}
	r := wordReader{rest: data}
	p := &proof{A: r.point(), S: r.point(), T1: r.point(), T2: r.point(), t: r.scalar(), tau: r.scalar(), mu: r.scalar()}
	for range rounds {
		p.L = append(p.L, r.point())
		p.R = append(p.R, r.point())
	}
	p.a, p.b = r.scalar(), r.scalar()
	return p, r.err
}

type wordReader struct {
	rest []byte
	err  error
}

func (r *wordReader) next() []byte {
	word := r.rest[:wordSize]
	r.rest = r.rest[wordSize:]
	return word
}

func (r *wordReader) point() *point {
	p := ristretto255.NewElement()
	if p.Decode(r.next()) != nil || isIdentity(p) {
		r.err = errors.New("a point of the proof is malformed or the identity")
	}
	return p
}

func (r *wordReader) scalar() *scalar {
	s := ristretto255.NewScalar()
	if s.Decode(r.next()) != nil {
		r.err = errors.New("a scalar of the proof is not reduced")
	}
	return s
}

// challenges are what the Fiat-Shamir transcript draws.
type challenges struct {
	y, z, x, w *scalar
	u          []*scalar
}

func (p *proof) challenges(label string, bits int, commitments []*point) challenges {
	var c challenges
	t := transcript{merlin.NewTranscript(label)}

	t.put("dom-sep", []byte("rangeproof v1"))
	t.putNumber("n", bits)
	t.putNumber("m", len(commitments))
	for _, v := range commitments {
		t.put("V", v.Encode(nil))
	}
	t.put("A", p.A.Encode(nil))
	t.put("S", p.S.Encode(nil))
	c.y, c.z = t.draw("y"), t.draw("z")

	t.put("T_1", p.T1.Encode(nil))
	t.put("T_2", p.T2.Encode(nil))
	c.x = t.draw("x")

	t.put("t_x", p.t.Encode(nil))
	t.put("t_x_blinding", p.tau.Encode(nil))
	t.put("e_blinding", p.mu.Encode(nil))
	c.w = t.draw("w")

	t.put("dom-sep", []byte("ipp v1"))
	t.putNumber("n", bits*len(commitments))
	for round := range p.L {
		t.put("L", p.L[round].Encode(nil))
		t.put("R", p.R[round].Encode(nil))
		c.u = append(c.u, t.draw("u"))
	}
	return c
}

type transcript struct{ *merlin.Transcript }

func (t transcript) put(label string, message []byte) {
	t.AppendMessage([]byte(label), message)
}

func (t transcript) putNumber(label string, n int) {
	t.put(label, binary.LittleEndian.AppendUint64(nil, uint64(n)))
}

func (t transcript) draw(label string) *scalar {
	return ristretto255.NewScalar().FromUniformBytes(t.ExtractBytes([]byte(label), 64))
}
