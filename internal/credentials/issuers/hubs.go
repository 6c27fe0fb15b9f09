package issuers

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/atpx-project/atpx/internal/credentials/trustfile"
	"github.com/atpx-project/atpx/verify/atb"
)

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
