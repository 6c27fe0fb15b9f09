package query

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/atpx-project/atpx/internal/text/pasted"
	"github.com/atpx-project/atpx/internal/text/printable"
	"github.com/atpx-project/atpx/trustgraph"
	"github.com/atpx-project/atpx/verify/keys"
)

const (
	maxViewers  = 100
	maxRegulars = 1024
)

// A TrustSnapshot is a snapshot with its trust graph, as some viewers see it.
// Where there are no viewers, questions about scores are refused with [ViewerRequired].
type TrustSnapshot struct {
	*Snapshot
	graph    *trustgraph.Graph
	viewers  []trustgraph.Node
	anchored bool
	// scores is nil if there are no viewers.
	scores *trustgraph.View
}

var errViewerRequired = refuse(ViewerRequired, "Trust is always seen from someone, and this index has no anchors to see it from. "+
	"Choose a viewer: add ?viewer= (or pass --viewer) with the fingerprint of your own agent, or of one that you trust. "+
	"An operator can name default viewers under \"anchors\" in the trust file.")

// WithScores is [WithSnapshot] with the scores from some viewers, or else from the anchors.
// Scores that are not kept are waited for between two snapshots, so that waiting holds no connection.
func WithScores[T any](ctx context.Context, ix *Index, viewers []string, answer func(*TrustSnapshot) (T, error)) (none T, err error) {
	if err := ix.follower.Load(ctx); err != nil {
		return none, err
	}
	var unscored, regular bool
	result, err := WithSnapshot(ctx, ix, func(snapshot *Snapshot) (T, error) {
		at, err := ix.resolveViewers(ctx, snapshot, viewers)
		if err != nil {
			return none, err
		}
		if unscored = at.scores == nil && len(at.viewers) > 0; unscored {
			regular = at.anchored || ix.regulars.Contains(at.viewersKey())
			return none, nil
		}
		ix.keptUses.Add(1)
		ix.regulars.Add(at.viewersKey(), struct{}{})
		return answer(at)
	})
	if err != nil || !unscored {
		return result, err
	}
	if regular {
		return inSlot(ctx, ix.rescoring, func() (T, error) { return withNewScores(ctx, ix, viewers, answer) })
	}
	return inSlot(ctx, ix.scoring, func() (T, error) {
		defer ix.giveWay(ctx, time.Now(), ix.keptUses.Load())
		return withNewScores(ctx, ix, viewers, answer)
	})
}

// giveWay rests a slot for new viewers, if more of them wait while kept viewers are busy too.
// A flood then has its cores for a seventh of the time, and for all of it only when nobody else wants them.
func (ix *Index) giveWay(ctx context.Context, started time.Time, usesBefore int64) {
	const busyUses, restFactor, maxRest = 4, 6, 200 * time.Millisecond
	if ix.scoring.hasWaiting() && ix.keptUses.Load()-usesBefore >= busyUses {
		select {
		case <-time.After(min(restFactor*time.Since(started), maxRest)):
		case <-ctx.Done():
		}
	}
}

func withNewScores[T any](ctx context.Context, ix *Index, viewers []string, answer func(*TrustSnapshot) (T, error)) (T, error) {
	return WithUrgentSnapshot(ctx, ix, func(snapshot *Snapshot) (none T, err error) {
		at, err := ix.resolveViewers(ctx, snapshot, viewers)
		if err == nil && at.scores == nil && len(at.viewers) > 0 {
			at.scores, err = at.graph.View(ctx, at.viewers)
		}
		if err != nil {
			return none, err
		}
		if at.anchored {
			at.scores.Pin()
		}
		return answer(at)
	})
}

func (at *TrustSnapshot) viewersKey() [sha256.Size]byte {
	var key []byte
	for _, viewer := range at.viewers {
		key = append(binary.BigEndian.AppendUint64(key, uint64(viewer.Agent)), viewer.Issuer...)
	}
	return sha256.Sum256(key)
}

// graphAt returns a snapshot with its graph but no viewers, and the operator's anchors.
func (ix *Index) graphAt(ctx context.Context, at *Snapshot) (_ *TrustSnapshot, anchors []string, err error) {
	vouches, err := at.index.credentials.Vouches(at.view)
	if err != nil {
		return nil, nil, err
	}
	graph, err := ix.follower.Graph(ctx, at.view, at.State, vouches, at.now)
	return &TrustSnapshot{Snapshot: at, graph: graph}, vouches.Anchors, err
}

// resolveViewers finds the viewers, and their scores if those are cached.
func (ix *Index) resolveViewers(ctx context.Context, snapshot *Snapshot, viewers []string) (*TrustSnapshot, error) {
	at, anchors, err := ix.graphAt(ctx, snapshot)
	if err != nil {
		return nil, err
	}
	names := at.splitViewers(viewers)
	if len(names) > maxViewers {
		return nil, refuse(Malformed, "A question may name %d viewers at most.", maxViewers)
	}
	named := len(names) > 0
	if !named {
		names = anchors
	}
	for _, name := range names {
		node, err := at.findNode(name)
		if refusal, unknown := errors.AsType[*Refusal](err); unknown && named {
			return nil, refuse(refusal.Reason, "Unknown viewer. %s", refusal)
		} else if unknown {
			continue // An anchor may be an agent that is not indexed yet, or an issuer that has lapsed.
		} else if err != nil {
			return nil, err
		}
		if !slices.Contains(at.viewers, node) {
			at.viewers = append(at.viewers, node)
		}
	}
	at.anchored, at.scores = !named && len(at.viewers) > 0, at.graph.KeptView(at.viewers)
	return at, nil
}

// splitViewers takes lists apart at commas and white space, but not an issuer's name or a fingerprint in groups.
func (at *TrustSnapshot) splitViewers(lists []string) (names []string) {
	for _, list := range lists {
		if list = strings.TrimSpace(list); at.graph.Has(trustgraph.Node{Issuer: list}) {
			names = append(names, list)
			continue
		}
		for item := range strings.SplitSeq(list, ",") {
			names = append(names, strings.Fields(pasted.Fingerprint(item))...)
		}
	}
	return names
}

// findNode finds an issuer by its name, or else an agent by any of its keys.
func (at *TrustSnapshot) findNode(name string) (trustgraph.Node, error) {
	if issuer := (trustgraph.Node{Issuer: name}); at.graph.Has(issuer) {
		return issuer, nil
	}
	name = pasted.Fingerprint(name)
	if _, err := keys.ParseFingerprint(name); err != nil {
		return trustgraph.Node{}, refuse(Malformed, "%q is neither a fingerprint, in hex or base64url, nor an issuer in the trust file.", printable.Short(name, 100))
	}
	agent, err := at.findAgent(name)
	return trustgraph.Node{Agent: agent.ID}, err
}
