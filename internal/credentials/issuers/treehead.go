package issuers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/atx"
	"github.com/atpx-project/atpx/verify/credential"
)

const (
	defaultTreeHeadPath = "/api/v1/transparency/sth"
	// maxHeadAge is generous: a log is to sign a head each hour.
	maxHeadAge       = 24 * time.Hour
	maxObservedHeads = 64 // for each authority
)

// logState is what is known of an authority's transparency log.
type logState struct {
	alarm     string    // how it rewrote itself, if it did
	timestamp time.Time // the latest time on a head that it has served
}

func (l logState) frozen(now time.Time) bool {
	return !l.timestamp.IsZero() && now.Sub(l.timestamp) > maxHeadAge
}

// A rewriteError is proof that a log is not append-only. A failed fetch never is one.
type rewriteError string

func (r rewriteError) Error() string { return string(r) }

// observeHead queues the tree head in an inclusion proof for the next audit. The proof
// must come from the authority's origin: sizes are not signed, so anyone else could
// make two honest heads contradict each other.
func (w *Watcher) observeHead(t *Trust, a authority, inclusionProof []byte) {
	did := a.discovery.Authority
	if head, ok := t.headIn(inclusionProof, "signedTreeHead", did); ok && w.storage != nil {
		w.queueHead(did, head)
		w.expedite(sourceName{treeHeadSource + did, a.origin.URL})
	}
}

func (t *Trust) headIn(proof []byte, member, did string) (head atx.TreeHead, ok bool) {
	var members strictjson.Object
	if strictjson.Decode(proof, &members) != nil {
		return head, false
	}
	head, err := atx.VerifyTreeHead(members[member], did, t.atx)
	return head, err == nil
}

func (w *Watcher) queueHead(did string, head atx.TreeHead) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if queue := w.observedHeads[did]; !slices.Contains(queue, head) {
		w.observedHeads[did] = append(queue[max(0, len(queue)+1-maxObservedHeads):], head)
	}
}

func (w *Watcher) takeHeads(did string) []atx.TreeHead {
	w.mu.Lock()
	defer w.mu.Unlock()
	defer delete(w.observedHeads, did)
	return w.observedHeads[did]
}

// A logAudit is one consistency check of an authority's log.
type logAudit struct {
	*Watcher
	trust *Trust
	of    authority
	// kept is the head that all others must be consistent with. Only a proof advances it.
	kept atx.TreeHead
	// roots holds the heads seen in this audit, by size.
	roots map[uint64]atx.TreeHead
	state logState
}

// refreshLog checks every head that the authority has served against the stored one.
// An alarm stays until the operator clears it.
func (w *Watcher) refreshLog(ctx context.Context, t *Trust, a authority) error {
	did := a.discovery.Authority
	// Reading before fetching keeps another process's later head from looking like a rollback.
	size, root, alarm, err := w.storage.TreeHead(ctx, did)
	if err != nil {
		return err
	}
	audit := logAudit{Watcher: w, trust: t, of: a, kept: atx.TreeHead{Size: size}, state: logState{alarm, a.log.timestamp}}
	copy(audit.kept.Root[:], root)
	audit.roots = map[uint64]atx.TreeHead{size: audit.kept}

	err = audit.run(ctx)
	if audit.kept.Size != size {
		err = errors.Join(err, w.storage.AdvanceTreeHead(ctx, did, size, audit.kept.Size, audit.kept.Root[:]))
	}
	if found, ok := errors.AsType[rewriteError](err); ok {
		audit.state.alarm = cmp.Or(alarm, string(found))
		err = errors.Join(err, w.storage.RaiseLogAlarm(ctx, did, audit.state.alarm))
	}
	if audit.state.alarm != a.log.alarm && audit.state.alarm != "" {
		w.log.Error("ALARM: a transparency log has rewritten itself", "authority", did, "evidence", audit.state.alarm)
	}
	w.update(a.changed(func(a *authority) { a.log = audit.state }))
	return err
}

func (l *logAudit) run(ctx context.Context) error {
	did := l.of.discovery.Authority
	fault := l.followCurrent(ctx)
	heads := l.takeHeads(did)
	for _, head := range heads {
		if err := l.checkRoot(head); err != nil {
			return err
		}
	}
	for i, head := range heads {
		switch err := l.follow(ctx, head); {
		case errors.As(err, new(rewriteError)):
			return err
		case err != nil && !errors.Is(err, errNotFound):
			for _, unchecked := range heads[i:] {
				l.queueHead(did, unchecked)
			}
			return cmp.Or(fault, err)
		}
	}
	return fault
}

func (l *logAudit) followCurrent(ctx context.Context) error {
	if !l.of.serves("transparencySth") {
		return nil
	}
	body, err := l.fetcher.get(ctx, l.of.origin.URL+l.of.discovery.Endpoints["transparencySth"], maxDocument)
	if errors.Is(err, errNotFound) && l.of.discovery.Level < 2 && l.kept.Size == 0 {
		return nil // It need not keep a log, and has never shown one.
	} else if err != nil {
		return err
	}
	var written struct {
		Timestamp time.Time `json:"timestamp"`
	}
	head, err := atx.VerifyTreeHead(body, l.of.discovery.Authority, l.trust.atx)
	if err := cmp.Or(err, strictjson.Decode(body, &written)); err != nil {
		return err
	}
	l.state.timestamp = latest(l.state.timestamp, earliest(written.Timestamp, l.now()))
	if err := l.follow(ctx, head); err != nil {
		return err
	}
	if head.Size < l.kept.Size {
		return errors.New("the tree head is stale: it is an earlier one of the same log")
	}
	return nil
}

// checkRoot records a head, and fails if another root was seen at its size.
func (l *logAudit) checkRoot(head atx.TreeHead) error {
	if met, ok := l.roots[head.Size]; ok && met != head {
		return rewriteError(fmt.Sprintf("at size %d its root was %x, and then %x", head.Size, met.Root, head.Root))
	}
	l.roots[head.Size] = head
	return nil
}

// follow checks that a head and the kept one are of one log, and keeps the later.
func (l *logAudit) follow(ctx context.Context, head atx.TreeHead) error {
	if err := l.checkRoot(head); err != nil || head == l.kept {
		return err
	}
	if head.Size < l.kept.Size {
		if err := l.checkConsistency(ctx, head, l.kept); err != nil {
			return fmt.Errorf("it serves a head of %d entries after one of %d: %w", head.Size, l.kept.Size, err)
		}
		return nil
	}
	if l.kept.Size > 0 {
		if err := l.checkConsistency(ctx, l.kept, head); err != nil {
			return err
		}
	}
	l.kept = head
	return nil
}

func (l *logAudit) checkConsistency(ctx context.Context, earlier, later atx.TreeHead) error {
	// Discovery has no name for this path, which lies beside that of the tree head.
	did, path := l.of.discovery.Authority, cmp.Or(l.of.discovery.Endpoints["transparencySth"], defaultTreeHeadPath)
	path = path[:strings.LastIndex(path, "/")] + "/consistency"
	body, err := l.fetcher.get(ctx, fmt.Sprintf("%s%s?from=%d&to=%d", l.of.origin.URL, path, earlier.Size, later.Size), maxDocument)
	if err != nil {
		return fmt.Errorf("consistency proof: %w", err)
	}
	// Its heads are evidence, whatever else is wrong with it.
	forked := rewriteError(fmt.Sprintf("its tree of %d entries does not extend the tree of %d with the root %x", later.Size, earlier.Size, earlier.Root))
	for _, member := range []string{"fromSignedTreeHead", "toSignedTreeHead"} {
		if head, ok := l.trust.headIn(body, member, did); ok {
			if err := l.checkRoot(head); err != nil {
				return forked + rewriteError(": "+err.Error())
			}
		}
	}
	from, to, err := atx.VerifyConsistency(body, did, l.trust.atx)
	switch {
	case err != nil && !hasCode(err, credential.ProofInvalid):
		return fmt.Errorf("consistency proof: %w", err)
	case from != earlier || to != later:
		return errors.New("the consistency proof is for other sizes than were asked for")
	case err != nil:
		return forked
	}
	return nil
}
