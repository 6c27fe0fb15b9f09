package credentials

import (
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/keys"
)

// chainVersion changes whenever the agents may have.
type chainVersion struct {
	epoch int64
	next  int
}

func readChainVersion(v *store.View) (chainVersion, error) {
	state, err := v.State()
	return chainVersion{state.Epoch, state.Next()}, err
}

// provenLinks keeps the store's proven links, which are costly to list, for as
// long as no credential changes and no block touches an agent that owns one.
type provenLinks struct {
	links  []store.ProvenLink
	owners map[keys.Fingerprint]bool // nil before the first use
	// They are valid at this revision, and at every chain version from first to last.
	revision    int64
	first, last chainVersion
}

// follow updates the links for a view, and reports whether it had to reload them.
func (p *provenLinks) follow(v *store.View) (listed bool, err error) {
	chain, err := readChainVersion(v)
	if err != nil {
		return false, err
	}
	revision, err := v.CredentialRevision()
	if err != nil {
		return false, err
	}
	if holds, err := p.extend(v, revision, chain); err != nil || holds {
		return false, err
	}

	links, err := v.ProvenLinks()
	if err != nil {
		return false, err
	}
	owners, err := v.CredentialOwners()
	if err != nil {
		return false, err
	}
	*p = provenLinks{links: links, owners: owners, revision: revision, first: chain, last: chain}
	return true, nil
}

// extend reports whether the links hold in a view, and remembers that they do.
func (p *provenLinks) extend(v *store.View, revision int64, chain chainVersion) (holds bool, err error) {
	if p.owners == nil || revision != p.revision || chain.epoch != p.first.epoch || chain.next < p.first.next {
		return false, nil
	}
	if chain.next <= p.last.next {
		return true, nil
	}
	if len(p.owners) > 0 {
		if touched, err := v.AnyAgentChanged(p.owners, p.last.next); err != nil || touched {
			return false, err
		}
	}
	p.last = chain
	return true, nil
}
