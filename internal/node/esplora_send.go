package node

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
)

// Send is [Client.Send]. A refusal is the server's word: it has the transaction, and could still broadcast it.
func (e *Esplora) Send(ctx context.Context, tx *wire.MsgTx) error {
	err := e.post(ctx, tx)
	if err != nil { // It may have gone out all the same, or been mined long ago.
		if _, lookErr := e.download(ctx, tx.TxHash()); lookErr == nil {
			err = nil
		}
	}
	if err == nil {
		e.sent.add(tx)
	}
	return err
}

func (e *Esplora) post(ctx context.Context, tx *wire.MsgTx) error {
	var reply bytes.Buffer
	err := e.request(ctx, "/tx", []byte(transactionHex(tx)), &reply)
	declined, ok := errors.AsType[*declinedError](err)
	if !ok {
		if txid, _ := inscription.ParseHash(strings.TrimSpace(reply.String())); err == nil && txid != tx.TxHash() {
			return e.badReply("it answers transaction %s with another TXID", tx.TxHash())
		}
		return err
	}
	switch code, reason := parseRefusal(declined.text); code {
	case codeAlreadyMined:
		return nil
	case codeVerifyError, codeVerifyRejected:
		return &RefusedError{Reason: reason, server: e.String()}
	}
	return err
}

// Servers spell the node's error in three ways, of which the last has no message:
//
//	sendrawtransaction RPC error -26: MESSAGE
//	sendrawtransaction RPC error: {"code":-26,"message":"MESSAGE"}
//	{"error":"sendrawtransaction RPC error: {\"code\":-26}"}
var (
	refusalCode    = regexp.MustCompile(`(?:RPC error |code\\?"\s*:\s*)(-\d+)`)
	refusalMessage = regexp.MustCompile(`RPC error -\d+: (.+)|message\\?"\s*:\s*\\?"([^"\\]+)`)
)

// parseRefusal gives the code 0 if there is none.
func parseRefusal(text string) (code int, reason string) {
	if match := refusalCode.FindStringSubmatch(text); match != nil {
		code, _ = strconv.Atoi(match[1]) // One out of range matches no case.
	}
	if match := refusalMessage.FindStringSubmatch(text); match != nil {
		return code, match[1] + match[2]
	}
	if code == codeVerifyError {
		return code, "code -25, which usually means missing-inputs"
	}
	return code, fmt.Sprintf("code %d, with no reason", code)
}

// Try passes everything. A trial comes before the key is saved, and a server that is
// shown a signed commit could broadcast it.
func (e *Esplora) Try(context.Context, *wire.MsgTx, *wire.MsgTx) error {
	return nil
}

// satPerVByte is a rate as servers spell it.
type satPerVByte float64

// rate is 0 for a number that is no rate.
func (s satPerVByte) rate() inscription.FeeRate {
	if s <= 0 || s > 1e6 {
		return 0
	}
	return inscription.FeeRate(math.Round(float64(s) * float64(inscription.SatPerVByte)))
}

// EstimateFeeRate is [Client.EstimateFeeRate], by the server's word.
func (e *Esplora) EstimateFeeRate(ctx context.Context) (inscription.FeeRate, error) {
	var byTarget map[string]satPerVByte
	exists, err := e.optional("/fee-estimates", func() error { return e.getJSON(ctx, "/fee-estimates", &byTarget) })
	if !exists {
		fees, err := e.recommendedFees(ctx)
		return fees.HourFee.rate(), err
	}
	for target := estimateBlocks; target > 0 && err == nil; target-- {
		if rate := byTarget[strconv.Itoa(target)].rate(); rate > 0 {
			return rate, nil
		}
	}
	return 0, err
}

// RelayFees is [Client.RelayFees]. Only mempool's servers tell a least rate.
func (e *Esplora) RelayFees(ctx context.Context) (RelayFees, error) {
	fees, err := e.recommendedFees(ctx)
	return RelayFees{Least: cmp.Or(fees.MinimumFee.rate(), inscription.SatPerVByte), Increment: inscription.SatPerVByte}, err
}

type recommendedFees struct{ HourFee, MinimumFee satPerVByte }

// recommendedFees are zero on a server that has none.
func (e *Esplora) recommendedFees(ctx context.Context) (recommendedFees, error) {
	for _, route := range []string{"/v1/fees/precise", "/v1/fees/recommended"} {
		var fees recommendedFees
		if exists, err := e.optional(route, func() error { return e.getJSON(ctx, route, &fees) }); exists && !isDeclined(err) {
			return fees, err
		}
	}
	return recommendedFees{}, nil
}
