package main

import (
	"context"
	"errors"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/store"
)

// trustFlag names the trust file of a command that can do without one.
type trustFlag struct {
	Trust string `placeholder:"FILE" help:"The trust file, which says whose credentials to believe."`
}

// trustedIndexFlags name an index whose answers depend on credentials. An
// explorer has a trust file of its own, and a database is given one.
type trustedIndexFlags struct {
	indexFlags
	trustFlag

	follow bool // keeps fetching, for a command that runs for long
}

// openTrustedIndex is openIndex, with the trust file's URLs fetched once.
func (f trustedIndexFlags) openTrustedIndex(ctx context.Context, c *console) (client *api.Client, done func(), err error) {
	if f.Explorer != "" || f.DB == "" || f.Trust == "" {
		return f.openIndex(ctx)
	}
	db, err := store.OpenExisting(ctx, f.DB)
	if err != nil {
		return nil, nil, err
	}
	service, err := credentials.New(db, issuers.Config{Path: f.Trust})
	if err != nil {
		return nil, nil, errors.Join(err, db.Close())
	}
	fetchOnce(ctx, c, service.Watcher())
	if f.follow {
		go service.Watcher().Run(ctx)
	}
	return localClient(db, service), func() { db.Close() }, nil
}

// openForCredentials is openTrustedIndex for work that makes no sense without trust.
func (f trustedIndexFlags) openForCredentials(ctx context.Context, c *console) (client *api.Client, done func(), err error) {
	if f.Explorer == "" && f.DB != "" && f.Trust == "" {
		return nil, nil, errors.New("--db needs --trust, the file that says whose credentials to believe")
	}
	return f.openTrustedIndex(ctx, c)
}

func fetchOnce(ctx context.Context, c *console, watcher *issuers.Watcher) {
	watcher.Refresh(ctx)
	status := watcher.Status()
	for _, source := range status.Sources {
		if source.Error != "" {
			c.say("Could not fetch the %s from %s: %s", source.What, source.URL, source.Error)
		}
	}
	for _, warning := range status.Warnings {
		c.say("Warning: %s.", warning)
	}
}
