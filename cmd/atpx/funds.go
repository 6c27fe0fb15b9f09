package main

import (
	"context"
	"fmt"
	"strings"
	"sync"

	"github.com/btcsuite/btcd/btcec/v2"

	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
	"github.com/atpx-project/atpx/verify/keys"
)

// fundsLabel marks the stored key that holds the home's coins.
const fundsLabel = "funds"

func isFundsKey(key *keystore.Key) bool {
	return strings.EqualFold(key.Label, fundsLabel)
}

type fundsCommand struct {
	Address fundsAddressCommand `cmd:"" help:"Show where to pay the funds."`
	Balance fundsBalanceCommand `cmd:"" default:"withargs" help:"Show what the funds can spend."`
	Send    fundsSendCommand    `cmd:"" help:"Send all of the funds to an address."`
}

func (fundsCommand) Help() string {
	return `The funds pay for inscriptions when no other way is named. Their key is made when first needed, and is the stored key labelled funds.

Example:

	atpx funds balance`
}

// fundsFlags are those of every funds command.
type fundsFlags struct {
	passphraseFlag
	nodeFlags
}

func (f fundsFlags) open(ctx context.Context, c *console, protect protectFlag, yes, readOnly bool) (*inscriber.Inscriber, error) {
	_, in, err := c.openJournal(ctx, f.nodeFlags, yes)
	if err == nil {
		in.Funds = c.homeFunds(f.passphrases(ctx, c), protect, readOnly)
	}
	return in, err
}

// homeFunds serves as [inscriber.Inscriber.Funds]. Unless readOnly, it stores a new key if there is none.
func (c *console) homeFunds(p passphrases, protect protectFlag, readOnly bool) func() (*inscriber.Funds, error) {
	return sync.OnceValues(func() (*inscriber.Funds, error) {
		store, err := c.keyStore()
		if err != nil {
			return nil, err
		}
		key, err := fundsKey(store)
		if err != nil {
			return nil, err
		}
		funds, missing := &inscriber.Funds{Home: true}, key == nil
		if missing {
			if key, err = keystore.Generate(keys.Secp256k1); err != nil {
				return nil, err
			}
		}
		if funds.Public, err = btcec.ParsePubKey(key.Public.Bytes()); err != nil || missing && readOnly {
			return funds, err
		}
		if funds.New = missing; missing {
			key.Label = fundsLabel
			if err := protect.protect(p, key); err != nil {
				return nil, err
			}
			if err := store.Add(key); err != nil {
				return nil, err
			}
			c.say("The home's funds have a new key.")
			c.sayStored(key)
		}
		funds.Unlock = sync.OnceValues(func() (*btcec.PrivateKey, error) {
			private, err := key.Unlock(p.ask)
			if err != nil {
				return nil, err
			}
			secret, _ := btcec.PrivKeyFromBytes(private.Secret())
			return secret, nil
		})
		return funds, nil
	})
}

// fundsKey returns nil if the store surely has none.
func fundsKey(store keystore.Store) (found *keystore.Key, err error) {
	stored, unreadable := store.List()
	for _, key := range stored {
		switch {
		case !isFundsKey(key):
		case found != nil || key.Public.Type() != keys.Secp256k1:
			return nil, fmt.Errorf("the label funds is for the one secp256k1 key that holds the home's coins; change the label in %s", key.Path)
		default:
			found = key
		}
	}
	if found == nil && unreadable != nil {
		return nil, fmt.Errorf("the funds' key may be in a file that cannot be read, so no new one is made: %w", unreadable)
	}
	return found, nil
}

type fundsAddressCommand struct {
	protectFlag
	fundsFlags
}

func (fundsAddressCommand) Help() string {
	return "Example:\n\n\tatpx funds address --esplora https://mempool.space/api"
}

func (cmd fundsAddressCommand) Run(ctx context.Context, c *console) error {
	in, err := cmd.open(ctx, c, cmd.protectFlag, false, false)
	if err != nil {
		return err
	}
	address, err := in.FundsAddress(ctx)
	if err != nil {
		return err
	}
	return c.result(map[string]string{"address": address}, address)
}

type fundsBalanceCommand struct {
	fundsFlags
}

func (fundsBalanceCommand) Help() string {
	return "It leaves out coins that carry inscriptions, or that an unfinished inscription needs.\n\nExample:\n\n\tatpx funds balance"
}

func (cmd fundsBalanceCommand) Run(ctx context.Context, c *console) error {
	in, err := cmd.open(ctx, c, protectFlag{}, false, true)
	if err != nil {
		return err
	}
	balance, err := in.Balance(ctx)
	if err != nil {
		return err
	}
	return c.result(balance, fmt.Sprintf("%d sat confirmed, %d sat unconfirmed", balance.Confirmed, balance.Unconfirmed))
}

type fundsSendCommand struct {
	Address string `arg:"" help:"Where the coins go."`
	feeFlags
	fundsFlags
}

func (fundsSendCommand) Help() string {
	return "Outputs that carry inscriptions stay.\n\nExample:\n\n\tatpx funds send bc1p... --fee-rate 2"
}

func (cmd fundsSendCommand) Run(ctx context.Context, c *console) error {
	fees, err := cmd.fees()
	if err != nil {
		return err
	}
	in, err := cmd.open(ctx, c, protectFlag{}, cmd.Yes, true)
	if err != nil {
		return err
	}
	sweep, err := in.SendFunds(ctx, cmd.Address, fees)
	if err != nil {
		return err
	}
	c.say("%d sat are on their way to %s.", sweep.Amount, cmd.Address)
	return c.result(sweep, sweep.TxID.String())
}
