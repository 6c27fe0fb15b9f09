package bulletproofs

import (
	"encoding/binary"

	"github.com/gtank/ristretto255"
)

// These helpers return new values, so that formulas read as they are written.

type (
	point  = ristretto255.Element
	scalar = ristretto255.Scalar
)

func number(n uint64) *scalar {
	var wide [64]byte
	binary.LittleEndian.PutUint64(wide[:], n)
	return ristretto255.NewScalar().FromUniformBytes(wide[:])
}

func add(a, b *scalar) *scalar { return ristretto255.NewScalar().Add(a, b) }
func sub(a, b *scalar) *scalar { return ristretto255.NewScalar().Subtract(a, b) }
func mul(a, b *scalar) *scalar { return ristretto255.NewScalar().Multiply(a, b) }
func neg(a *scalar) *scalar    { return ristretto255.NewScalar().Negate(a) }
func inv(a *scalar) *scalar    { return ristretto255.NewScalar().Invert(a) }

// powers returns 1, x, x², and so on: count of them.
func powers(x *scalar, count int) []*scalar {
	list := []*scalar{number(1)}
	for len(list) < count {
		list = append(list, mul(list[len(list)-1], x))
	}
	return list
}

func total(list []*scalar) *scalar {
	sum := number(0)
	for _, x := range list {
		sum.Add(sum, x)
	}
	return sum
}

// combination is a sum of multiples of points.
type combination struct {
	scalars []*scalar
	points  []*point
}

func (c *combination) plus(s *scalar, p *point) {
	c.scalars, c.points = append(c.scalars, s), append(c.points, p)
}

func (c *combination) isIdentity() bool {
	return isIdentity(ristretto255.NewElement().VarTimeMultiScalarMult(c.scalars, c.points))
}

func isIdentity(p *point) bool {
	return p.Equal(ristretto255.NewElement()) == 1
}
