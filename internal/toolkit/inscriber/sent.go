package inscriber

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/verify/atp"
)

// ReadSent returns the documents that a journal has inscribed or may yet,
// oldest first. It needs no node and takes no lock. Where the network or its
// first block is nil, it goes by the newest entry's. The error tells of the
// files that it passed over.
func ReadSent(folder string, network *chaincfg.Params, firstBlock *chainhash.Hash) ([]directory.Sent, error) {
	ids, err := entryIDs(folder)
	if errors.Is(err, os.ErrNotExist) {
		return nil, nil
	}
	faults := []error{err}
	var entries []*entry
	for _, id := range ids {
		data, err := os.ReadFile(filepath.Join(folder, id+".json"))
		var e *entry
		if err == nil {
			e, err = decodeEntry(data)
		}
		if err != nil {
			faults = append(faults, fmt.Errorf("%s.json: %w", id, err))
		} else if e.mayCount() && (network == nil || e.Network == network.Name) {
			entries = append(entries, e)
		}
	}
	if len(entries) == 0 {
		return nil, errors.Join(faults...)
	}
	slices.SortStableFunc(entries, func(a, b *entry) int { return a.Created.Compare(b.Created) })
	newest := entries[len(entries)-1]
	if firstBlock == nil {
		firstBlock = newest.FirstBlock
	}
	return sentIn(slices.DeleteFunc(entries, func(e *entry) bool {
		return e.Network != newest.Network || e.FirstBlock != nil && firstBlock != nil && *e.FirstBlock != *firstBlock
	})), errors.Join(faults...)
}

// mayCount reports that the entry's documents are mined, or could be without the user doing anything more.
func (e *entry) mayCount() bool {
	return !e.unused() && (!e.Abandoned || slices.ContainsFunc(e.revealTXIDs(), e.mined))
}

// revealTXIDs has the newest first.
func (e *entry) revealTXIDs() (txids []chainhash.Hash) {
	for _, s := range slices.Backward(e.Signed) {
		if s.Kind == kindReveal {
			txids = append(txids, s.TxID)
		}
	}
	return txids
}

func sentIn(entries []*entry) (all []directory.Sent) {
	for _, e := range entries {
		for i, stored := range e.Documents {
			document, err := atp.Decode(stored.ContentType, "", stored.Body)
			if err != nil {
				continue // It does nothing on the chain either.
			}
			sent := directory.Sent{Document: document, File: stored.Name, Entry: e.ID, Entered: e.Created}
			for _, txid := range e.revealTXIDs() {
				sent.Inscriptions = append(sent.Inscriptions, inscription.ID{TxID: txid, Index: i})
			}
			all = append(all, sent)
		}
	}
	return all
}
