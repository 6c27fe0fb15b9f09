package main

import (
	"context"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/store"
)

type reindexCommand struct {
	databaseFlag
	logFlags
}

func (reindexCommand) Help() string {
	return "It needs no node, and keeps the credentials. Stop the process that indexes first. After an upgrade, index and serve do this by themselves.\n\nExample:\n\n\tatpx reindex --db index.db"
}

func (cmd reindexCommand) Run(ctx context.Context, c *console) error {
	db, err := cmd.openDatabase(ctx, c, store.OpenExisting)
	if err != nil {
		return err
	}
	defer db.Close()
	if err := indexer.Reindex(ctx, db, cmd.progress(cmd.logger(c))); err != nil {
		return err
	}
	return c.summarize(ctx, db)
}
