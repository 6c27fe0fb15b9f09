package query

import (
	"context"
	"errors"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/trustgraph"
	"github.com/atpx-project/atpx/verify/keys"
)

// A Caller is the agent that a request claims to be from, with the key that would prove it.
type Caller struct {
	api.Admission
	Key keys.Public
}

// Caller finds the agent that owns a key and has it in its current identity, or refuses with [Unproven].
// Unless allowStale is set, an index that could be missing a revocation refuses with [NotReady].
func (ix *Index) Caller(ctx context.Context, key keys.Fingerprint, policy Policy, allowStale bool) (Caller, error) {
	checkIndex := func(at *Snapshot) error {
		if caveat := at.Info().Caveat(); caveat != "" && !allowStale {
			return refuse(NotReady, "%s", caveat)
		}
		return nil
	}
	// Asked first, a syncing index neither builds its graph nor blames a viewer that it has yet to see.
	if none, err := WithSnapshot(ctx, ix, func(at *Snapshot) (Caller, error) { return Caller{}, checkIndex(at) }); err != nil {
		return none, err
	}
	return WithScores(ctx, ix, policy.Viewers, func(at *TrustSnapshot) (none Caller, err error) {
		if err := checkIndex(at.Snapshot); err != nil {
			return none, err
		}
		agent, public, err := at.currentOwner(key)
		if err != nil {
			return none, err
		}
		result, err := at.apply(policy, agent)
		if err != nil {
			return none, err
		}
		hops := at.standing(trustgraph.Node{Agent: agent.ID}).Hops
		return Caller{api.Admission{Agent: agent.Fingerprint, Hops: hops, Policy: *result}, public}, nil
	})
}

func (at *Snapshot) currentOwner(key keys.Fingerprint) (agent store.Agent, public keys.Public, err error) {
	if agent, err = at.owner(key); errors.Is(err, store.ErrNotFound) {
		return agent, public, refuse(Unproven, "No agent in the index owns the key %s.", key.Hex())
	} else if err != nil {
		return agent, public, err
	}
	held, err := at.view.AgentKey(key, agent.ID)
	if err != nil {
		return agent, public, err
	}
	if held.Document != agent.Document {
		return agent, public, refuse(Unproven, "The key %s is superseded; sign with a current key of its agent.", key.Hex())
	}
	public, err = keys.ParsePublic(held.KeyType, held.PublicKey)
	return agent, public, err
}
