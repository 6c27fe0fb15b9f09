package inscriber

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/text/userfile"
)

// journalVersion is that of the format of an entry's file.
const journalVersion = 1

// locked runs work while no other run, in any process, uses the journal.
func (in *Inscriber) locked(ctx context.Context, work func() error) error {
	if err := os.MkdirAll(in.folder, 0o700); err != nil {
		return fmt.Errorf("cannot make the journal, so nothing was sent: %w", err)
	}
	unlock, err := userfile.Lock(ctx, filepath.Join(in.folder, "lock"), func() {
		in.user.Say("Waiting for another atpx, which is using the journal in %s.", in.folder)
	})
	if err != nil {
		return fmt.Errorf("cannot lock the journal, so nothing was sent: %w", err)
	}
	defer unlock()
	in.unlockLeftovers(ctx)
	return work()
}

// newEntry makes a one-time key for documents. It writes nothing.
func (in *Inscriber) newEntry(ctx context.Context, documents []document) (*entry, error) {
	status, err := in.node.Status(ctx)
	if err != nil {
		return nil, err
	}
	if status.Syncing && !network.IsPrivate(in.network.Name) {
		return nil, errors.New("the node is still syncing, so it cannot judge coins or fees; try again when it has caught up")
	}
	key, err := btcec.NewPrivateKey()
	if err != nil {
		return nil, err
	}
	wif, err := btcutil.NewWIF(key, in.network, true)
	if err != nil {
		return nil, err
	}
	e := &entry{
		Version: journalVersion, Created: in.now().UTC().Truncate(time.Second),
		Network: in.network.Name, FirstBlock: in.firstBlock,
		Key: wif.String(), Documents: documents,
		history: history{StartHeight: status.Height, Scanned: progressAt(status.Height, status.Hash)},
	}
	if e.Address, err = e.derive(in.network); err != nil {
		return nil, err
	}
	e.ID = fmt.Sprintf("%x", e.commitment.OutputScript()[2:8])
	return e, nil
}

func (in *Inscriber) path(id string) string {
	return filepath.Join(in.folder, id+".json")
}

// save returns once the entry is on disk. No entry is ever deleted.
func (in *Inscriber) save(e *entry) error {
	e.FirstBlock = cmp.Or(e.FirstBlock, in.firstBlock)
	data, err := e.encode()
	if err != nil {
		return errJournal(err)
	}
	return in.write(e, data)
}

func (in *Inscriber) write(e *entry, data []byte) error {
	if err := userfile.Replace(in.path(e.ID), data, 0o600); err != nil {
		return errJournal(err)
	}
	e.stored = data
	return nil
}

func errJournal(err error) error {
	return fmt.Errorf("cannot write the journal, so nothing more was sent: %w", err)
}

// entries returns those of this chain, oldest first. One that cannot be read
// stops all work, since it might hold a commit for the documents at hand.
func (in *Inscriber) entries() ([]*entry, error) {
	ids, err := entryIDs(in.folder)
	if err != nil {
		return nil, err
	}
	var entries []*entry
	for _, id := range ids {
		e, err := in.load(id)
		if errors.Is(err, errOtherChain) {
			continue
		} else if err != nil {
			return nil, err
		}
		entries = append(entries, e)
	}
	slices.SortStableFunc(entries, func(a, b *entry) int { return a.Created.Compare(b.Created) })
	return entries, nil
}

func entryIDs(folder string) (ids []string, err error) {
	files, err := os.ReadDir(folder)
	for _, file := range files {
		if id, ok := strings.CutSuffix(file.Name(), ".json"); ok && !strings.HasPrefix(id, ".") {
			ids = append(ids, id)
		}
	}
	return ids, err
}

var errOtherChain = errors.New("belongs to another chain than this node's")

func (in *Inscriber) load(id string) (*entry, error) {
	data, err := os.ReadFile(in.path(id))
	if errors.Is(err, os.ErrNotExist) || id != filepath.Base(id) {
		return nil, fmt.Errorf("the journal in %s has no entry %q; see atpx journal list --all", in.folder, id)
	} else if err != nil {
		return nil, err
	}
	e, err := decodeEntry(data)
	if err == nil {
		if !in.isOnThisChain(e) {
			return nil, fmt.Errorf("entry %s (%s) %w", id, e.Network, errOtherChain)
		}
		err = in.verify(e, id)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use %s: %w. Do not delete it, as it holds a key; restore it, or move it out of that folder", in.path(id), err)
	}
	return e, nil
}

func (in *Inscriber) isOnThisChain(e *entry) bool {
	return e.Network == in.network.Name && in.startsWith(e.FirstBlock)
}

// startsWith reports whether the chain has that block 1. Nil stands for any.
func (in *Inscriber) startsWith(first *chainhash.Hash) bool {
	return first == nil || in.firstBlock != nil && *first == *in.firstBlock
}

func (e *entry) encode() ([]byte, error) {
	data, err := json.MarshalIndent(e, "", "  ")
	return append(data, '\n'), err
}

// decodeEntry never quotes the file.
func decodeEntry(data []byte) (*entry, error) {
	text, err := userfile.Text(data)
	if err != nil {
		return nil, err
	}
	e := entry{stored: data}
	err = json.Unmarshal(text, &e)
	if e.Version > journalVersion {
		return nil, fmt.Errorf("it has format %d, which takes a newer atpx", e.Version)
	}
	if err != nil || e.Version < 1 || e.Network == "" || e.Scanned.Mined == nil || e.Scanned.Conflicted == nil {
		return nil, errors.New("it is damaged, or not a journal entry")
	}
	for _, s := range e.Signed {
		if s == nil || s.Tx.MsgTx == nil || len(s.Tx.TxIn) == 0 || len(s.Tx.TxOut) == 0 || s.Tx.TxHash() != s.TxID {
			return nil, errors.New("one of its transactions is damaged")
		}
	}
	return &e, nil
}

func (in *Inscriber) verify(e *entry, id string) error {
	address, err := e.derive(in.network)
	switch {
	case err != nil:
		return err
	case address != e.Address:
		return errors.New("its key and documents do not give its commit address")
	case id != e.ID:
		return fmt.Errorf("it must be named %q", e.ID+".json")
	}
	return nil
}
