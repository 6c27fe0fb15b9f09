package history

import (
	"iter"
	"math"
	"slices"

	"github.com/atpx-project/atpx/internal/api/validity"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/trustgraph/internal/graph"
	"github.com/atpx-project/atpx/verify/atp"
)

const (
	attestationWeight = 1
	receiptWeight     = 0.5
	// maxParties keeps one inscription from making edges by the thousand.
	maxParties = 8
	// firstParty is the evidence for the first of the parties. An attestation's is its index, so no block changes either.
	firstParty = 1 << 30
)

// A Period is a range of moments in which no attestation expires.
type Period struct {
	now, medianTime span
}

// A span holds the times above one expiry, and up to the next.
type span struct {
	above, upTo int64
}

func (s *span) narrow(expiry, time int64) {
	if expiry < time {
		s.above = max(s.above, expiry)
	} else {
		s.upTo = min(s.upTo, expiry)
	}
}

func (s span) contains(time int64) bool {
	return s.above < time && time <= s.upTo
}

// Contains reports whether a moment is in the period.
func (p Period) Contains(at validity.Moment) bool {
	return p.now.contains(at.Now) && p.medianTime.contains(at.MedianTime)
}

// Period returns the period around a moment.
func (r *Records) Period(at validity.Moment) Period {
	always := span{math.MinInt64, store.Never}
	p := Period{always, always}
	for _, a := range r.attestations {
		p.now.narrow(a.expiry.Now, at.Now)
		p.medianTime.narrow(a.expiry.MedianTime, at.MedianTime)
	}
	return p
}

// Graph builds the graph at a moment, with extra nodes after the agents
// and extra edges, whose Evidence must be negative.
func (r *Records) Graph(builder *graph.Builder, at validity.Moment, extraNodes int, extraEdges []graph.Edge) *graph.Graph {
	size := len(r.agents) + extraNodes
	compromised := ended(r.compromises, size)
	sound := func(edges iter.Seq[graph.Edge]) iter.Seq[graph.Edge] {
		return func(yield func(graph.Edge) bool) {
			for edge := range edges {
				if compromised[edge.From] || compromised[edge.To] {
					edge.Weight = 0
				}
				if !yield(edge) {
					return
				}
			}
		}
	}
	return builder.Build(size, sound(r.attestationEdges(at)), sound(r.receiptEdges), sound(slices.Values(extraEdges)))
}

func (r *Records) attestationEdges(at validity.Moment) iter.Seq[graph.Edge] {
	withdrawn := ended(r.withdrawals, len(r.attestations))
	return func(yield func(graph.Edge) bool) {
		for i := range r.attestations {
			a := &r.attestations[i]
			edge := graph.Edge{From: a.author, To: a.subject, Evidence: int32(i)}
			if validity.State(withdrawn[i], a.expiry, at) == validity.Active {
				edge.Weight = attestationWeight
			}
			if !yield(edge) {
				return
			}
		}
	}
}

func ended(endings []ending, size int) []bool {
	marks := make([]bool, size)
	for _, e := range endings {
		marks[e.index] = true
	}
	return marks
}

func (r *Records) receiptEdges(yield func(graph.Edge) bool) {
	for start, end := 0, 0; start < len(r.parties); start = end {
		for end < len(r.parties) && r.parties[end].document == r.parties[start].document {
			end++
		}
		parties := r.parties[start:end]
		if len(parties) > maxParties {
			continue
		}
		for _, from := range parties {
			for _, to := range parties {
				if from != to && !yield(graph.Edge{From: from.node, To: to.node, Weight: receiptWeight, Evidence: int32(firstParty + start)}) {
					return
				}
			}
		}
	}
}

// Evidence returns the document behind an edge whose Evidence is not negative.
func (r *Records) Evidence(edge graph.Edge) (atp.Kind, store.Position) {
	index := int(edge.Evidence)
	if index < firstParty {
		return atp.KindAttestation, r.attestations[index].document
	}
	return atp.KindReceipt, r.parties[index-firstParty].document
}
