// Package demo stages a small world of agents on a private regtest chain.
// Every document reaches it through a real commit and a real reveal.
package demo

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/bridge"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/demo/showcase"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/regtest"
)

// A Demo is a running node whose chain holds the cast.
type Demo struct {
	Node *regtest.Node
	// CookieFile holds the node's login, so that no command line need show it.
	CookieFile string
	// TrustFile trusts the made-up issuers, and anchors the view at the first agent and the authority.
	TrustFile string

	// FundingKeyFile is a WIF that can spend Coin, for a newcomer's own inscriptions.
	FundingKeyFile string
	Coin           wire.OutPoint
	// AlderKeyFile and ImpostorKeyFile are the keys of the two agents of that name, to try the gate with.
	AlderKeyFile, ImpostorKeyFile string

	credentials []api.Submission
	card        []byte
	event       *bridge.Event
}

// NewcomerFunds is what a newcomer is given to try things with.
const NewcomerFunds = btcutil.SatoshiPerBitcoin / 10

// Start runs btcd, which "" looks for beside this program and on the PATH, and
// inscribes the cast. All files go into the folder. Close the node when done.
func Start(ctx context.Context, btcd, folder string) (*Demo, error) {
	node, err := regtest.Start(ctx, regtest.Options{Program: btcd, Dir: folder})
	if err != nil {
		return nil, err
	}
	d := &Demo{
		Node:           node,
		CookieFile:     filepath.Join(folder, "rpc.cookie"),
		TrustFile:      filepath.Join(folder, "trust.json"),
		FundingKeyFile: filepath.Join(folder, "funding.wif"),

		AlderKeyFile:    filepath.Join(folder, "alder.key"),
		ImpostorKeyFile: filepath.Join(folder, "impostor.key"),
	}
	if err := d.prepare(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("staging the demo: %w", err), node.Close())
	}
	return d, nil
}

func (d *Demo) prepare(ctx context.Context) (err error) {
	if err := userfile.Create(d.CookieFile, []byte(d.Node.User+":"+d.Node.Password), 0o600); err != nil {
		return err
	}
	if err := d.fundNewcomer(ctx); err != nil {
		return err
	}
	s := &stage{ctx: ctx, node: d.Node, now: time.Now()}
	nostrKey, err := btcec.NewPrivateKey()
	if err != nil {
		return err
	}
	cast, holders := s.play(alderLinks(nostrKey))
	if s.err != nil {
		return s.err
	}
	if err := d.nameBack(cast.alder, nostrKey, s.now); err != nil {
		return err
	}
	if err := errors.Join(cast.alder.saveKey(d.AlderKeyFile), cast.impostor.saveKey(d.ImpostorKeyFile)); err != nil {
		return err
	}
	issuers := madeup.New()
	if d.credentials, err = showcase.Submissions(issuers, holders, s.now); err != nil {
		return err
	}
	return userfile.Create(d.TrustFile, issuers.TrustFile(cast.alder.genesis.Hex(), issuers.Authority.DID).JSON(), 0o600)
}

func (d *Demo) fundNewcomer(ctx context.Context) error {
	key, err := btcec.NewPrivateKey()
	if err != nil {
		return err
	}
	wif, err := btcutil.NewWIF(key, chain, true)
	if err != nil {
		return err
	}
	if err := userfile.Create(d.FundingKeyFile, []byte(wif.String()+"\n"), 0o600); err != nil {
		return err
	}
	own, err := addressOf(key)
	if err == nil {
		d.Coin, err = d.Node.Pay(ctx, own, NewcomerFunds)
	}
	return err
}

// Fill waits until an explorer has indexed the cast, and then submits the credentials and the Nostr event.
func (d *Demo) Fill(ctx context.Context, explorer *api.Client) (api.Info, error) {
	var tip int
	if err := d.Node.Call(ctx, &tip, "getblockcount"); err != nil {
		return api.Info{}, err
	}
	info, err := explorer.Info(ctx)
	for err == nil && (info.LatestBlock == nil || *info.LatestBlock < tip) {
		time.Sleep(20 * time.Millisecond)
		info, err = explorer.Info(ctx)
	}
	if err != nil {
		return info, err
	}
	for _, submission := range d.credentials {
		submitted, err := explorer.SubmitCredential(ctx, submission)
		if err != nil {
			return info, err
		}
		if !submitted.Stored {
			return info, fmt.Errorf("the explorer refused a made-up credential: %s", submitted.Message)
		}
	}
	_, err = explorer.SubmitNostrEvent(ctx, d.event)
	return info, err
}

// Mine adds a block at each interval, until ctx ends.
func (d *Demo) Mine(ctx context.Context, interval time.Duration) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(interval):
		}
		if _, err := d.Node.Mine(ctx, 1); err != nil && ctx.Err() == nil {
			return fmt.Errorf("the demo's node stopped mining: %w", err)
		}
	}
}
