package atx

import (
	"slices"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/credential"
)

// KeySet is an authority's rule that several of its keys must sign together.
// One from a discovery document binds every trust proof of that issuer. One
// from a DID document binds an ATX credential once any of its members signs.
// A malformed one fails all that it could bind.
type KeySet struct {
	authority string
	kind      credential.Kind
	members   []string // key IDs
	threshold int      // 0 if malformed
}

func parseKeySet(data jsontext.Value, authority string, kind credential.Kind) KeySet {
	set := KeySet{authority: authority, kind: kind}
	var written struct {
		Members   []string `json:"members"`
		KeyIDs    []string `json:"keyIds"`
		Threshold int      `json:"threshold"`
	}
	if strictjson.Decode(data, &written) != nil {
		return set
	}
	for _, id := range slices.Concat(written.Members, written.KeyIDs) {
		id = absoluteID(authority, id)
		if controller(id) != authority || slices.Contains(set.members, id) {
			return set
		}
		set.members = append(set.members, id)
	}
	if written.Threshold >= 1 && written.Threshold <= len(set.members) {
		set.threshold = written.Threshold
	}
	return set
}

func (p *Policy) checkKeySets(signed signers, issuer string, kind credential.Kind) error {
	for _, set := range p.KeySets {
		involved := slices.ContainsFunc(signed, func(s signer) bool { return p.publishes(set.authority, s.key) })
		if set.kind != kind || !involved {
			continue
		}
		if kind == credential.TrustProof && set.authority != issuer {
			continue
		}
		if set.threshold == 0 {
			return credential.SignatureInvalid.Errorf("%s publishes a malformed key set, so none of its signatures counts", set.authority)
		}
		count := p.countMembers(set, signed)
		if count < set.threshold && (count > 0 || kind == credential.TrustProof) {
			return credential.SignatureInvalid.Errorf("%s needs signatures by %d keys of its key set, and it has %d",
				set.authority, set.threshold, count)
		}
	}
	return nil
}

// countMembers counts public keys, so one key under two IDs counts once.
func (p *Policy) countMembers(set KeySet, signed signers) int {
	distinct := map[string]bool{}
	for _, key := range p.Keys {
		hasSigned := slices.ContainsFunc(signed, func(s signer) bool { return s.key.Equal(key) })
		if hasSigned && slices.Contains(set.members, key.id) {
			distinct[key.raw] = true
		}
	}
	return len(distinct)
}
