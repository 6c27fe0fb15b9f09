package acting

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/api/mcptools"
	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/internal/text/userfile"
)

const (
	budgetWindow  = 24 * time.Hour
	ledgerVersion = 1
)

// A budget limits what all processes of a home spend in any 24 hours. It is for use within [act.locked].
type budget struct {
	path  string
	limit btcutil.Amount
	now   func() time.Time
}

// A ledger is the budget's file. No charge is ever dropped, since the clock may be wrong.
type ledger struct {
	Version int      `json:"version"`
	Charges []charge `json:"charges"`
}

type charge struct {
	Time   time.Time      `json:"time"`
	Commit string         `json:"commit_txid"`
	Amount btcutil.Amount `json:"amount"`
}

func (b budget) read() (charges []charge, err error) {
	data, err := os.ReadFile(b.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err == nil {
		charges, err = parseLedger(data)
	}
	if err != nil {
		return nil, mcptools.Because(fmt.Errorf("%s: %w", b.path, err), "The record of what was spent cannot be read, so nothing is spent. Tell your operator.")
	}
	return charges, nil
}

func parseLedger(data []byte) ([]charge, error) {
	text, err := userfile.Text(data)
	if err != nil {
		return nil, err
	}
	var l ledger
	err = strictjson.DecodeKnown(text, &l)
	if l.Version > ledgerVersion {
		return nil, fmt.Errorf("it has format %d, which takes a newer atpx", l.Version)
	}
	isUnsound := func(c charge) bool { return c.Time.IsZero() || c.Amount <= 0 || c.Amount > btcutil.MaxSatoshi }
	if err != nil || l.Version < 1 || len(l.Charges) == 0 || slices.ContainsFunc(l.Charges, isUnsound) {
		return nil, errors.New("it is damaged; restore it, or delete it to start the budget afresh")
	}
	return l.Charges, nil
}

// leftAfter also counts charges that seem to lie in the future, as they do when the clock is set back.
func (b budget) leftAfter(charges []charge) btcutil.Amount {
	left, start := b.limit, b.now().Add(-budgetWindow)
	for _, c := range charges {
		if !c.Time.Before(start) {
			left = max(left-c.Amount, 0)
		}
	}
	return left
}

func (b budget) left() (btcutil.Amount, error) {
	charges, err := b.read()
	if err != nil {
		return 0, err
	}
	return b.leftAfter(charges), nil
}

func (b budget) allows(amount btcutil.Amount) error {
	left, err := b.left()
	if err != nil {
		return err
	}
	return b.fits(amount, left)
}

func (b budget) fits(amount, left btcutil.Amount) error {
	if amount <= left {
		return nil
	}
	return mcptools.Refuse("This would cost %d sat, and %d sat are left of the budget of %d sat in any 24 hours, so it was not inscribed. "+
		"Only your operator can raise the budget. What was spent comes free 24 hours later.", amount, left, b.limit)
}

// charge returns once a commit is counted on disk. One that is sent again counts once, from now.
func (b budget) charge(commit chainhash.Hash, amount btcutil.Amount) error {
	charges, err := b.read()
	if err != nil {
		return err
	}
	added := charge{Time: b.now().UTC(), Commit: commit.String(), Amount: amount}
	for _, c := range charges {
		if c.Time.After(added.Time) { // Dated by a clock that is behind, it would come free too soon.
			added.Time = c.Time
		}
	}
	charges = slices.DeleteFunc(charges, func(c charge) bool { return c.Commit == added.Commit })
	if err := b.fits(amount, b.leftAfter(charges)); err != nil {
		return err
	}
	data, err := json.MarshalIndent(ledger{ledgerVersion, append(charges, added)}, "", "  ")
	if err != nil {
		return err
	}
	return userfile.Replace(b.path, append(data, '\n'), 0o600)
}
