// Package reveal builds the commit address and the reveal PSBT that inscribe a
// document under a caller's own key. It holds no key, and sends nothing.
package reveal

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/schnorr"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
	"github.com/atpx-project/atpx/internal/text/pasted"
	"github.com/atpx-project/atpx/verify/atp"
)

// Build returns what to pay and, given the payment's outpoint, the PSBT. Every error is a fault in the request.
func Build(params *chaincfg.Params, document *atp.Document, request api.BuildRequest) (api.Build, error) {
	commitment, err := commitmentOf(document, request.PublicKey)
	if err != nil {
		return api.Build{}, err
	}
	terms, err := termsOf(params, request)
	if err != nil {
		return api.Build{}, err
	}
	amount, vsize, err := commitment.Cost(terms)
	if err != nil {
		return api.Build{}, err
	}
	build := api.Build{
		Network: params.Name, Script: hex.EncodeToString(commitment.Script()),
		Amount: int64(amount), Fee: int64(amount - terms.Value), VSize: vsize,
	}
	if build.CommitAddress, err = commitment.Address(params); err != nil {
		return api.Build{}, err
	}
	switch {
	case request.Outpoint != "":
		err = addPSBT(&build, commitment, terms, request)
	case request.Recover || request.Value != nil:
		err = errors.New("value and recover need the outpoint of the payment")
	}
	return build, err
}

func commitmentOf(document *atp.Document, publicKey string) (*inscription.Commitment, error) {
	raw, err := hex.DecodeString(strings.TrimSpace(publicKey))
	if err != nil || len(raw) != schnorr.PubKeyBytesLen {
		return nil, errors.New("public_key must be an x-only key of 64 hex digits; of a compressed key, leave out the first two")
	}
	key, err := schnorr.ParsePubKey(raw)
	if err != nil {
		return nil, errors.New("public_key is not a point of secp256k1")
	}
	return inscription.NewCommitment(key, inscription.Content{Type: document.ContentType(), Body: document.Bytes()})
}

func termsOf(params *chaincfg.Params, request api.BuildRequest) (terms inscription.Terms, err error) {
	if terms.To, err = inscription.AddressScript(pasted.Address(request.Destination), params); err != nil {
		return terms, fmt.Errorf("destination is %w", err)
	}
	terms.Change, terms.Value = terms.To, inscription.DefaultPostage
	if request.Postage != nil {
		terms.Value = btcutil.Amount(*request.Postage)
	}
	terms.Rate, err = inscription.ParseFeeRate(strconv.FormatFloat(request.FeeRate, 'f', -1, 64))
	return terms, err
}

func addPSBT(build *api.Build, commitment *inscription.Commitment, terms inscription.Terms, request api.BuildRequest) error {
	outPoint, err := inscription.ParseOutPoint(pasted.OutPoint(request.Outpoint))
	if err != nil {
		return err
	}
	coins := []inscription.Coin{commitment.Coin(outPoint, btcutil.Amount(*cmp.Or(request.Value, &build.Amount)))}
	draft, err := commitment.Reveal(coins, terms)
	if request.Recover {
		draft, err = commitment.Recover(coins, terms.To, terms.Rate)
	}
	if err != nil {
		return err
	}
	packet, err := draft.PSBT()
	if err != nil {
		return err
	}
	if !request.Recover {
		build.ID = inscription.ID{TxID: packet.UnsignedTx.TxHash()}.String()
	}
	build.Fee, build.VSize = int64(draft.Fee()), draft.VSize()
	build.PSBT, err = packet.B64Encode()
	return err
}

// AddCosts prices a reveal to a taproot address. It is the same under every key.
func AddCosts(builder *page.Builder, document *atp.Document) {
	anyKey := btcec.Generator()
	commitment, err := inscription.NewCommitment(anyKey, inscription.Content{Type: document.ContentType(), Body: document.Bytes()})
	if err != nil {
		return
	}
	_, taproot := inscription.KeyScripts(anyKey)
	for _, rate := range []inscription.FeeRate{1, 5, 20} {
		amount, vsize, err := commitment.Cost(inscription.Terms{To: taproot, Value: inscription.DefaultPostage, Rate: rate * inscription.SatPerVByte})
		if err != nil {
			return
		}
		builder.Costs = append(builder.Costs, page.Cost{Rate: int(rate), Amount: int64(amount)})
		builder.VSize, builder.Postage = vsize, int64(inscription.DefaultPostage)
	}
}
