package explorer

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/text/pasted"
	"github.com/atpx-project/atpx/internal/text/printable"
	"github.com/atpx-project/atpx/trustgraph"
	"github.com/atpx-project/atpx/verify/keys"
)

const maxViewers = 100

// A trustSnapshot is a snapshot with its trust graph, as some viewers see it.
type trustSnapshot struct {
	*snapshot
	graph    *trustgraph.Graph
	viewers  []trustgraph.Node
	anchored bool
	// scores is nil if there are no viewers.
	scores *trustgraph.View
}

var errViewerRequired = &api.Error{Status: http.StatusBadRequest, Detail: api.ErrorDetail{
	Code: api.CodeViewerRequired,
	Message: "Trust is always seen from someone, and this index has no anchors to see it from. " +
		"Choose a viewer: add ?viewer= (or pass --viewer) with the fingerprint of your own agent, or of one that you trust. " +
		"An operator can name default viewers under \"anchors\" in the trust file.",
}}

// errNotScored ends a snapshot whose viewers' scores are yet to be computed.
var errNotScored = errors.New("not scored yet")

// lookFrom is look with the scores from some viewers, or else from the anchors.
// It computes new scores between two snapshots, so that those who wait for them
// hold none of the database's connections.
func lookFrom[T any](ctx context.Context, s *server, viewers []string, answer func(*trustSnapshot) (T, error)) (none T, err error) {
	if err := s.follower.Load(ctx); err != nil {
		return none, err
	}
	var first *trustSnapshot
	result, err := look(ctx, s, func(at *snapshot) (_ T, err error) {
		if first, err = s.viewFrom(ctx, at, viewers); err != nil {
			return none, err
		}
		if first.lacksScores() {
			return none, errNotScored
		}
		return answer(first)
	})
	if !errors.Is(err, errNotScored) {
		return result, err
	}
	if _, err := first.graph.View(ctx, first.viewers); err != nil {
		return none, err
	}
	return look(ctx, s, func(at *snapshot) (T, error) {
		second, err := s.viewFrom(ctx, at, viewers)
		if err == nil && second.lacksScores() { // The graph has changed meanwhile.
			second.scores, err = second.graph.View(ctx, second.viewers)
		}
		if err != nil {
			return none, err
		}
		return answer(second)
	})
}

func (at *trustSnapshot) lacksScores() bool {
	return at.scores == nil && len(at.viewers) > 0
}

// graphAt returns a snapshot with its graph but no viewers, and the operator's anchors.
func (s *server) graphAt(ctx context.Context, at *snapshot) (_ *trustSnapshot, anchors []string, err error) {
	vouches, err := s.Credentials.Vouches(at.view)
	if err != nil {
		return nil, nil, err
	}
	graph, err := s.follower.Graph(ctx, at.view, at.state, vouches, at.now)
	return &trustSnapshot{snapshot: at, graph: graph}, vouches.Anchors, err
}

// viewFrom finds the viewers, and their scores if those are kept.
func (s *server) viewFrom(ctx context.Context, plain *snapshot, viewers []string) (*trustSnapshot, error) {
	at, anchors, err := s.graphAt(ctx, plain)
	if err != nil {
		return nil, err
	}
	names := at.splitViewers(viewers)
	if len(names) > maxViewers {
		return nil, badRequest("A question may name %d viewers at most.", maxViewers)
	}
	named := len(names) > 0
	if !named {
		names = anchors
	}
	for _, name := range names {
		node, err := at.findNode(name)
		if refusal, unknown := errors.AsType[*api.Error](err); unknown && named {
			return nil, refuse(refusal.Status, "Unknown viewer. %s", refusal)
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
func (at *trustSnapshot) splitViewers(lists []string) (names []string) {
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
func (at *trustSnapshot) findNode(name string) (trustgraph.Node, error) {
	if issuer := (trustgraph.Node{Issuer: name}); at.graph.Has(issuer) {
		return issuer, nil
	}
	name = pasted.Fingerprint(name)
	if _, err := keys.ParseFingerprint(name); err != nil {
		return trustgraph.Node{}, badRequest("%q is neither a fingerprint, in hex or base64url, nor an issuer in the trust file.", printable.Short(name, 100))
	}
	agent, err := at.agent(name)
	return trustgraph.Node{Agent: agent.ID}, err
}
