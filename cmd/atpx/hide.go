package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/store"
)

type hideCommand struct {
	IDs  []string `arg:"" optional:"" name:"id" help:"Inscription IDs, or links to their pages."`
	List bool     `help:"List what is withheld."`
	databaseFlag
}

func (hideCommand) Help() string {
	return "Its content, and that of its copies, leaves every page, route, feed, search, export and tool at once, also on running servers. " +
		"Verdicts, scores and the digest stay. No snapshot is served while anything is withheld.\n\n" +
		"Examples:\n\n\tatpx hide TXIDi0 --db index.db\n\tatpx hide --list --db index.db"
}

// A withholding is a [store.Withholding] as commands print it.
type withholding struct {
	ID   string `json:"id"`
	Time int64  `json:"time"`
}

func (cmd hideCommand) Run(ctx context.Context, c *console) error {
	if cmd.List == (len(cmd.IDs) > 0) {
		return errors.New("give either the IDs of inscriptions to withhold, or --list")
	}
	db, err := cmd.openDatabase(ctx, c, store.OpenExisting)
	if err != nil {
		return err
	}
	defer db.Close()
	if cmd.List {
		return listWithheld(ctx, c, db)
	}
	// All are found first, so that a mistake in one changes nothing.
	ids := make([]inscription.ID, len(cmd.IDs))
	for i, name := range cmd.IDs {
		if ids[i], err = findToHide(ctx, c, db, name); err != nil {
			return err
		}
	}
	var done, lines []string
	for _, id := range ids {
		if err := db.Withhold(ctx, id, time.Now()); err != nil {
			return err
		}
		done, lines = append(done, id.String()), append(lines, "withheld "+id.String())
	}
	return c.result(map[string]any{"ids": done, "withheld": true}, lines...)
}

func findToHide(ctx context.Context, c *console, db *store.Store, name string) (inscription.ID, error) {
	entry, err := localClient(db, nil).Document(ctx, name)
	if err != nil {
		return inscription.ID{}, err
	}
	if txid, ok := inscription.ParseHash(name); ok {
		all, err := store.Read(ctx, db, func(v *store.View) ([]store.Document, error) { return v.InTransaction(txid) })
		if err != nil {
			return inscription.ID{}, err
		}
		if len(all) > 1 {
			return inscription.ID{}, fmt.Errorf("the transaction holds %d documents; name each by its inscription ID, such as %s", len(all), entry.ID)
		}
	}
	if entry.Original != "" {
		c.say("%s is a copy of %s, which is withheld with it.", entry.ID, entry.Original)
	}
	return inscription.ParseID(entry.ID)
}

func listWithheld(ctx context.Context, c *console, db *store.Store) error {
	all, err := store.Read(ctx, db, (*store.View).Withholdings)
	if err != nil {
		return err
	}
	items, lines := []withholding{}, []string{}
	for _, one := range all {
		items = append(items, withholding{one.ID.String(), one.Time})
		lines = append(lines, fmt.Sprintf("%s  since %s", one.ID, time.Unix(one.Time, 0).UTC().Format(time.RFC3339)))
	}
	if len(all) == 0 {
		c.say("Nothing is withheld.")
	}
	return c.result(map[string]any{"items": items}, lines...)
}

type unhideCommand struct {
	ID string `arg:"" help:"The inscription ID, as atpx hide --list shows it."`
	databaseFlag
}

func (unhideCommand) Help() string {
	return "Example:\n\n\tatpx unhide TXIDi0 --db index.db"
}

func (cmd unhideCommand) Run(ctx context.Context, c *console) error {
	db, err := cmd.openDatabase(ctx, c, store.OpenExisting)
	if err != nil {
		return err
	}
	defer db.Close()
	id, err := cmd.find(ctx, c, db)
	if err != nil {
		return err
	}
	left, err := db.Unwithhold(ctx, id)
	if err != nil {
		return err
	}
	if len(left) > 0 {
		return fmt.Errorf("%s stays withheld as a copy of %s; unhide that too", id, left[0].ID)
	}
	return c.result(map[string]any{"ids": []string{id.String()}, "withheld": false}, "showing "+id.String())
}

// find tries the list before the index, from which a reorganisation may have taken the inscription.
func (cmd unhideCommand) find(ctx context.Context, c *console, db *store.Store) (inscription.ID, error) {
	all, err := store.Read(ctx, db, (*store.View).Withholdings)
	if err != nil {
		return inscription.ID{}, err
	}
	if i := slices.IndexFunc(all, func(w store.Withholding) bool { return w.ID.String() == cmd.ID || w.ID.TxID.String() == cmd.ID }); i >= 0 {
		return all[i].ID, nil
	}
	entry, err := localClient(db, nil).Document(ctx, cmd.ID)
	if err != nil {
		return inscription.ID{}, err
	}
	if !entry.Withheld {
		c.say("It was not withheld.")
	}
	return inscription.ParseID(entry.ID)
}
