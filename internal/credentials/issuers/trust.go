// Package issuers knows whom the operator trusts at this moment, and judges
// credentials by that. A Trust is the trust file with what has been fetched for
// it. A Watcher keeps a Trust current in the background.
//
// No request waits for a fetch. Only URLs of the trust file or of a signed
// registry are asked, and about a subject only once its credential has verified.
// While a source of keys fails, its last good copy serves, also after a restart.
// A revocation list serves only for [maxListAge], and not across a restart.
//
// A key that its authority calls revoked is never used again, even if the file
// pins it. A pinned key is also dropped while its authority lists keys of that
// algorithm without it.
package issuers

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/atpx-project/atpx/internal/credentials/trustfile"
	"github.com/atpx-project/atpx/verify/atb"
	"github.com/atpx-project/atpx/verify/atx"
	"github.com/atpx-project/atpx/verify/credential"
)

// Trust never changes, and is safe for concurrent use.
type Trust struct {
	file    *trustfile.File
	fetched fetched

	atb atb.Policy
	// listed are the hubs that are trusted only while the registry is valid.
	listed map[string]bool
	// keySources are the hubs whose keys are fetched.
	keySources []keySource

	atx atx.Policy
	// authorities has those that answered with a DID, by that DID.
	authorities map[string]authority
	// unresolved is set while it is not known whom some origin speaks for.
	unresolved bool
	// listDeadlines are when the revocation lists go stale. They apply to all OpenA2A credentials.
	listDeadlines []deadline
	// withdrawn has the authorities for which the file pins a key that they do not list.
	withdrawn []string
	// unlisted is set if a pinned key without an ID was dropped, as it may have been withdrawn.
	unlisted bool
}

// fetched holds the last good copy of everything that comes over the network.
type fetched struct {
	// keysVersion rises when the file or any key changes.
	keysVersion uint64
	registry    *atb.Registry
	hubKeys     map[keySource][]atb.Key
	authorities map[trustfile.Origin]authority
	// revoked is all that each authority has ever revoked, by its DID. It only
	// grows, and its sets are replaced, never changed.
	revoked map[string]atx.Revocations
}

type keySource struct{ did, url string }

type authority struct {
	origin    trustfile.Origin
	discovery *atx.Discovery
	// document is its own DID document, or nil while that is not known.
	document *atx.DIDDocument
	list     listState
	log      logState
}

// Offline returns the trust that a file gives when nothing has been fetched.
func Offline(file *trustfile.File) *Trust {
	return newTrust(file, fetched{})
}

func newTrust(file *trustfile.File, f fetched) *Trust {
	t := &Trust{file: file, fetched: f}
	t.resolveHubs()
	t.resolveAuthorities()
	t.setListDeadlines()
	return t
}

func (t *Trust) resolveHubs() {
	section := t.file.ATB
	t.atb = atb.Policy{Hubs: map[string]atb.Hub{}, Methodologies: section.Methodologies, MinimumScore: section.MinimumScore}
	t.listed = map[string]bool{}
	settings := map[string]atb.Hub{}

	for _, hub := range section.Hubs {
		switch {
		case len(hub.Keys) > 0:
			t.atb.Hubs[hub.DID] = hub.Hub
		case hub.KeysURL != "":
			t.addFetchedHub(keySource{hub.DID, hub.KeysURL}, hub.Hub)
		default:
			settings[hub.DID] = hub.Hub
		}
	}
	if t.fetched.registry == nil {
		return
	}
	named := t.file.Issuers()
	for _, entry := range t.fetched.registry.Hubs {
		// The registry cannot take over a name that the file gives to another.
		hub, leftToRegistry := settings[entry.DID]
		taken := t.listed[entry.DID] || (slices.Contains(named, entry.DID) && !leftToRegistry)
		if strings.HasPrefix(entry.DID, "did:") && !taken {
			hub.Methodologies, t.listed[entry.DID] = entry.Methodologies, true
			t.addFetchedHub(keySource{entry.DID, entry.KeysURL}, hub)
		}
	}
}

func (t *Trust) addFetchedHub(source keySource, hub atb.Hub) {
	hub.Keys = t.fetched.hubKeys[source]
	t.atb.Hubs[source.did] = hub
	t.keySources = append(t.keySources, source)
}

func (t *Trust) resolveAuthorities() {
	t.atx = t.file.OpenA2A.Policy
	t.atx.Keys = slices.Clone(t.atx.Keys)
	t.authorities = map[string]authority{}

	for _, origin := range t.file.OpenA2A.Origins {
		a := t.fetched.authorities[origin]
		if a.discovery == nil || !slices.Contains(t.atx.TrustedIssuers, a.discovery.Authority) || t.isDisputed(a) {
			t.unresolved = true
			continue
		}
		t.authorities[a.discovery.Authority] = a
		t.adoptKeys(a)
	}
	held := len(t.atx.Keys)
	t.atx.Keys = slices.DeleteFunc(t.atx.Keys, t.isUnlisted)
	t.unlisted = len(t.atx.Keys) < held
	t.atx.Keys = slices.DeleteFunc(t.atx.Keys, t.isRevoked)
}

// isUnlisted holds for a key without an ID that some authority omits and none
// lists. Among several issuers it could be anyone's, and doubt counts against it.
func (t *Trust) isUnlisted(key atx.Key) bool {
	omitted := false
	for _, a := range t.authorities {
		if key.Controller() != "" || slices.ContainsFunc(a.discovery.Keys, key.Equal) {
			return false
		}
		omitted = omitted || a.discovery.Omits(key)
	}
	return omitted
}

// adoptKeys adds an authority's keys, and drops the pinned ones that it has withdrawn.
func (t *Trust) adoptKeys(a authority) {
	did, held := a.discovery.Authority, len(t.atx.Keys)
	t.atx.Keys = slices.DeleteFunc(t.atx.Keys, func(key atx.Key) bool {
		own := key.Controller() == did || key.Controller() == "" && len(t.atx.TrustedIssuers) == 1
		return own && a.discovery.Omits(key)
	})
	if len(t.atx.Keys) < held {
		t.withdrawn = append(t.withdrawn, did)
	}
	t.atx.Keys = append(t.atx.Keys, a.discovery.Keys...)
	t.atx.KeySets = slices.Concat(t.atx.KeySets, a.discovery.KeySets)
	if a.document != nil {
		t.atx.KeySets = append(t.atx.KeySets, a.document.KeySets...)
	}
}

func (t *Trust) isRevoked(key atx.Key) bool {
	return slices.ContainsFunc(t.file.OpenA2A.RevokedKeys, key.Equal) ||
		slices.ContainsFunc(t.atx.TrustedIssuers, func(did string) bool { return t.fetched.revoked[did].HasKey(key) })
}

// isDisputed reports whether an origin claims a DID that another claims too, or
// is bound to. It may be lying, so only one that the file binds is believed.
func (t *Trust) isDisputed(a authority) bool {
	did := a.discovery.Authority
	return a.origin.Issuer == "" && slices.ContainsFunc(t.file.OpenA2A.Origins, func(origin trustfile.Origin) bool {
		other := t.fetched.authorities[origin].discovery
		return origin != a.origin && (origin.Issuer == did || other != nil && other.Authority == did)
	})
}

// KeysVersion is the same for two of a Watcher's Trusts only if Verify gives
// the same results under both.
func (t *Trust) KeysVersion() uint64 { return t.fetched.keysVersion }

// Anchors returns the default viewers: issuers, and fingerprints in hex.
func (t *Trust) Anchors() []string { return t.file.Anchors }

// Issuer is a party whose credentials are believed.
type Issuer struct {
	// Name is a DID or an ATEP platform, as in a verdict.
	Name string `json:"name"`
	// Kind is atx for an authority, which also issues trust proofs.
	Kind credential.Kind `json:"kind"`
}

// Issuers returns those that are trusted now, sorted by name, and the time
// after which some of them will lapse, if any will.
func (t *Trust) Issuers(now time.Time) (list []Issuer, until time.Time) {
	kinds := map[string]credential.Kind{}
	for _, hub := range t.file.ATB.Hubs {
		kinds[hub.DID] = credential.ATB
	}
	for did := range t.listed {
		if !now.After(t.fetched.registry.ValidUntil) {
			kinds[did], until = credential.ATB, t.fetched.registry.ValidUntil
		}
	}
	for _, did := range t.atx.TrustedIssuers {
		kinds[did] = credential.ATX
	}
	for _, issuer := range t.file.ATEP.Issuers {
		kinds[issuer.Platform] = credential.ATEP
	}
	list = []Issuer{}
	for _, name := range slices.Sorted(maps.Keys(kinds)) {
		list = append(list, Issuer{Name: name, Kind: kinds[name]})
	}
	return list, until
}

// Authorities returns the DIDs of the issuers that can be asked about a credential.
func (t *Trust) Authorities() []string {
	return slices.Sorted(maps.Keys(t.authorities))
}
