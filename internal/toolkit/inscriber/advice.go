package inscriber

import (
	"context"
	"errors"
	"fmt"

	"github.com/atpx-project/atpx/internal/node"
)

// advice tells the user what would get past a refusal.
func advice(e *entry, k kind, refused *node.RefusedError) string {
	if k != kindReveal || e.reveal() != nil {
		return "Nothing is lost. " + remedy(refused)
	}
	next := remedy(refused)
	switch {
	case refused.AwaitsParent():
		next = "Run this again once the commit is mined"
	case refused.FeeTooLow():
		next = "Raise the fee with atpx journal bump " + e.ID
	}
	return fmt.Sprintf("The coins are safe. %s, or take them back with atpx journal recover %s", next, e.ID)
}

// testAcceptAdvice is empty for an error that is no refusal.
func testAcceptAdvice(err error) string {
	if refused, ok := errors.AsType[*node.RefusedError](err); ok {
		return "\n" + remedy(refused)
	}
	return ""
}

func remedy(refused *node.RefusedError) string {
	switch {
	case refused.AwaitsParent():
		return "Run this again after the next block"
	case refused.FeeTooLow():
		return "Run this again with a higher --fee-rate"
	case refused.InputsUnavailable():
		return "Run this again with coins that can be spent now"
	}
	return "No fee will change the node's policy: run this again with a node that relays it"
}

// warnOfKnots is called before any payment, since a reveal cannot be tried until its commit exists.
func (in *Inscriber) warnOfKnots(ctx context.Context) error {
	if in.rpc == nil {
		return nil
	}
	isKnots, err := in.rpc.IsKnots(ctx)
	if isKnots {
		in.user.Say("Warning: this node is Bitcoin Knots, which by default refuses every inscription. " +
			"Unless you have changed that, it cannot reveal what you pay for: name a Bitcoin Core or btcd with --rpc-url.")
	}
	return err
}
