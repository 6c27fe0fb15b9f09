package bulletproofs

import (
	"crypto/sha3"
	"encoding/binary"
	"sync"

	"github.com/gtank/ristretto255"
)

const (
	maxBits    = 64
	maxParties = 8
)

// A commitment to v is v·base + γ·blindingBase.
var (
	base         = ristretto255.NewElement().Base()
	blindingBase = sync.OnceValue(func() *point {
		hash := sha3.Sum512(base.Encode(nil))
		return ristretto255.NewElement().FromUniformBytes(hash[:])
	})
)

// chains holds the G and H points of each party, derived on first use.
var chains = func() (chains [maxParties]func() (g, h []*point)) {
	for party := range uint32(maxParties) {
		chains[party] = sync.OnceValues(func() (g, h []*point) {
			return chain('G', party), chain('H', party)
		})
	}
	return chains
}()

func chain(family byte, party uint32) []*point {
	seed := binary.LittleEndian.AppendUint32(append([]byte("GeneratorsChain"), family), party)
	stream := sha3.SumSHAKE256(seed, 64*maxBits)
	points := make([]*point, maxBits)
	for i := range points {
		points[i] = ristretto255.NewElement().FromUniformBytes(stream[64*i : 64*(i+1)])
	}
	return points
}

// generators returns the vectors G and H for a proof of this shape.
func generators(bits, parties int) (g, h []*point) {
	for party := range parties {
		partyG, partyH := chains[party]()
		g, h = append(g, partyG[:bits]...), append(h, partyH[:bits]...)
	}
	return g, h
}
