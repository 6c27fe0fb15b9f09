package explorer

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/btcsuite/btcd/btcec/v2/schnorr"
	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/text/pasted"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/atp"
)

func (s *server) addBuildRoutes() {
	handle(s, operation("POST /build", "build", "The commit address, amount and reveal PSBT for a document, under the caller's own key"),
		func(ctx context.Context, in *struct{ Body api.BuildRequest }) (api.Build, error) {
			return s.build(ctx, documentBytes(in.Body.Document), in.Body)
		})
}

// documentBytes takes an object byte for byte, since its layout may be signed.
func documentBytes(member json.RawMessage) []byte {
	var text string
	if json.Unmarshal(member, &text) != nil {
		return member
	}
	if decoded, err := hex.DecodeString(strings.TrimSpace(text)); err == nil { // First, as hex could pass for base64.
		return decoded
	}
	for _, encoding := range []*base64.Encoding{base64.RawStdEncoding, base64.RawURLEncoding} {
		if decoded, err := encoding.DecodeString(strings.TrimRight(text, "=\r\n")); err == nil {
			return decoded
		}
	}
	return []byte(text)
}

// build serves the route and the form alike. It takes the document apart from
// the request, as people save or paste it. A refusal is an [*api.Error].
func (s *server) build(ctx context.Context, body []byte, request api.BuildRequest) (api.Build, error) {
	previews, err := s.preview(ctx, body)
	if err != nil {
		return api.Build{}, err
	}
	verdict := previews[0]
	document, err := userfile.Document(body)
	// One who has paid needs the PSBT, whatever has become of the document since.
	if err != nil || verdict.IsFutile() && request.Outpoint == "" {
		return api.Build{}, refuse(http.StatusUnprocessableEntity, "The document would be %s: %s", verdict.Status, verdict.Message)
	}
	params, err := look(ctx, s, func(at *snapshot) (*chaincfg.Params, error) { return network.Find(at.state.Network) })
	if err != nil {
		return api.Build{}, err
	}
	build, err := buildOn(params, document, request)
	if err != nil {
		return api.Build{}, badRequest("Nothing was built: %v.", err)
	}
	build.Verdict = verdict
	return build, nil
}

func buildOn(params *chaincfg.Params, document *atp.Document, request api.BuildRequest) (api.Build, error) {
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
