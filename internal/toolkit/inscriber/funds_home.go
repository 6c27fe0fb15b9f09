package inscriber

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/text/userfile"
)

// withFunds runs work under the journal's lock, so that two runs make one key and never pick one coin.
func (in *Inscriber) withFunds(ctx context.Context, work func(*Funds) error) error {
	return in.locked(ctx, func() error {
		funds, err := in.homeFunds(ctx)
		if err != nil {
			return err
		}
		return work(funds)
	})
}

// homeFunds notes at once where the search for a new key's coins can start.
func (in *Inscriber) homeFunds(ctx context.Context) (*Funds, error) {
	funds, err := in.Funds()
	if err != nil || !funds.New {
		return funds, err
	}
	w, err := in.loadFunds(ctx, funds.scripts()[0], true)
	if err != nil {
		return nil, err
	}
	return funds, in.saveFunds(w)
}

func (in *Inscriber) usableFunds(ctx context.Context, funds *Funds) ([]node.Coin, error) {
	filter, err := in.newCoinFilter(&entry{}, funds)
	if err != nil {
		return nil, err
	}
	return funds.usable(ctx, filter)
}

// HomeFunds returns them as a funder, for a request that names a destination too.
func (in *Inscriber) HomeFunds(ctx context.Context) (funder Funder, err error) {
	err = in.withFunds(ctx, func(funds *Funds) error {
		funder = funds
		return nil
	})
	return funder, err
}

// FundsAddress returns where to pay the home's funds.
func (in *Inscriber) FundsAddress(ctx context.Context) (address string, err error) {
	err = in.withFunds(ctx, func(funds *Funds) error {
		address = in.address(funds.scripts()[0])
		return nil
	})
	return address, err
}

// Balance is what funds can spend, in satoshis.
type Balance struct {
	Confirmed   btcutil.Amount `json:"confirmed"`
	Unconfirmed btcutil.Amount `json:"unconfirmed"`
}

// Balance returns that of the home's funds.
func (in *Inscriber) Balance(ctx context.Context) (balance Balance, err error) {
	err = in.withFunds(ctx, func(funds *Funds) error {
		coins, err := in.usableFunds(ctx, funds)
		for _, coin := range coins {
			if coin.Height > 0 {
				balance.Confirmed += coin.Value
			} else {
				balance.Unconfirmed += coin.Value
			}
		}
		return err
	})
	return balance, err
}

// Sweep describes what [Inscriber.SendFunds] sent.
type Sweep struct {
	TxID   chainhash.Hash `json:"txid"`
	Amount btcutil.Amount `json:"amount"`
	Fee    btcutil.Amount `json:"fee"`
}

// SendFunds sends all that the home's funds can spend to an address. It needs
// no entry: the coins are the funds' until the node has the transaction.
func (in *Inscriber) SendFunds(ctx context.Context, to string, fees Fees) (sweep Sweep, err error) {
	script, err := inscription.AddressScript(to, in.network)
	if err != nil {
		return sweep, fmt.Errorf("the destination is %w", err)
	}
	err = in.withFunds(ctx, func(funds *Funds) error {
		rate, err := in.feeRate(ctx, fees.Rate)
		if err != nil {
			return err
		}
		draft, err := in.draftSweep(ctx, funds, script, rate)
		if err != nil {
			return err
		}
		quote := Quote{Network: in.network.Name, Rate: rate, Parts: []Part{partOf("send", draft)}, Output: draft.Value(), To: to}
		if err := in.approve(ctx, quote, fees); err != nil {
			return err
		}
		tx, err := funds.sign(draft)
		if err != nil {
			return err
		}
		sweep = Sweep{TxID: tx.TxHash(), Amount: draft.Value(), Fee: draft.Fee()}
		return in.sendSweep(ctx, newSigned("payment", tx, draft.Fee()))
	})
	return sweep, err
}

func (in *Inscriber) draftSweep(ctx context.Context, funds *Funds, to []byte, rate inscription.FeeRate) (*inscription.Draft, error) {
	usable, err := in.usableFunds(ctx, funds)
	if err != nil {
		return nil, err
	}
	coins := worthSpending(withoutHeights(usable), rate)
	if len(coins) == 0 {
		return nil, fmt.Errorf("the funds hold nothing that is worth sending at %v sat/vB", rate)
	}
	if len(coins) > maxInputs {
		in.user.Say("%d sat do not fit in this payment. Run this again for them.", total(coins[maxInputs:]))
		coins = coins[:maxInputs]
	}
	draft, err := inscription.Pay(coins, inscription.Terms{To: to, Value: inscription.DustLimit(to), Rate: rate})
	return draft, explainDust(err)
}

func (in *Inscriber) sendSweep(ctx context.Context, s *signedTx) error {
	if err := in.awaitMempool(ctx); err != nil {
		return err
	}
	if err := in.checkConflicts(ctx, &entry{}, s); err != nil {
		return err
	}
	earlier := in.justSwept()
	if err := in.noteSwept(append(inputs(s.Tx.MsgTx), earlier...)); err != nil {
		return err
	}
	err := in.node.Send(context.WithoutCancel(ctx), s.Tx.MsgTx)
	if refused, ok := errors.AsType[*node.RefusedError](err); ok {
		return errors.Join(fmt.Errorf("nothing was sent, since %w\n%s", err, remedy(refused)), in.noteSwept(earlier))
	} else if err == nil {
		err = in.awaitRelay(ctx, s)
	}
	if err != nil {
		return fmt.Errorf("the payment %s may or may not be out: %w\nNothing is lost: atpx funds balance tells", s.TxID, err)
	}
	return nil
}

// sweepNote keeps the next runs off the coins of a sweep, which they would replace while the server lags.
type sweepNote struct {
	Sent  time.Time       `json:"sent"`
	Coins []wire.OutPoint `json:"coins"`
}

func (in *Inscriber) sweepPath() string {
	return filepath.Join(in.folder, "funds-"+in.network.Name+"-sent")
}

func (in *Inscriber) noteSwept(coins []wire.OutPoint) error {
	data, err := json.Marshal(sweepNote{Sent: in.now(), Coins: coins})
	if err == nil {
		err = userfile.Replace(in.sweepPath(), data, 0o600)
	}
	if err != nil {
		return errJournal(err)
	}
	return nil
}

func (in *Inscriber) justSwept() []wire.OutPoint {
	var note sweepNote
	data, _ := os.ReadFile(in.sweepPath())
	if in.rpc != nil || json.Unmarshal(data, &note) != nil || in.now().Sub(note.Sent).Abs() > node.EsploraLag {
		return nil
	}
	return note.Coins
}
