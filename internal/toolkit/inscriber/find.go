package inscriber

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"
)

// entry returns the documents' entry as the node now sees it, or a new one that is not yet saved.
func (r *run) entry(ctx context.Context) (*entry, error) {
	related, err := r.related()
	if err != nil {
		return nil, err
	}
	if err := r.update(ctx, r.history, related...); err != nil {
		return nil, scanError{err}
	}
	e, err := r.choose(related)
	switch {
	case err != nil:
		return nil, err
	case e == nil && r.id != "":
		return nil, fmt.Errorf("entry %s was given up by atpx journal recover", r.id)
	case e == nil && r.unsaved != nil:
		return r.unsaved, nil
	case e == nil:
		return r.newEntry(ctx, r.documents())
	case r.dryRun:
		return nil, fmt.Errorf("this is already entry %s of the journal; see atpx journal list --all, or carry on without --dry-run", e.ID)
	case e.maybePruned:
		return nil, e.errMaybePruned()
	}
	r.id = e.ID
	return e, nil
}

// related returns the entries that hold one of the documents. Abandoned
// ones count too, since what they signed may yet be mined.
func (r *run) related() ([]*entry, error) {
	if r.id == "" {
		return r.usedEntries()
	}
	e, err := r.load(r.id) // A waiting run reads no more than it must.
	if err != nil {
		return nil, err
	}
	if e.unused() { // Other runs pass it over, so one may have paid meanwhile. That one's entry comes first.
		used, err := r.usedEntries()
		return append(used, e), err
	}
	related := []*entry{e}
	for _, earlier := range r.abandoned {
		if earlier, err = r.load(earlier.ID); err != nil {
			return nil, err
		}
		related = append(related, earlier)
	}
	return related, nil
}

func (r *run) usedEntries() ([]*entry, error) {
	entries, err := r.entries()
	return slices.DeleteFunc(entries, func(e *entry) bool { return e.unused() || r.sharedWith(e) == nil }), err
}

// choose returns the entry to carry on with, or nil, and collects the abandoned ones.
func (r *run) choose(related []*entry) (chosen *entry, err error) {
	r.abandoned = nil
	for _, e := range related {
		switch {
		case e.Abandoned && e.reveal() == nil:
			r.abandoned = append(r.abandoned, e)
		case !slices.EqualFunc(e.Documents, r.documents(), func(a, b document) bool { return a.ID == b.ID }):
			return nil, fmt.Errorf("%s is already in entry %s of the journal, which holds %s; leave it out, "+
				"give just those files in that order, or, if it is not revealed, give it up with atpx journal recover %[2]s", r.sharedWith(e).Name, e.ID, strings.Join(e.files(), ", "))
		case chosen == nil || chosen.reveal() == nil && e.reveal() != nil:
			chosen = e
		}
	}
	return chosen, nil
}

// sharedWith returns a file whose document an entry holds, or nil.
func (r *run) sharedWith(e *entry) *File {
	for _, file := range r.Files {
		if id := file.ID(); slices.ContainsFunc(e.Documents, func(d document) bool { return d.ID == id }) {
			return &file
		}
	}
	return nil
}

func (r *run) documents() []document {
	var documents []document
	for _, file := range r.Files {
		documents = append(documents, document{ID: file.ID(), Name: file.Name, ContentType: file.ContentType(), Body: file.Bytes()})
	}
	return documents
}

// conflictWithAbandoned returns the coins that a new commit must spend, so that
// nobody can rebroadcast an abandoned entry's transactions and have both mined.
func (r *run) conflictWithAbandoned(ctx context.Context, filter *coinFilter) (mustSpend []wire.OutPoint, err error) {
	for _, earlier := range r.abandoned {
		if earlier.lastRevealInput(earlier.coins()) >= 0 {
			return nil, fmt.Errorf("entry %s was given up, but its reveal could still be mined; first take its coins back with atpx journal recover %[1]s", earlier.ID)
		}
		if !r.dryRun {
			r.abandonInWallets(ctx, earlier)
		}
		coins, err := r.conflictingCoins(ctx, filter, earlier)
		if err != nil {
			return nil, err
		}
		if len(coins) == 0 {
			r.warnOfAbandoned(earlier)
		}
		mustSpend = append(mustSpend, coins...)
	}
	return mustSpend, nil
}

// conflictingCoins returns the funder's coins among those of an entry's dropped commit.
func (r *run) conflictingCoins(ctx context.Context, filter *coinFilter, earlier *entry) ([]wire.OutPoint, error) {
	commit := earlier.pendingCommit()
	if commit == nil || r.Funder == nil {
		return nil, nil
	}
	if free, err := r.coinsAreFree(ctx, commit); !free {
		return nil, err
	}
	return r.Funder.spendable(ctx, filter, inputs(commit.Tx.MsgTx))
}

// warnOfAbandoned warns unless the blocks rule out each of an entry's reveals.
// The mempool rules out nothing, since other nodes may hold other things.
func (r *run) warnOfAbandoned(earlier *entry) {
	reveal := earlier.newest(kindReveal, func(txid chainhash.Hash) bool {
		return !earlier.conflicted(txid) && !earlier.conflicted(earlier.ours(txid).firstInput().Hash)
	})
	if reveal == nil {
		return
	}
	paid := reveal.firstInput().Hash
	until := fmt.Sprintf("unless the payment %v was replaced", paid)
	if earlier.live(paid) {
		until = "until its refund is mined"
	} else if commit := earlier.ours(paid); commit != nil {
		until = fmt.Sprintf("until a block spends the coin %v", commit.firstInput())
	}
	r.warnOnce(fmt.Sprintf("entry %s was given up, but whoever kept its reveal could still send it, %s.", earlier.ID, until))
}
