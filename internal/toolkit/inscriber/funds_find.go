package inscriber

import (
	"context"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/text/userfile"
)

// fundsFile remembers how far an address of funds has been followed. Without it, the search starts over.
type fundsFile struct {
	FirstBlock *chainhash.Hash `json:"first_block"`
	history
}

// find returns the key's coins, largest first. Some may be spent in the mempool.
func (f *Funds) find(ctx context.Context, in *Inscriber) (coins []node.Coin, err error) {
	if f.Unlock == nil {
		return nil, nil
	}
	if f.source == nil {
		f.source = in.newHistorySource(false)
	}
	var watches []watch
	for _, script := range f.scripts() {
		w, err := in.loadFunds(ctx, script, f.New)
		if err != nil {
			return nil, err
		}
		watches = append(watches, w)
	}
	err = f.source.update(ctx, watches)
	for _, w := range watches {
		err = errors.Join(err, in.saveFunds(w))
		for _, coin := range w.coins() {
			coins = append(coins, node.Coin{Coin: coin, Height: w.Scanned.Mined[coin.OutPoint.Hash.String()]})
		}
	}
	slices.SortStableFunc(coins, func(a, b node.Coin) int { return largestFirst(a.Coin, b.Coin) })
	return coins, err
}

func (in *Inscriber) fundsPath(address string) string {
	return filepath.Join(in.folder, "funds-"+in.network.Name+"-"+address)
}

func (in *Inscriber) loadFunds(ctx context.Context, script []byte, isNew bool) (watch, error) {
	w := watch{address: in.address(script), closed: func() bool { return false }, shown: true, coinsOnly: true}
	var file fundsFile
	data, _ := os.ReadFile(in.fundsPath(w.address))
	if json.Unmarshal(data, &file) != nil || file.Scanned.Mined == nil || file.Scanned.Conflicted == nil || !in.startsWith(file.FirstBlock) {
		file = fundsFile{}
		file.StartHeight = network.DefaultStart(in.network)
		if isNew {
			status, err := in.node.Status(ctx)
			if err != nil {
				return w, err
			}
			file.StartHeight = status.Height
		}
		file.restart(file.StartHeight)
	}
	w.history = &file.history
	w.script, w.mempool = script, map[chainhash.Hash]bool{}
	return w, nil
}

func (in *Inscriber) saveFunds(w watch) error {
	data, err := json.Marshal(fundsFile{FirstBlock: in.firstBlock, history: *w.history})
	if old, _ := os.ReadFile(in.fundsPath(w.address)); err != nil || slices.Equal(old, data) {
		return err
	}
	return userfile.Replace(in.fundsPath(w.address), data, 0o600)
}
