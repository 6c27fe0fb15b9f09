package issuers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/atpx-project/atpx/verify/atx"
	"github.com/atpx-project/atpx/verify/credential"
)

// rewrite is evidence that a log did more than grow.
type rewrite string

func (r rewrite) Error() string { return string(r) }

// refreshTreeHead moves the kept head forward only with a proof. An alarm
// stays until the operator clears it.
func (w *Watcher) refreshTreeHead(ctx context.Context, t *Trust, a authority) error {
	did := a.discovery.Authority
	// Reading before fetching keeps another process's later head from looking like a rollback.
	size, root, alarm, err := w.memory.TreeHead(ctx, did)
	if err != nil {
		return err
	}
	kept := atx.TreeHead{Size: size}
	copy(kept.Root[:], root)

	head, err := w.nextTreeHead(ctx, t, a, kept)
	if found, ok := errors.AsType[rewrite](err); ok {
		alarm = cmp.Or(alarm, string(found))
		err = errors.Join(err, w.memory.RaiseLogAlarm(ctx, did, alarm))
	}
	if alarm != a.alarm {
		w.updateAuthority(a, func(a *authority) { a.alarm = alarm })
		if alarm != "" {
			w.log.Error("ALARM: a transparency log has rewritten itself", "authority", did, "evidence", alarm)
		}
	}
	if err != nil || head == kept {
		return err
	}
	return w.memory.AdvanceTreeHead(ctx, did, kept.Size, head.Size, head.Root[:])
}

func (w *Watcher) nextTreeHead(ctx context.Context, t *Trust, a authority, kept atx.TreeHead) (atx.TreeHead, error) {
	body, err := w.fetcher.get(ctx, a.origin+a.discovery.Endpoints["transparencySth"], maxDocument)
	if err != nil {
		return kept, err
	}
	head, err := atx.VerifyTreeHead(body, a.discovery.Authority, t.atx)
	switch {
	case err != nil:
		return kept, err
	case kept.Size == 0 || head == kept:
		return head, nil
	case head.Size == kept.Size:
		return kept, rewrite(fmt.Sprintf("at size %d its root was %x, and then %x", kept.Size, kept.Root, head.Root))
	case head.Size > kept.Size:
		return head, w.checkGrowth(ctx, t, a, kept, head)
	case w.checkGrowth(ctx, t, a, head, kept) == nil:
		return kept, errors.New("the tree head is stale: it is an earlier one of the same log")
	}
	return kept, rewrite(fmt.Sprintf("it shrank from %d entries to %d", kept.Size, head.Size))
}

func (w *Watcher) checkGrowth(ctx context.Context, t *Trust, a authority, earlier, later atx.TreeHead) error {
	// Discovery has no name for this path, which lies beside that of the tree head.
	path := a.discovery.Endpoints["transparencySth"]
	path = path[:strings.LastIndex(path, "/")] + "/consistency"
	body, err := w.fetcher.get(ctx, fmt.Sprintf("%s%s?from=%d&to=%d", a.origin, path, earlier.Size, later.Size), maxDocument)
	if err != nil {
		return fmt.Errorf("consistency proof: %w", err)
	}
	from, to, err := atx.VerifyConsistency(body, a.discovery.Authority, t.atx)
	switch {
	case err != nil && !hasCode(err, credential.ProofInvalid):
		return fmt.Errorf("consistency proof: %w", err)
	case from.Size != earlier.Size || to.Size != later.Size:
		return errors.New("the consistency proof is for other sizes than were asked for")
	case err != nil || from != earlier || to != later:
		return rewrite(fmt.Sprintf("its tree of %d entries does not extend the tree of %d with the root %x", later.Size, earlier.Size, earlier.Root))
	}
	return nil
}
