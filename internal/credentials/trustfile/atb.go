package trustfile

import (
	"cmp"
	"slices"

	"github.com/atpx-project/atpx/verify/atb"
)

// ATB is the part of the file for Pass Certificates.
type ATB struct {
	Hubs          []Hub
	Registry      *Registry // or nil
	Methodologies []string
	MinimumScore  float64
}

// Hub gets its keys from the first that it has of Keys, KeysURL and an entry
// in the registry.
type Hub struct {
	atb.Hub
	DID, KeysURL string
}

// Registry is where a signed list of hubs is served.
type Registry struct {
	URL  string
	Root atb.Key
}

type atbSection struct {
	Hubs     []hubEntry `json:"hubs"`
	Registry *struct {
		URL  string `json:"url"`
		Root string `json:"root_public_key_b64"`
	} `json:"registry"`
	Methodologies []string `json:"methodologies"`
	MinimumScore  *float64 `json:"minimum_score"`
}

type hubEntry struct {
	DID  string `json:"did"`
	Keys []struct {
		atb.KeyEntry
		// These come along when an entry is copied from a hub's key document.
		Use  string `json:"use"`
		Size int    `json:"key_size_bytes"`
	} `json:"keys"`
	KeysURL    string `json:"keys_url"`
	RangeProof struct {
		Label string `json:"label"`
		Bits  int    `json:"bits"`
	} `json:"range_proof"`
}

func (s *atbSection) read(into *ATB) error {
	into.Methodologies, into.MinimumScore = []string{atb.DefaultMethodology}, 0.7
	if s.Methodologies != nil {
		into.Methodologies = s.Methodologies
	}
	if len(into.Methodologies) == 0 || slices.Contains(into.Methodologies, "") {
		return errorAt("/atb/methodologies", "must name at least one, such as %s; leave it out for the default", atb.DefaultMethodology)
	}
	if s.MinimumScore != nil {
		into.MinimumScore = *s.MinimumScore
	}
	if into.MinimumScore < 0 || into.MinimumScore > 1 {
		return errorAt("/atb/minimum_score", "must be from 0 to 1")
	}
	if s.Registry != nil {
		if err := checkURL("/atb/registry/url", s.Registry.URL); err != nil {
			return err
		}
		root, err := atb.KeyEntry{Base64: s.Registry.Root}.Key()
		if err != nil {
			return errorAt("/atb/registry/root_public_key_b64", "%v", err)
		}
		into.Registry = &Registry{URL: s.Registry.URL, Root: root}
	}

	for i, entry := range s.Hubs {
		place := item("/atb/hubs", i)
		hub, err := entry.read(place)
		switch {
		case err != nil:
			return err
		case slices.ContainsFunc(into.Hubs, func(earlier Hub) bool { return earlier.DID == hub.DID }):
			return errorAt(place+"/did", "this hub is listed twice; put all its keys in one entry")
		case len(hub.Keys) == 0 && hub.KeysURL == "" && into.Registry == nil:
			return errorAt(place, "the hub needs keys, a keys_url, or a registry that lists it")
		}
		into.Hubs = append(into.Hubs, hub)
	}
	return nil
}

func (e *hubEntry) read(place string) (Hub, error) {
	hub := Hub{DID: e.DID, KeysURL: e.KeysURL}
	hub.RangeProofLabel, hub.RangeProofBits = e.RangeProof.Label, cmp.Or(e.RangeProof.Bits, 64)
	if err := checkDID(place+"/did", e.DID); err != nil {
		return hub, err
	}
	if !slices.Contains([]int{8, 16, 32, 64}, hub.RangeProofBits) {
		return hub, errorAt(place+"/range_proof/bits", "must be 8, 16, 32 or 64")
	}
	for i, entry := range e.Keys {
		key, err := entry.Key()
		if err != nil {
			return hub, errorAt(item(place+"/keys", i), "%v", err)
		}
		hub.Keys = append(hub.Keys, key)
	}
	if e.KeysURL == "" {
		return hub, nil
	}
	return hub, checkURL(place+"/keys_url", e.KeysURL)
}
