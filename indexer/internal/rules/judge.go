// Package rules gives documents their verdicts and agents their states. The
// result depends on the chain alone: not on the clock, the node or the order
// of goroutines. docs/protocol.md states the same rules in words.
package rules

import (
	"container/heap"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/reference"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
)

// Version numbers the rules. Raise it with any change, here or in verify, that
// can alter what is concluded from some chain: each index then judges its documents again.
const Version = 3

// A Judge applies the rules to a ledger, block by block. Check the ledger's
// Err before believing any result.
type Judge struct {
	ledger  *store.Ledger
	network string
	keyring *Keyring

	tally      store.Tally
	medianTime int64
	// unfinished is the transaction whose documents are still being judged.
	unfinished *chainhash.Hash
	woken      positionHeap
	// rejudgeBudget is how many more bytes of earlier blocks' documents may be judged again.
	rejudgeBudget int
	height        int
}

// NewJudge returns a judge that carries on from what the ledger has stored.
func NewJudge(ledger *store.Ledger, network string, keyring *Keyring) *Judge {
	return &Judge{ledger: ledger, network: network, keyring: keyring, tally: ledger.Tally(), rejudgeBudget: math.MaxInt}
}

// NewPreviewJudge returns a judge for a ledger that is never stored. Anyone can ask
// for a preview, so it judges again only about a hundred of the waiting documents that
// the preview wakes.
func NewPreviewJudge(ledger *store.Ledger, network string) *Judge {
	j := NewJudge(ledger, network, new(Keyring))
	j.rejudgeBudget = 128 << 10
	return j
}

// Block applies what falls due at the start of a block, and then the block's
// documents. It returns their verdicts as they stand at its end.
func (j *Judge) Block(block store.Block, documents []*Pending) []*store.Verdict {
	before := j.tally
	j.ledger.SetHeight(block.Height)
	j.height, j.medianTime = block.Height, block.MedianTime
	for _, id := range j.ledger.DueAgents(j.medianTime) {
		j.advance(j.ledger.Agent(id))
	}
	j.judgeWoken()

	verdicts := make([]*store.Verdict, len(documents))
	prefetched := 0
	for i, document := range documents {
		if i == prefetched {
			prefetched += j.prefetch(documents[i:])
		}
		txid := document.ID.TxID
		j.unfinished = &txid
		verdicts[i] = j.judgeNew(document)
		if i == len(documents)-1 || documents[i+1].ID.TxID != txid {
			j.unfinished = nil
			j.wakeUnresolvable(txid)
		}
		j.judgeWoken()
	}
	if j.tally != before {
		j.tally.Height, j.tally.Inscribed = block.Height, len(documents)
		j.ledger.AddTally(j.tally)
	}
	return verdicts
}

func (j *Judge) judgeNew(document *Pending) *store.Verdict {
	j.ledger.AddPending(document.Inscription)
	verdict := j.decide(document.Inscription, document.take(j.keyring))
	j.ledger.AddVerdict(verdict)
	j.count(document.Inscription, verdict)
	j.wakeResolved(document.ID.TxID, verdict)
	return verdict
}

// judgeWoken judges again, in chain order, the documents whose wait has ended.
func (j *Judge) judgeWoken() {
	for len(j.woken) > 0 {
		position := heap.Pop(&j.woken).(store.Position)
		if j.rejudgeBudget <= 0 && position.Height() < j.height {
			continue
		}
		inscribed := j.ledger.Inscription(position)
		if j.ledger.Err() != nil {
			return
		}
		j.rejudgeBudget -= estimateSize(inscribed)
		verdict := j.decide(inscribed, decode(inscribed))
		j.ledger.ReplaceVerdict(inscribed.ID.TxID, verdict)
		if verdict.Status != store.Waiting {
			j.tally.Waiting--
			j.count(inscribed, verdict)
			j.wakeResolved(inscribed.ID.TxID, verdict)
		}
	}
}

// decide gives a document its verdict and, if that is valid, its effect.
func (j *Judge) decide(inscribed *store.Inscription, r *decoded) *store.Verdict {
	verdict := &store.Verdict{Document: inscribed.Position}
	err := r.err
	if err == nil {
		verdict.Kind, verdict.Offers = r.document.Statement.Kind(), reference.Offers(r.document.Statement, r.id)
		err = j.validate(&evaluation{decoded: r, inscribed: inscribed, verdict: verdict})
	}
	if missing, ok := errors.AsType[*missingError](err); ok {
		verdict.Status, verdict.Need, verdict.Message = store.Waiting, missing.need, missing.Error()
	} else if fault, ok := errors.AsType[*atp.Error](err); ok {
		verdict.Status, verdict.Code, verdict.Message = store.Invalid, fault.Code, fault.Message
		if r.err != nil {
			verdict.Kind = fault.Kind
		}
	} else if err != nil {
		// Earlier rules took it for a document, so it is stored and needs a verdict.
		verdict.Status, verdict.Code, verdict.Message = store.Invalid, atp.MalformedDocument, err.Error()
	}
	return verdict
}

// An evaluation is the state of one document during validation.
type evaluation struct {
	*decoded
	inscribed *store.Inscription
	verdict   *store.Verdict

	signatories []signatory
	subjects    []store.AgentID
}

// validate runs the checks that need chain state, in the protocol's order, and applies
// a document that passes.
func (j *Judge) validate(e *evaluation) error {
	if err := j.resolveReferences(e); err != nil {
		return err
	}
	verified, err := e.verify(j.signingKeys(e))
	if err != nil {
		return err
	}
	digest := string(e.digest[:])
	if original := j.ledger.WithDigest(digest); original != nil {
		e.accept(store.Duplicate, original.Original, original.Agents, verified)
		e.verdict.Message = "An earlier document says the same, so this copy has no effect."
		return nil
	}
	if fault := j.checkAuthority(e); fault != nil {
		return fault
	}
	e.accept(store.Valid, e.inscribed.Position, e.agents(), verified)
	e.verdict.Digest = digest
	j.apply(e)
	return nil
}

func (e *evaluation) agents() []store.AgentID {
	if len(e.signatories) == 0 {
		return []store.AgentID{store.AgentID(e.inscribed.Position)}
	}
	agents := make([]store.AgentID, 0, len(e.signatories)+len(e.subjects))
	for _, s := range e.signatories {
		agents = append(agents, s.key.Agent)
	}
	return append(agents, e.subjects...)
}

func (e *evaluation) accept(status store.Status, original store.Position, agents []store.AgentID, verified atp.Verified) {
	v := e.verdict
	v.Status, v.Original, v.Agents, v.DocumentID, v.Form = status, original, agents, e.id, verified.Form
	if slices.ContainsFunc(verified.Signers, func(s atp.Signer) bool { return s.Subkey != "" }) {
		for _, signer := range verified.Signers {
			v.Subkeys = append(v.Subkeys, string(signer.Subkey))
		}
	}
}

// count adds a verdict to the totals and to the running digest.
func (j *Judge) count(inscribed *store.Inscription, verdict *store.Verdict) {
	switch verdict.Status {
	case store.Valid:
		j.tally.Valid++
	case store.Invalid:
		j.tally.Invalid++
	case store.Waiting:
		j.tally.Waiting++
	case store.Duplicate:
		j.tally.Duplicate++
	}
	line := fmt.Appendf(slices.Clone(j.tally.Digest[:]), "%s %d %s %s\n", inscribed.ID, inscribed.Position.Height(), verdict.Status, verdict.Code)
	j.tally.Digest = sha256.Sum256(line)
}
