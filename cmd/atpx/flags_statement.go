package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/statement"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
	"github.com/atpx-project/atpx/verify/keys"
)

// statementFlags say which agent signs a request or a statement about a credential, and with which key.
type statementFlags struct {
	fromFlag
	Signer string `placeholder:"KEY" help:"Sign with this key, a stored one or a file, instead of any stored key that fits."`
	passphraseFlag
}

func (f statementFlags) sign(ctx context.Context, c *console, index *api.Client, purpose statement.Purpose, digest string) (*statement.Statement, error) {
	named, err := f.key(ctx, c, index)
	if err != nil {
		return nil, err
	}
	agent, err := index.Identity(ctx, named.Hex())
	if api.IsNotFound(err) {
		return nil, fmt.Errorf("the index has no agent %s; inscribe its identity, and wait for a block", cmp.Or(f.From, "of this home"))
	} else if err != nil {
		return nil, err
	}
	genesis, err := keys.ParseFingerprint(agent.GenesisFingerprint)
	if err != nil {
		return nil, fmt.Errorf("the index gave a genesis fingerprint that is none: %w", err)
	}

	ask := f.passphrases(ctx, c).ask
	key, err := f.currentKey(c, agent.CurrentKeys(), ask)
	if err != nil {
		return nil, err
	}
	secret, err := key.Unlock(ask)
	if err != nil {
		return nil, err
	}
	return statement.Sign(purpose, digest, genesis, secret)
}

func (f statementFlags) currentKey(c *console, current []keys.Fingerprint, ask keystore.Passphrase) (*keystore.Key, error) {
	fits := func(key *keystore.Key) bool {
		return key.HasSecret() && slices.Contains(current, key.Public.Fingerprint())
	}
	if f.Signer != "" {
		key, err := c.findKey(f.Signer, ask)
		if err == nil && !fits(key) {
			return nil, errors.New("--signer is not the secret of one of the agent's current keys")
		}
		return key, err
	}
	store, err := c.keyStore()
	if err != nil {
		return nil, err
	}
	held, err := store.List()
	if i := slices.IndexFunc(held, fits); i >= 0 {
		return held[i], nil
	}
	return nil, errors.Join(errors.New("none of the agent's current keys is stored here; import one, or name its file with --signer"), err)
}
