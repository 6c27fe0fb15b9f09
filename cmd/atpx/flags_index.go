package main

import (
	"context"
	"errors"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/store"
)

// indexFlags name an index to ask. Commands embed them.
type indexFlags struct {
	DB       string `group:"Index" placeholder:"DB" help:"Index to ask: a SQLite file or a postgres:// URL."`
	Explorer string `group:"Index" placeholder:"URL" help:"Explorer to ask, such as http://127.0.0.1:8336."`
}

// hasIndex reports whether the user named an index.
func (f indexFlags) hasIndex() bool {
	return f.DB != "" || f.Explorer != ""
}

// openIndex returns a client for the index, and a function to call when done with it.
// Of an explorer and a database that are named in the same way, it asks the explorer.
func (f indexFlags) openIndex(ctx context.Context) (client *api.Client, done func(), err error) {
	switch {
	case f.Explorer != "":
		client, err = api.NewClient(f.Explorer)
		return client, func() {}, err
	case f.DB == "":
		return nil, nil, errors.New("this needs an index: pass --db or --explorer")
	}
	db, err := store.OpenExisting(ctx, f.DB)
	if err != nil {
		return nil, nil, err
	}
	return localClient(db, nil), func() { db.Close() }, nil
}

// localClient asks a database through an explorer in this process. Without a service, no issuer is trusted.
func localClient(db *store.Store, service *credentials.Service) *api.Client {
	return api.NewLocalClient(explorer.New(explorer.Config{Store: db, Credentials: service, Version: programVersion()}))
}

// databaseFlag names the database of a command that cannot do without one.
type databaseFlag struct {
	DB string `placeholder:"DB" help:"The index: a SQLite file or a postgres:// URL (default: index.db in the home folder)."`
}

// openDatabase opens it with store.Open or store.OpenExisting.
func (f databaseFlag) openDatabase(ctx context.Context, c *console, open func(context.Context, string) (*store.Store, error)) (*store.Store, error) {
	if f.DB != "" {
		return open(ctx, f.DB)
	}
	path, err := c.homePath("index.db")
	if err != nil {
		return nil, err
	}
	return open(ctx, path)
}
