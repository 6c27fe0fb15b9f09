package node

import (
	"cmp"
	"context"
	"strings"

	"github.com/atpx-project/atpx/inscription"
)

// estimateBlocks is the wait, about an hour, for which fees are estimated.
const estimateBlocks = 6

// EstimateFeeRate returns the rate that should be mined within an hour, or 0
// if the node has no estimate.
func (c *Client) EstimateFeeRate(ctx context.Context) (inscription.FeeRate, error) {
	var estimate struct{ FeeRate btcAmount }
	err := c.Call(ctx, "estimatesmartfee", &estimate, estimateBlocks)
	if HasCode(err, codeNoSuchMethod) {
		err = c.Call(ctx, "estimatefee", &estimate.FeeRate, estimateBlocks)
	}
	if isDeclined(err) {
		return 0, nil // btcd has seen too few blocks, or Core does not estimate.
	}
	return max(0, estimate.FeeRate.perKilobyte()), err
}

// RelayFees are what a node's mempool asks at present.
type RelayFees struct {
	Least inscription.FeeRate
	// Increment is the rate that a replacement pays on top of the fees that it displaces.
	Increment inscription.FeeRate
}

// RelayFees asks the node. What it does not tell is taken to be 1 sat/vB,
// which satisfies every node's defaults.
func (c *Client) RelayFees(ctx context.Context) (RelayFees, error) {
	for _, method := range []string{"getmempoolinfo", "getinfo"} { // Core tells in the first, btcd in the second.
		var info struct{ MempoolMinFee, IncrementalRelayFee, RelayFee *btcAmount }
		if err := c.Call(ctx, method, &info); err != nil && !isDeclined(err) {
			return RelayFees{}, err
		}
		if least := cmp.Or(info.MempoolMinFee, info.RelayFee); least != nil {
			fees := RelayFees{Least: least.perKilobyte(), Increment: inscription.SatPerVByte}
			if increment := cmp.Or(info.IncrementalRelayFee, info.RelayFee); increment != nil {
				fees.Increment = increment.perKilobyte()
			}
			return fees, nil
		}
	}
	return RelayFees{Least: inscription.SatPerVByte, Increment: inscription.SatPerVByte}, nil
}

func (b btcAmount) perKilobyte() inscription.FeeRate {
	return inscription.FeeRate(b.amount())
}

// IsKnots reports whether the node says that it is Bitcoin Knots, which by default relays no envelope.
func (c *Client) IsKnots(ctx context.Context) (bool, error) {
	var info struct{ Subversion string }
	if err := c.Call(ctx, "getnetworkinfo", &info); err != nil && !isDeclined(err) {
		return false, err
	}
	return strings.Contains(info.Subversion, "Knots"), nil
}
