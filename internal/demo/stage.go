package demo

import (
	"context"
	"time"

	"github.com/btcsuite/btcd/address/v2"
	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/regtest"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

var chain = &chaincfg.RegressionNetParams

// A stage turns the story into transactions. After its first error it does
// nothing more, so the story reads without checks.
type stage struct {
	ctx  context.Context
	node *regtest.Node
	now  time.Time
	err  error
	// seeds counts the ed25519 keys so far.
	seeds int
}

// attempt runs a step unless an earlier one failed.
func attempt[T any](s *stage, step func() (T, error)) (result T) {
	if s.err == nil {
		result, s.err = step()
	}
	return result
}

// mine ends a scene, and lets some blocks pass.
func (s *stage) mine(blocks int) {
	attempt(s, func() (any, error) { return s.node.Mine(s.ctx, blocks) })
}

// sign returns a statement as a document in its author's dialect and encoding.
func (s *stage) sign(author *agent, statement atp.Statement, signers ...*keys.Private) inscription.Content {
	return attempt(s, func() (inscription.Content, error) {
		document, err := atp.Draft(author.dialect, author.encoding, statement, s.now.Unix())
		for _, signer := range signers {
			if err == nil {
				err = document.Sign(signer)
			}
		}
		if err != nil {
			return inscription.Content{}, err
		}
		return inscription.Content{Type: document.ContentType(), Body: document.Bytes()}, nil
	})
}

// inscribe has the faucet pay the commit, reveals, and returns where the content is.
func (s *stage) inscribe(content inscription.Content) atp.Location {
	return attempt(s, func() (none atp.Location, err error) {
		key, err := btcec.NewPrivateKey()
		if err != nil {
			return none, err
		}
		commitment, err := inscription.NewCommitment(key.PubKey(), content)
		if err != nil {
			return none, err
		}
		txid, err := s.reveal(commitment, key)
		return atp.Location{Network: network.ID(chain), TXID: txid}, err
	})
}

func (s *stage) reveal(commitment *inscription.Commitment, key *btcec.PrivateKey) (txid string, err error) {
	_, destination := inscription.KeyScripts(key.PubKey())
	terms := inscription.Terms{To: destination, Value: inscription.DefaultPostage, Rate: 2 * inscription.SatPerVByte}
	amount, _, err := commitment.Cost(terms)
	if err != nil {
		return "", err
	}
	commitAddress, err := commitment.Address(chain)
	if err != nil {
		return "", err
	}
	paid, err := s.node.Pay(s.ctx, commitAddress, amount)
	if err != nil {
		return "", err
	}
	draft, err := commitment.Reveal([]inscription.Coin{commitment.Coin(paid, amount)}, terms)
	if err != nil {
		return "", err
	}
	reveal, err := draft.Sign(key)
	if err != nil {
		return "", err
	}
	return reveal.TxID(), s.node.Send(s.ctx, reveal)
}

// pay returns the TXID of a plain payment.
func (s *stage) pay(to string, amount btcutil.Amount) string {
	return attempt(s, func() (string, error) {
		paid, err := s.node.Pay(s.ctx, to, amount)
		return paid.Hash.String(), err
	})
}

func (s *stage) newAddress() string {
	key := attempt(s, btcec.NewPrivateKey)
	return attempt(s, func() (string, error) { return addressOf(key) })
}

func addressOf(key *btcec.PrivateKey) (string, error) {
	own, err := address.NewAddressWitnessPubKeyHash(address.Hash160(key.PubKey().SerializeCompressed()), chain)
	if err != nil {
		return "", err
	}
	return own.String(), nil
}
