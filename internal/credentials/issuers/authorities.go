package issuers

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/atpx-project/atpx/internal/credentials/trustfile"
	"github.com/atpx-project/atpx/verify/atb"
	"github.com/atpx-project/atpx/verify/atx"
	"github.com/atpx-project/atpx/verify/credential"
)

func (w *Watcher) refreshDiscovery(ctx context.Context, t *Trust, origin trustfile.Origin) error {
	get := func() ([]byte, error) {
		body, err := w.fetcher.get(ctx, origin.URL+"/.well-known/atp", maxDocument)
		if errors.Is(err, errNotFound) {
			return w.fetcher.get(ctx, origin.URL+"/.well-known/opena2a", maxDocument)
		}
		return body, err
	}
	if err := w.fetchCached(ctx, origin.URL, get, func(body []byte) error { return w.acceptDiscovery(ctx, t, origin, body) }); err != nil {
		return err
	}
	if current := w.trust.Load(); current.isDisputed(current.fetched.authorities[origin]) {
		return errors.New("another of the authority_urls speaks for the same authorityDid, so this one is not believed; remove one")
	}
	return nil
}

func (w *Watcher) acceptDiscovery(ctx context.Context, t *Trust, origin trustfile.Origin, body []byte) error {
	discovery, fault := atx.ParseDiscoveryAs(body, origin.Issuer, t.atx)
	if hasCode(fault, credential.UntrustedIssuer) {
		return fmt.Errorf(`%w; if the origin signs under another DID, bind it to that: {"url": %q, "issuer": DID}`, fault, origin.URL)
	} else if discovery == nil {
		return fault
	}
	held := w.trust.Load().fetched.authorities[origin].discovery
	if held != nil && held.Authority != discovery.Authority && slices.Contains(t.atx.TrustedIssuers, held.Authority) {
		// Otherwise one trusted authority could turn into another, with keys of its choice.
		return fmt.Errorf("the origin spoke for %s, and now claims to be %s", held.Authority, discovery.Authority)
	}
	revoked := atx.Revocations{}
	for _, key := range discovery.RevokedKeys {
		revoked.AddKey(key)
	}
	w.revoke(ctx, discovery.Authority, revoked)
	if fault != nil {
		return fault
	}

	w.updateKeys(held, discovery, func(_ *trustfile.File, f *fetched) {
		a := f.authorities[origin]
		if a.discovery == nil || a.discovery.Authority != discovery.Authority {
			a = authority{origin: origin}
		}
		a.discovery = discovery
		f.authorities[origin] = a
	})
	return nil
}

// refreshOwnDocument fetches the authority's own DID document, for its key sets.
func (w *Watcher) refreshOwnDocument(ctx context.Context, a authority) error {
	did := a.discovery.Authority
	address := a.endpoint("didResolve", "{did}", did)
	get := func() ([]byte, error) {
		body, err := w.fetcher.get(ctx, address, maxDocument)
		if errors.Is(err, errNotFound) {
			return json.Marshal(map[string]string{"id": did})
		}
		return body, err
	}
	return w.fetchCached(ctx, address, get, func(body []byte) error {
		document, err := a.parseDIDDocument(body, did)
		if err == nil {
			w.updateKeys(w.trust.Load().fetched.authorities[a.origin].document, document,
				a.changed(func(a *authority) { a.document = document }))
		}
		return err
	})
}

// changed returns an update of the authority, which does nothing if its origin now serves another DID.
func (a authority) changed(change func(*authority)) func(*trustfile.File, *fetched) {
	return func(_ *trustfile.File, f *fetched) {
		if current := f.authorities[a.origin]; current.discovery.Authority == a.discovery.Authority {
			change(&current)
			f.authorities[a.origin] = current
		}
	}
}

// serves is false for the zero authority too.
func (a authority) serves(endpoint string) bool {
	return a.discovery != nil && a.discovery.Endpoints[endpoint] != ""
}

// endpoint fills in the placeholder of one of the authority's paths, or adds
// the value to a path that has none.
func (a authority) endpoint(name, placeholder, value string) string {
	before, after, found := strings.Cut(a.discovery.Endpoints[name], placeholder)
	switch {
	case strings.Contains(before, "?"):
		value = url.QueryEscape(value)
	case found:
		value = url.PathEscape(value)
	default:
		before, value = strings.TrimSuffix(before, "/")+"/", url.PathEscape(value)
	}
	return a.origin.URL + before + value + after
}

// query returns the URL of a path with one parameter in place of its own.
func (a authority) query(path, name, value string) string {
	path, _, _ = strings.Cut(path, "?")
	return a.origin.URL + path + "?" + name + "=" + url.QueryEscape(value)
}

func (a authority) parseDIDDocument(body []byte, did string) (*atx.DIDDocument, error) {
	document, err := atx.ParseDIDDocument(body, did)
	if err != nil {
		return nil, err
	}
	if registry := strings.TrimSuffix(document.Registry, "/"); registry != "" && registry != a.origin.URL && registry != a.discovery.Authority {
		return nil, fmt.Errorf("the DID document belongs to another registry, %.100q", registry)
	}
	return document, nil
}

func hasCode(err error, code credential.Code) bool {
	broken, ok := errors.AsType[*credential.Error](err)
	return ok && broken.Code == code
}

func (w *Watcher) refreshRegistry(ctx context.Context, file *trustfile.File) error {
	named := file.ATB.Registry
	get := func() ([]byte, error) { return w.fetcher.get(ctx, named.URL, maxDocument) }
	err := w.fetchCached(ctx, named.URL, get, func(body []byte) error {
		registry, err := atb.VerifyRegistry(body, named.Root, w.now())
		if err != nil {
			return err
		}
		held := w.trust.Load().fetched.registry
		if held != nil && registry.IssuedAt.Before(held.IssuedAt) {
			return errors.New("the registry is older than one that was seen before")
		}
		w.updateKeys(held, registry, func(current *trustfile.File, f *fetched) {
			if sameRegistry(current, file) {
				f.registry = registry
			}
		})
		return nil
	})
	if held := w.trust.Load().fetched.registry; err == nil && held != nil && w.now().After(held.ValidUntil) {
		return fmt.Errorf("the registry was valid until %s", held.ValidUntil.UTC().Format(time.RFC3339))
	}
	return err
}

func (w *Watcher) refreshHub(ctx context.Context, t *Trust, hub keySource) error {
	if t.listed[hub.did] {
		if err := t.checkListedURL(hub.url, w.now()); err != nil {
			return err
		}
	}
	get := func() ([]byte, error) { return w.fetcher.get(ctx, hub.url, maxDocument) }
	return w.fetchCached(ctx, hub.url, get, func(body []byte) error {
		keys, err := atb.ParseKeyDocument(body, hub.did)
		if err != nil {
			return err
		}
		w.updateKeys(w.trust.Load().fetched.hubKeys[hub], keys, func(_ *trustfile.File, f *fetched) { f.hubKeys[hub] = keys })
		return nil
	})
}

// checkListedURL applies the trust file's rules for URLs to one from the registry.
func (t *Trust) checkListedURL(address string, now time.Time) error {
	if now.After(t.fetched.registry.ValidUntil) {
		return errors.New("not fetched, as the registry that names it has lapsed")
	}
	listed, err := trustfile.ParseURL(address)
	if err != nil {
		return fmt.Errorf("the keys_url in the registry %w", err)
	}
	registry, err := trustfile.ParseURL(t.file.ATB.Registry.URL)
	if err == nil && trustfile.IsLoopback(listed) && !trustfile.IsLoopback(registry) {
		return errors.New("a registry on another machine may not name this one")
	}
	return err
}
