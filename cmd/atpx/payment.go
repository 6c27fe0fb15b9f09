package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
	"github.com/atpx-project/atpx/verify/atp"
)

// paymentFlags are those of inscribe, and of every command with --inscribe.
type paymentFlags struct {
	Wait   bool `group:"Inscribing" help:"Stay until it is mined, and indexed if there is an index. Only a valid document then exits 0."`
	DryRun bool `group:"Inscribing" help:"Check everything and show the cost, but save and pay nothing."`
	termsFlags
	yesFlag
	nodeFlags
	passphraseFlag
	protectFlag
}

// A payment is a node, a journal and terms: all that inscribing needs but the documents.
type payment struct {
	c           *console
	in          *inscriber.Inscriber
	request     inscriber.Request
	index       indexFlags
	passphrases passphrases
	dryRun      bool
}

func (f paymentFlags) openPayment(ctx context.Context, c *console, index indexFlags) (p *payment, err error) {
	p = &payment{c: c, index: index, passphrases: f.passphrases(ctx, c), dryRun: f.DryRun}
	if p.request, err = f.request(); err != nil {
		return nil, err
	}
	p.request.Wait = f.Wait
	source, in, err := c.openJournal(ctx, f.nodeFlags, f.Yes)
	if err != nil {
		return nil, err
	}
	p.in, in.Index, in.Funds = in, index.findInscription, c.homeFunds(p.passphrases, f.protectFlag, f.DryRun)
	p.request.Funder, err = f.funder(c, source, in, p.request.To)
	return p, err
}

// inscriptionReport is an inscription as --json shows it.
type inscriptionReport struct {
	*documentReport // of a document that the same command made
	*inscriber.Result
	Verdicts []api.Verdict `json:"verdicts,omitempty"` // the index's, one for each ID
}

// inscribe pays and prints the result. It reports whether it did, since a bad verdict is an error too.
func (p *payment) inscribe(ctx context.Context, files []inscriber.File, identities []*atp.Document, made *documentReport) (done bool, err error) {
	request := p.request
	request.Files = files
	checker := p.in.NewChecker(request, identities)
	request.Check = func(ctx context.Context) error { return p.check(ctx, checker) }
	if p.dryRun {
		return false, p.c.printRefusal(p.printQuote(ctx, request))
	}
	report := inscriptionReport{documentReport: made}
	if report.Result, err = p.in.Inscribe(ctx, request); err != nil {
		return false, p.c.printRefusal(err)
	}
	ids := p.c.sayInscribed(report.Result)
	if request.Wait && p.index.hasIndex() {
		if report.Verdicts, err = p.awaitVerdicts(ctx, report.Result); err != nil {
			return false, fmt.Errorf("it is inscribed as %s in block %d, but the index has given no verdict: %w; the same command asks again, and pays nothing",
				strings.Join(ids, " and "), report.Block, err)
		}
	}
	for i, verdict := range report.Verdicts {
		p.c.say("%s", strings.TrimSpace(fmt.Sprintf("The index says that %s is %s. %s", files[i].Name, verdict.Status, verdict.Message)))
	}
	if err := p.c.result(report, ids...); err != nil {
		return false, err
	}
	if slices.ContainsFunc(report.Verdicts, func(v api.Verdict) bool { return !v.Valid }) {
		return true, errNotValid
	}
	return true, nil
}

func (p *payment) check(ctx context.Context, checker *inscriber.Checker) error {
	if !p.index.hasIndex() {
		return checker.Check(ctx, nil)
	}
	index, done, err := p.index.openIndex(ctx)
	if err != nil {
		return err
	}
	defer done()
	return checker.Check(ctx, index)
}

func (p *payment) printQuote(ctx context.Context, request inscriber.Request) error {
	quote, err := p.in.Quote(ctx, request)
	if err != nil {
		return err
	}
	p.c.say("This is a dry run: nothing is signed, saved or sent.")
	return p.c.result(map[string]any{
		"network":      quote.Network,
		"fee_rate":     json.Number(quote.Rate.String()),
		"transactions": quote.Parts,
		"fee":          quote.Fee(),
		"output":       quote.Output,
		"total":        quote.Fee() + quote.Output,
	}, quoteLines(quote)...)
}

// printRefusal turns a refusal into a result and [errNotValid], and passes on any other error.
func (c *console) printRefusal(err error) error {
	refused, ok := errors.AsType[*inscriber.RefusedError](err)
	if !ok {
		return err
	}
	_ = printLines(c.stderr, strings.Split("Not inscribed. "+err.Error(), "\n")) // The exit status still tells.
	if err := c.result(refused); err != nil {
		return err
	}
	return errNotValid
}

// The index is asked often at first, as it is seldom far behind the node.
const (
	firstIndexPause = 100 * time.Millisecond
	lastIndexPause  = 10 * time.Second
)

var (
	errIndexBehind = errors.New("it has not come to that block")
	errIndexPassed = errors.New("it is past that block and lacks the inscription, so it starts later or the chain has changed")
)

// awaitVerdicts outlasts an index that is behind or away.
func (p *payment) awaitVerdicts(ctx context.Context, mined *inscriber.Result) (verdicts []api.Verdict, err error) {
	index, done, err := p.index.openIndex(ctx)
	if err != nil {
		return nil, err
	}
	defer done()
	var said string
	for pause := firstIndexPause; len(verdicts) < len(mined.IDs); {
		verdict, err := verdictOn(ctx, index, mined.IDs[len(verdicts)], mined.Block)
		switch {
		case err == nil:
			verdicts = append(verdicts, verdict)
			continue
		case errors.Is(err, errIndexPassed):
			return nil, err
		case ctx.Err() == nil && err.Error() != said:
			said = err.Error()
			p.c.say("Waiting for the index: %s.", said)
		}
		if node.Sleep(ctx, pause) != nil {
			return nil, errors.New("stopped while waiting")
		}
		pause = min(pause*3/2, lastIndexPause)
	}
	return verdicts, nil
}

func verdictOn(ctx context.Context, index *api.Client, id inscription.ID, block int) (api.Verdict, error) {
	info, err := index.Info(ctx) // First, so that the index cannot pass the block unseen.
	if err != nil {
		return api.Verdict{}, err
	}
	document, err := index.Document(ctx, id.String())
	switch {
	case !api.IsNotFound(err):
		return document.Verdict, err
	case info.LatestBlock != nil && *info.LatestBlock > block:
		return api.Verdict{}, errIndexPassed
	}
	return api.Verdict{}, errIndexBehind
}
