// Package bulletproofs verifies range proofs over ristretto255, in the format
// of the dalek crate. It handles public data only, and is not constant-time.
package bulletproofs

import (
	"errors"
	"fmt"
	mathbits "math/bits"
	"slices"

	"github.com/gtank/ristretto255"
)

// VerifyAtLeast checks that commitment hides a value from threshold up to, but
// not including, threshold + 2^bits. The label is the prover's Merlin label.
func VerifyAtLeast(label string, bits int, commitment []byte, threshold uint64, proof []byte) error {
	value, err := parseCommitment(commitment)
	if err != nil {
		return err
	}
	excess := value.Subtract(value, ristretto255.NewElement().ScalarBaseMult(number(threshold)))
	return verify(label, bits, []*point{excess}, proof)
}

func parseCommitment(data []byte) (*point, error) {
	commitment := ristretto255.NewElement()
	if len(data) != wordSize || commitment.Decode(data) != nil {
		return nil, errors.New("the commitment is not a ristretto255 point")
	}
	return commitment, nil
}

// verify checks that each commitment hides a value below 2^bits.
func verify(label string, bits int, commitments []*point, data []byte) error {
	parties := len(commitments)
	if !slices.Contains([]int{8, 16, 32, maxBits}, bits) || !slices.Contains([]int{1, 2, 4, maxParties}, parties) {
		return fmt.Errorf("there are no proofs for %d values of %d bits", parties, bits)
	}
	p, err := parseProof(data, mathbits.TrailingZeros(uint(bits*parties)))
	if err != nil {
		return err
	}
	// Checking the two equations apart needs no randomness.
	c := p.challenges(label, bits, commitments)
	if !p.polynomialHolds(c, bits, commitments) || !p.innerProductHolds(c, bits, parties) {
		return errors.New("the proof does not hold for this commitment, threshold and label")
	}
	return nil
}

// polynomialHolds checks that t is the committed polynomial's value at x.
func (p *proof) polynomialHolds(c challenges, bits int, commitments []*point) bool {
	parties := len(commitments)
	z := powers(c.z, 3+parties)
	delta := sub(
		mul(sub(z[1], z[2]), total(powers(c.y, bits*parties))),
		mul(total(powers(number(2), bits)), total(z[3:])),
	)

	var sum combination
	sum.plus(sub(delta, p.t), base)
	sum.plus(neg(p.tau), blindingBase())
	sum.plus(c.x, p.T1)
	sum.plus(mul(c.x, c.x), p.T2)
	for j, v := range commitments {
		sum.plus(z[2+j], v)
	}
	return sum.isIdentity()
}

// innerProductHolds checks that t is the inner product of the committed vectors.
func (p *proof) innerProductHolds(c challenges, bits, parties int) bool {
	var sum combination
	sum.plus(number(1), p.A)
	sum.plus(c.x, p.S)
	sum.plus(neg(p.mu), blindingBase())
	sum.plus(mul(c.w, sub(p.t, mul(p.a, p.b))), base)

	// Each round doubles s, and decides the next lower bit of an index into it.
	s := []*scalar{number(1)}
	for round, u := range c.u {
		uInverse := inv(u)
		sum.plus(mul(u, u), p.L[round])
		sum.plus(mul(uInverse, uInverse), p.R[round])

		doubled := make([]*scalar, 0, 2*len(s))
		for _, product := range s {
			doubled = append(doubled, mul(product, uInverse), mul(product, u))
		}
		s = doubled
	}

	g, h := generators(bits, parties)
	z, two, yInverse := powers(c.z, 2+parties), powers(number(2), bits), powers(inv(c.y), len(s))
	for i := range s {
		d := mul(z[2+i/bits], two[i%bits])
		sInverse := s[len(s)-1-i]
		sum.plus(neg(add(c.z, mul(p.a, s[i]))), g[i])
		sum.plus(add(c.z, mul(yInverse[i], sub(d, mul(p.b, sInverse)))), h[i])
	}
	return sum.isIdentity()
}
