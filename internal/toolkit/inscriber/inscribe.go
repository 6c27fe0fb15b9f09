package inscriber

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/verify/atp"
)

// File is a document, with the name by which the user knows it.
type File struct {
	Name string
	*atp.Document
}

// Request asks for documents to be inscribed, in one reveal.
type Request struct {
	Files []File
	// Check judges the documents. It is called before any new cost, again after
	// the user has approved it, and not for documents that are already revealed.
	Check func(context.Context) error
	// Funder pays. If it is nil the home's funds do or, given To, any wallet that the user chooses.
	Funder Funder
	// To receives the reveal's output and any refund. It is the funder's own if empty.
	To string
	// Postage is the value of the reveal's output. Zero means the default.
	Postage btcutil.Amount
	Fees
	// Wait stays until the reveal is mined.
	Wait bool
}

// run is one call of Inscribe. It works in steps, and holds the journal's lock
// only during each, so that a long wait for a payment blocks nobody.
type run struct {
	*Inscriber
	Request
	history   historySource
	dryRun    bool
	id        string // The entry's, once there is one.
	waiting   bool   // Set from the second step on.
	lastSaid  string // By sayOnce.
	result    *Result
	abandoned []*entry // Earlier entries with one of the documents.

	// So that a step in waiting asks neither the user nor the node again:
	unsaved     *entry                  // The entry, while it waits for funds.
	approvedFee btcutil.Amount          // Of an estimate.
	mustBeMined *chainhash.Hash         // A payment that can have no unconfirmed child.
	marked      map[chainhash.Hash]bool // Payments that signal replacement.
	warned      map[string]bool
}

func (in *Inscriber) newRun(request Request) *run {
	return &run{Inscriber: in, Request: request, history: in.newHistorySource(false), marked: map[chainhash.Hash]bool{}, warned: map[string]bool{}}
}

// Inscribe returns once the node has the reveal, and any payment from outside
// that is marked as replaceable is mined. Called again with the same documents,
// after a crash or after success, it carries on where the earlier call stopped
// and never commits twice.
func (in *Inscriber) Inscribe(ctx context.Context, request Request) (*Result, error) {
	r := in.newRun(request)
	var pace pacer
	pace.server, _ = in.node.(*node.Esplora)
	for failing := false; ; r.waiting = true {
		var done bool
		err := in.locked(ctx, func() (err error) {
			done, err = r.step(ctx)
			return err
		})
		switch {
		case done:
			return r.result, nil
		case r.waiting && ctx.Err() != nil:
			return r.interrupted()
		case err != nil && (!r.waiting || !isTransient(err)):
			return nil, err
		case err != nil && !failing:
			in.user.Say("The node is not answering as it should, so this keeps waiting: %v", err)
		}
		failing = err != nil
		if node.Sleep(ctx, pace.polls(r.waiting)*in.node.Poll(in.network)) != nil {
			return r.interrupted()
		}
	}
}

// pacer keeps a waiting run to one request for each poll of an Esplora server.
type pacer struct {
	server      *node.Esplora // Nil for a node, which may be asked freely.
	total, last int           // Requests so far, and in the last step.
}

// polls says how many to let pass after a step. One that brought news costs no delay, unless the next asks as much.
func (p *pacer) polls(waiting bool) time.Duration {
	if p.server == nil {
		return 1
	}
	asked := p.server.Requests() - p.total
	polls := max(1, min(asked, p.last))
	if p.total += asked; waiting {
		p.last = asked
	}
	return time.Duration(polls)
}

// scanError is a failure to read the chain or the mempool.
type scanError struct{ error }

func (e scanError) Unwrap() error { return e.error }

// isTransient reports a failure of the node or of the way to it. A payment may
// come at any moment, so no such failure ends the wait for it.
func isTransient(err error) bool {
	_, scanning := errors.AsType[scanError](err)
	_, answered := errors.AsType[*node.RPCError](err)
	return scanning || answered || errors.Is(err, node.ErrUnavailable) || errors.Is(err, node.ErrBadReply) || errors.Is(err, node.ErrLogin)
}

// quotedError ends a dry run, at the point where approval would be asked.
type quotedError struct{ Quote }

func (*quotedError) Error() string { return "this is a dry run" }

// Quote makes every check of [Inscriber.Inscribe] that needs no signature, and
// returns the cost. It signs, saves and sends nothing.
func (in *Inscriber) Quote(ctx context.Context, request Request) (Quote, error) {
	r := in.newRun(request)
	r.dryRun = true
	err := in.locked(ctx, func() error {
		_, err := r.step(ctx)
		return err
	})
	if quoted, ok := errors.AsType[*quotedError](err); ok {
		return quoted.Quote, nil
	}
	return Quote{}, err
}

func (r *run) interrupted() (*Result, error) {
	switch {
	case r.id == "":
		return nil, errors.New("stopped while waiting for funds; nothing is spent, so run the same command to carry on")
	case r.result != nil && r.Wait:
		return nil, fmt.Errorf("stopped before the reveal %s was mined; run the same command to wait on", r.result.RevealTxID)
	case r.result == nil:
		return nil, fmt.Errorf("stopped while waiting; run the same command to carry on, or atpx journal recover %s to give up", r.id)
	}
	return r.result, nil
}

// sayOnce does not repeat what it said last.
func (r *run) sayOnce(format string, args ...any) (isNews bool) {
	text := fmt.Sprintf(format, args...)
	if text == r.lastSaid {
		return false
	}
	r.lastSaid = text
	r.user.Say("%s", text)
	return true
}

func (r *run) warnOnce(text string) {
	if !r.warned[text] {
		r.warned[text] = true
		r.user.Say("Warning: %s", text)
	}
}

// fallBackOnFunds lets the home's funds pay, unless another way is named or the entry has asked for one.
func (r *run) fallBackOnFunds(ctx context.Context, e *entry) error {
	if r.Funder != nil || r.To != "" || e.Shown || r.Funds == nil {
		return nil
	}
	funds, err := r.homeFunds(ctx)
	if err == nil {
		r.Funder = funds
	}
	return err
}

func (r *run) step(ctx context.Context) (done bool, err error) {
	e, err := r.entry(ctx)
	if err != nil {
		return false, err
	}
	if e.reveal() == nil {
		if r.result != nil {
			r.result, r.lastSaid = nil, ""
			r.user.Say("The payment was replaced or dropped, and the reveal with it.")
		}
		if err := r.fallBackOnFunds(ctx, e); err != nil {
			return false, err
		}
		if err := r.tryReveal(ctx, e); err != nil || e.reveal() == nil {
			return false, err
		}
	} else if !r.waiting {
		r.user.Say("Entry %s of the journal has already revealed this, so nothing is paid again.", e.ID)
		r.warnOfUnusedTerms(e)
		if r.To != "" && r.To != r.refundAddress(e) {
			if err := r.redirectRefunds(e); err != nil {
				return false, err
			}
		}
	}
	r.result = e.result()
	if r.Wait {
		if r.result.Block = e.Scanned.Mined[r.result.RevealTxID.String()]; r.result.Block == 0 {
			r.sayOnce("Waiting for a block. It is safe to stop and run this again later.")
			return false, nil
		}
	}
	if r.expectsReplacement(ctx, e.unminedExternalPayments(e.reveal())) {
		r.sayOnce("Waiting until the payment is mined, in case it is replaced. It is safe to stop and run this again later.")
		return false, nil
	}
	r.refundLeftovers(ctx, e)
	return true, nil
}

// warnOfUnusedTerms tells the user when flags come too late to count.
func (r *run) warnOfUnusedTerms(e *entry) {
	if cmp.Or(r.To, e.To) == e.To && cmp.Or(r.Rate, e.Rate) == e.Rate && cmp.Or(r.Postage, e.Postage) == e.Postage {
		return
	}
	var more string
	if !e.finished() {
		more = " To pay more, use atpx journal bump " + e.ID + "."
	}
	r.user.Say("It keeps its terms: %d sat to %s, at %v sat/vB.%s", e.Postage, e.To, e.Rate, more)
}

// redirectRefunds lets an address that comes too late for the reveal count for what is left over.
func (r *run) redirectRefunds(e *entry) error {
	if _, err := r.destination(e, r.To); err != nil {
		return err
	}
	e.RefundTo = r.To
	return r.save(e)
}

// expectsReplacement reports that a transaction is marked as replaceable
// (BIP 125), or has left the mempool.
func (r *run) expectsReplacement(ctx context.Context, txids []chainhash.Hash) bool {
	isMarked := func(input *wire.TxIn) bool { return input.Sequence < wire.MaxTxInSequenceNum-1 }
	return slices.ContainsFunc(txids, func(txid chainhash.Hash) bool {
		if !r.marked[txid] {
			tx, err := r.node.Unconfirmed(ctx, txid)
			if err != nil {
				return true
			}
			r.marked[txid] = slices.ContainsFunc(tx.TxIn, isMarked)
		}
		return r.marked[txid]
	})
}

// refundLeftovers sends back payments that the reveal did not need. The
// inscription is made, so a failure here is only a warning.
func (r *run) refundLeftovers(ctx context.Context, e *entry) {
	coins := worthSpending(e.coins(), e.Rate)
	if len(coins) == 0 {
		return
	}
	r.user.Say("The commit address holds %d sat more, which go back to %s.", total(coins), r.refundAddress(e))
	draft, err := r.draftRefund(e, nil, e.Rate)
	if err == nil {
		err = r.allow(draft.Fee())
	}
	if err == nil {
		_, err = r.signAndSend(ctx, e, kindRefund, draft)
	}
	if err != nil {
		r.user.Say("They are not refunded: %v. Use atpx journal recover %s.", err, e.ID)
	}
}
