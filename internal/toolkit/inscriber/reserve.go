package inscriber

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/text/userfile"
)

// reservation names the coins that a run has locked in a wallet. It is on disk
// while they are locked, so that the next run can unlock them after a crash.
type reservation struct {
	Wallet string          `json:"wallet"`
	Coins  []wire.OutPoint `json:"coins"`
}

func (in *Inscriber) reservationPath() string {
	return filepath.Join(in.folder, "reserved-"+in.network.Name)
}

// reserve keeps a wallet's other payments off a transaction's coins, between
// the last check and the broadcast. It does nothing for other funders.
func (in *Inscriber) reserve(ctx context.Context, e *entry, funder Funder, s *signedTx) (release func(), err error) {
	w, isWallet := funder.(WalletFunder)
	if !isWallet {
		return func() {}, nil
	}
	coins := slices.DeleteFunc(inputs(s.Tx.MsgTx), e.isPayment)
	data, err := json.Marshal(reservation{Wallet: w.Wallet.Name, Coins: coins})
	if err == nil {
		err = userfile.Replace(in.reservationPath(), data, 0o600)
	}
	if err != nil {
		return nil, errJournal(err)
	}
	held := reservation{Wallet: w.Wallet.Name}
	release = func() { in.unlock(context.WithoutCancel(ctx), held) }
	for _, coin := range coins {
		err := w.Wallet.Lock(ctx, coin)
		if !errors.Is(err, node.ErrCoinTaken) {
			held.Coins = append(held.Coins, coin) // A call that failed may still have locked it.
		} else if slices.ContainsFunc(e.Signed, func(earlier *signedTx) bool { return earlier.spends(coin) }) {
			continue // The wallet counts it as spent by that one.
		}
		if err != nil {
			release()
			return nil, fmt.Errorf("nothing was sent, since %w; run this again", err)
		}
	}
	return release, nil
}

// unlockLeftovers ends a reservation that outlived its run. Call it under the journal's lock.
func (in *Inscriber) unlockLeftovers(ctx context.Context) {
	data, err := os.ReadFile(in.reservationPath())
	var left reservation
	if in.rpc != nil && !errors.Is(err, fs.ErrNotExist) && json.Unmarshal(data, &left) == nil {
		in.unlock(ctx, left)
	}
}

// unlock leaves the reservation on disk if the node cannot be reached.
func (in *Inscriber) unlock(ctx context.Context, r reservation) {
	for _, coin := range r.Coins {
		if in.rpc.Wallet(r.Wallet).Unlock(ctx, coin) != nil {
			return
		}
	}
	os.Remove(in.reservationPath())
}
