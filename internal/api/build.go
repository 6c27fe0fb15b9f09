package api

import (
	"context"
	"encoding/json"
	"net/http"
)

// A BuildRequest asks for the transactions that inscribe a document under the caller's own key.
type BuildRequest struct {
	Document    json.RawMessage `json:"document" doc:"The signed document: a JSON object, or a string with its text, or with its bytes in hex or base64."`
	PublicKey   string          `json:"public_key" doc:"The caller's x-only key, as 64 hex digits. It alone can spend what is paid to the commit address."`
	FeeRate     float64         `json:"fee_rate" example:"2.5" doc:"In sat/vB, with at most three decimals."`
	Destination string          `json:"destination" doc:"The address for the reveal's output and any surplus."`
	Postage     *int64          `json:"postage,omitempty" doc:"The value of the reveal's output; by default 546 sat."`

	Outpoint string `json:"outpoint,omitempty" doc:"TXID:VOUT of the payment to the commit address. With it, the answer has the PSBT."`
	Value    *int64 `json:"value,omitempty" doc:"The satoshis of that payment, if they differ from the amount asked. A signature over a wrong value is void."`
	Recover  bool   `json:"recover,omitempty" doc:"Make the PSBT send the payment to the destination, and inscribe nothing."`
}

// A Build says what to pay, and once that is paid, what to sign.
type Build struct {
	Network       string `json:"network" example:"mainnet"`
	CommitAddress string `json:"commit_address" doc:"The taproot output with the caller's key as its internal key, and script as its only leaf."`
	Amount        int64  `json:"amount" doc:"The satoshis to pay to it."`
	Script        string `json:"script" doc:"In hex: the caller's key, OP_CHECKSIG and the envelope. Keep it: the coins cannot be spent without it."`
	Fee           int64  `json:"fee" doc:"Of the reveal, or of the PSBT if there is one."`
	VSize         int    `json:"vsize" doc:"Of the same, once signed."`

	Verdict Preview `json:"verdict" doc:"What the document would get if it were mined next."`

	PSBT string `json:"psbt,omitempty" doc:"In base64, with the fields of BIP 371."`
	ID   string `json:"id,omitempty" doc:"What the inscription will be called."`
}

// Build asks for a commit address, or for the PSBT that spends from it.
func (c *Client) Build(ctx context.Context, request BuildRequest) (Build, error) {
	return call[Build](ctx, c, http.MethodPost, "/build", request)
}

// IsFutile reports that inscribing the document would be money thrown away.
func (p Preview) IsFutile() bool {
	return p.Status == "invalid" || p.Status == "duplicate"
}
