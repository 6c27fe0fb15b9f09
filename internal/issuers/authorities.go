package issuers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/atpx-project/atpx/internal/trustfile"
	"github.com/atpx-project/atpx/verify/atx"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/keys"
)

// maxListPages bounds one turn at an authority that pages its revocations.
const maxListPages = 100

func (w *Watcher) refreshDiscovery(ctx context.Context, t *Trust, origin string) error {
	get := func() ([]byte, error) {
		body, err := w.fetcher.get(ctx, origin+"/.well-known/atp", maxDocument)
		if errors.Is(err, errNotFound) {
			return w.fetcher.get(ctx, origin+"/.well-known/opena2a", maxDocument)
		}
		return body, err
	}
	if err := w.fetchKept(ctx, origin, get, func(body []byte) error { return w.acceptDiscovery(ctx, t, origin, body) }); err != nil {
		return err
	}
	if current := w.trust.Load(); current.disputed(current.fetched.authorities[origin]) {
		return errors.New("another of the authority_urls answers with the same authorityDid, so neither is believed; remove one")
	}
	return nil
}

func (w *Watcher) acceptDiscovery(ctx context.Context, t *Trust, origin string, body []byte) error {
	discovery, err := atx.ParseDiscovery(body, t.atx)
	if err != nil {
		return err
	}
	held := w.trust.Load().fetched.authorities[origin]
	if was := held.discovery; was != nil && was.Authority != discovery.Authority && slices.Contains(t.atx.TrustedIssuers, was.Authority) {
		// Otherwise one trusted authority could turn into another, with keys of its choice.
		return fmt.Errorf("the origin spoke for %s, and now claims to be %s", was.Authority, discovery.Authority)
	}
	fresh := authority{origin: origin, discovery: discovery}
	if t.atx.Strict {
		document, err := w.resolve(ctx, fresh, discovery.Authority)
		if err != nil {
			return fmt.Errorf("the authority's own DID document: %w", err)
		}
		fresh.keySets = document.KeySets
	}

	w.updateKeys([]any{held.discovery, held.keySets}, []any{discovery, fresh.keySets}, func(_ *trustfile.File, f *fetched) {
		a := f.authorities[origin]
		if a.discovery == nil || a.discovery.Authority != discovery.Authority {
			a = fresh
		}
		a.discovery, a.keySets = discovery, fresh.keySets
		f.authorities[origin] = a
	})
	return nil
}

// updateAuthority does nothing if the origin has come to speak for another DID.
func (w *Watcher) updateAuthority(was authority, change func(*authority)) {
	w.update(func(_ *trustfile.File, f *fetched) {
		if a := f.authorities[was.origin]; a.discovery.Authority == was.discovery.Authority {
			change(&a)
			f.authorities[was.origin] = a
		}
	})
}

// refreshRevocations only ever adds to the list. It asks again while answers
// bring news, so that one that comes in pages is not taken for the whole.
func (w *Watcher) refreshRevocations(ctx context.Context, a authority) error {
	revoked, since := atx.Revocations{}, a.nextSince
	maps.Copy(revoked, a.revoked)
	complete := false
	defer func() {
		w.updateAuthority(a, func(a *authority) {
			a.revoked, a.nextSince = revoked, since
			if complete {
				a.listedAt = w.now()
			}
		})
	}()

	for range maxListPages {
		body, err := w.fetcher.get(ctx, a.revocationsURL(since), maxList)
		if err != nil {
			return err
		}
		page, next, err := atx.ParseRevocationList(body)
		if err != nil {
			return err
		}
		known := len(revoked)
		maps.Copy(revoked, page)
		complete = len(revoked) == known || next == "" || next == since
		if since = cmp.Or(next, since); complete {
			return nil
		}
	}
	return errors.New("the list is long, and the rest of it is still to be fetched")
}

func (a authority) revocationsURL(since string) string {
	path, _, _ := strings.Cut(cmp.Or(a.discovery.Endpoints["revocations"], "/api/v1/trust/revocations"), "?")
	if since == "" {
		return a.origin + path
	}
	return a.origin + path + "?since=" + url.QueryEscape(since)
}

// endpoint fills in the placeholder of one of the authority's paths, or adds
// the value to a path that has none.
func (a authority) endpoint(name, placeholder, value string) (address string, served bool) {
	path := a.discovery.Endpoints[name]
	before, after, found := strings.Cut(path, placeholder)
	switch {
	case strings.Contains(before, "?"):
		value = url.QueryEscape(value)
	case found:
		value = url.PathEscape(value)
	default:
		before, value = strings.TrimSuffix(before, "/")+"/", url.PathEscape(value)
	}
	return a.origin + before + value + after, path != ""
}

// resolve returns an empty document for a DID that the authority does not know.
func (w *Watcher) resolve(ctx context.Context, a authority, did string) (*atx.DIDDocument, error) {
	address, served := a.endpoint("didResolve", "{did}", did)
	if !served {
		return &atx.DIDDocument{}, nil
	}
	body, err := w.fetcher.get(ctx, address, maxDocument)
	if errors.Is(err, errNotFound) {
		return &atx.DIDDocument{}, nil
	} else if err != nil {
		return nil, err
	}
	document, err := atx.ParseDIDDocument(body, did)
	if err != nil {
		return nil, err
	}
	if registry := strings.TrimSuffix(document.Registry, "/"); registry != "" && registry != a.origin && registry != a.discovery.Authority {
		return nil, fmt.Errorf("the DID document belongs to another registry, %.100q", registry)
	}
	return document, nil
}

// SubjectKeys asks the issuer of a credential that has verified for the
// authentication keys in its subject's DID document.
func (w *Watcher) SubjectKeys(ctx context.Context, r Report) ([]keys.Fingerprint, error) {
	a, known := w.Trust().authorities[r.Issuer]
	if !known || r.ATX == nil || !strings.HasPrefix(r.Subject, "did:") || strings.HasPrefix(r.Subject, "did:key:") {
		return nil, nil
	}
	document, err := w.resolve(ctx, a, r.Subject)
	if err != nil {
		return nil, err
	}
	return document.AuthenticationKeys, nil
}

// InclusionProof asks the issuer of a credential that has verified for the
// proof at the credential's index. It returns nil if none is served.
func (w *Watcher) InclusionProof(ctx context.Context, r Report) ([]byte, error) {
	t := w.Trust()
	a, known := t.authorities[r.Issuer]
	if !known || r.ATX == nil || r.ATX.LogIndex == nil || *r.ATX.LogIndex < 0 {
		return nil, nil
	}
	address, served := a.endpoint("transparencyProof", "{index}", strconv.FormatInt(*r.ATX.LogIndex, 10))
	if !served {
		return nil, nil
	}
	body, err := w.fetcher.get(ctx, address, maxDocument)
	if errors.Is(err, errNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}

	// Only a proof that is false counts against the credential. An error page
	// does not, nor another's entry: anyone can change the index, which is not signed.
	_, pathErr := atx.VerifyInclusion(body, r.Issuer, math.MaxUint64, t.atx)
	if hasCode(pathErr, credential.ParseError) {
		return nil, pathErr
	}
	if _, err := t.checkInclusion(r, body); err != nil && pathErr == nil {
		return nil, err
	}
	return body, nil
}

func hasCode(err error, code credential.Code) bool {
	broken, ok := errors.AsType[*credential.Error](err)
	return ok && broken.Code == code
}
