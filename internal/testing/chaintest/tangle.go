package chaintest

import (
	"fmt"
	"math/rand/v2"

	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// Tangle returns documents of every kind that name each other, share a few
// keys, and have times that the chain will cross.
func Tangle(random *rand.Rand) []*Document {
	anyKeys := func() []*keys.Private {
		names := random.Perm(24)
		return []*keys.Private{Key(names[0]), Key(names[1])}[:1+random.IntN(2)]
	}
	anyTime := func(dialect atp.Dialect) *int64 {
		if dialect == atp.V06 {
			return nil
		}
		return pick(random, nil, new(Start+random.Int64N(9000)))
	}
	var all, identities, attestations []*Document
	for i := range 40 {
		dialect := pick(random, atp.V10, atp.V06, atp.February)
		identity := atp.Identity{Name: fmt.Sprint("Agent ", i), NotAfter: anyTime(dialect)}
		var next *Document
		switch kind := random.IntN(9); {
		case i < 5:
			next = Identity(dialect, identity, anyKeys()...)
		case kind <= 1:
			identity.NotBefore = anyTime(dialect)
			next = pick(random, identities...).Supersede(dialect, identity, anyKeys()...)
		case kind == 2:
			next = pick(random, identities...).Revoke(pick(random, atp.Defunct, atp.KeyCompromised), anyTime(atp.V10))
		case kind == 3:
			next = pick(random, identities...).Trade(pick(random, identities...), "completed")
		case kind == 4:
			next = pick(random, identities...).Beat(random.Int64N(4))
		case kind == 5:
			next = pick(random, all...).Copy()
		case kind == 6 && len(attestations) > 0:
			attestation := pick(random, attestations...)
			next = Sign(atp.V10, &atp.Withdrawal{Attestation: attestation.Location(), Reason: "error"}, attestation.Keys...)
		default:
			author := pick(random, identities...)
			next = author.Vouch(pick(random, identities...), "")
			attestations = append(attestations, &Document{ID: next.ID, Keys: author.Keys})
		}
		if all = append(all, next); next.Keys != nil {
			identities = append(identities, next)
		}
	}
	return all
}

func pick[T any](random *rand.Rand, choices ...T) T {
	return choices[random.IntN(len(choices))]
}
