package acting

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/btcsuite/btcd/btcutil/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/mcptools"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
	"github.com/atpx-project/atpx/verify/atp"
)

// costNotice ends the description of each tool that inscribes.
const costNotice = " It costs satoshis from a daily budget, and is public for ever. It returns before the block is mined: get_document with the ID tells when it counts."

// An Inscription is the result of a tool that inscribes.
type Inscription struct {
	IDs        []inscription.ID `json:"ids"`
	Fee        btcutil.Amount   `json:"fee" doc:"Satoshis to miners, without the postage."`
	Repeated   bool             `json:"repeated" doc:"An earlier call made this inscription, and it is paid for only once."`
	BudgetLeft btcutil.Amount   `json:"budget_left" doc:"Satoshis that may be spent now."`
	Warnings   []string         `json:"warnings,omitempty"`

	document *atp.Document
}

// inscribe signs and pays for a draft, unless the journal has a document of the
// same name that still stands. Then it carries on with that one.
func (a *act) inscribe(ctx context.Context, name string, draft *atp.Document) (none Inscription, err error) {
	if a.Budget == nil {
		return none, mcptools.Refuse("Your operator has given no budget, so nothing can be inscribed.")
	}
	budget := budget{path: filepath.Join(a.Folder, "ledger.json"), limit: btcutil.Amount(*a.Budget), now: a.Now}
	document, err := a.earlier(ctx, name, draft)
	if err != nil {
		return none, err
	}
	repeated := document != nil
	if !repeated {
		left, err := budget.left()
		if err != nil {
			return none, err
		}
		if err := a.confirm(ctx, name, draft, fmt.Sprintf("It will be inscribed, for no more than the %d sat that are left of the budget.", left)); err != nil {
			return none, err
		}
		if err := a.sign(draft); err != nil {
			return none, err
		}
		document = draft
	}
	result, err := a.pay(ctx, budget, inscriber.File{Name: name, Document: document})
	if err != nil {
		return none, err
	}
	a.log.Info("inscribed", "id", result.IDs[0].String(), "fee", int64(result.Fee), "entry", result.Entry, "repeated", repeated)
	if result.Provisional {
		a.warnings = append(a.warnings, result.Warning)
	}
	left, _ := budget.left() // The IDs must get out. A ledger that cannot be read leaves nothing.
	return Inscription{IDs: result.IDs, Fee: result.Fee, Repeated: repeated, BudgetLeft: left, Warnings: a.warnings, document: document}, nil
}

// earlier returns the journal's document for the same act, or nil.
func (a *act) earlier(ctx context.Context, name string, draft *atp.Document) (*atp.Document, error) {
	digest := draft.Digest()
	for _, sent := range slices.Backward(a.sent) {
		identical := sent.Digest() == digest
		if sent.File != name && !identical {
			continue
		}
		switch stands, err := a.stands(ctx, sent); {
		case err != nil:
			return nil, err
		case stands:
			return sent.Document, nil
		case identical:
			return nil, mcptools.Refuse("Just this document was inscribed before and no longer counts, and a copy would not count either. Word it differently, or give an attestation an expiry.")
		}
	}
	return nil, nil
}

// heartbeatSpacing is how long the same heartbeat counts as a repeated call.
const heartbeatSpacing = 10 * time.Minute

// stands reports that making a document of the journal again would add nothing.
func (a *act) stands(ctx context.Context, sent directory.Sent) (bool, error) {
	unindexed := a.known.Journal()
	if slices.ContainsFunc(unindexed, func(other directory.Sent) bool { return other.Entry == sent.Entry }) {
		return true, nil
	}
	if sent.Statement.Kind() == atp.KindHeartbeat {
		return a.Now().Sub(sent.Entered).Abs() < heartbeatSpacing, nil
	}
	if slices.ContainsFunc(unindexed, func(other directory.Sent) bool { return withdraws(other, sent) }) {
		return false, nil
	}
	entry, err := a.Index.Document(ctx, sent.ID())
	if api.IsNotFound(err) {
		return true, nil
	}
	return entry.Error == "" && (entry.Attestation == nil || entry.Attestation.Active), err
}

func withdraws(document, attestation directory.Sent) bool {
	withdrawal, ok := document.Statement.(*atp.Withdrawal)
	return ok && (withdrawal.Attestation.DocumentID == attestation.ID() || attestation.IsIn(withdrawal.Attestation.TXID))
}

func (a *act) pay(ctx context.Context, budget budget, file inscriber.File) (*inscriber.Result, error) {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	in, request, err := a.OpenInscriber(ctx, payer{a, budget, stop})
	if err != nil {
		return nil, err
	}
	in.Charge, request.Files = budget.charge, []inscriber.File{file}
	checker := in.NewChecker(request, nil)
	request.Check = func(ctx context.Context) error { return checker.Check(ctx, a.Index) }
	result, err := in.Inscribe(ctx, request)
	if _, ours := errors.AsType[*mcptools.Refusal](err); err == nil || ours {
		return result, err
	}
	if short, ok := errors.AsType[*mcptools.Refusal](context.Cause(ctx)); ok {
		return nil, short
	}
	if _, futile := errors.AsType[*inscriber.RefusedError](err); futile {
		return nil, mcptools.Because(err, "The document would not count, so it was not inscribed.")
	}
	return nil, mcptools.Because(err, "The inscription was not finished. The same call carries on with it later, and does not pay twice. If it fails again, tell your operator.")
}

// payer is the inscriber's user. It agrees to what the budget allows, and waits for nothing.
type payer struct {
	*act
	budget budget
	stop   context.CancelCauseFunc
}

func (p payer) Say(format string, args ...any) {
	p.log.Info(forLog(fmt.Sprintf(format, args...)))
}

func (p payer) Approve(_ context.Context, quote inscriber.Quote) error {
	return p.budget.allows(quote.Fee() + quote.Output)
}

func (p payer) AskPayment(address string, amount btcutil.Amount) {
	p.stop(mcptools.Refuse("The funds are %d sat short, so nothing was inscribed. Ask your operator to pay into %s, and then call again.", amount, address))
}
