package query

import (
	"cmp"
	"slices"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/bridge"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/trustgraph"
)

const (
	maxHandleVouchers = 5
	// maxPathSearches bounds the work for one agent. Vouchers beyond it confirm only if they are near enough.
	maxPathSearches = 10
)

// A handleJudge judges one agent's handles by who vouches for them, as the viewers see those.
type handleJudge struct {
	at     *TrustSnapshot
	agent  store.AgentID
	linked bridge.Agent

	loaded   bool
	vouches  []store.HandleVouch    // the best scored first
	searched map[store.AgentID]bool // whether a path to a voucher avoids the agent
}

func (j *handleJudge) judge(link *api.AgentLink, handle string) error {
	if err := j.load(); err != nil {
		return err
	}
	var confirming, others []store.HandleVouch
	for _, vouch := range j.vouches {
		switch {
		case !vouch.IsFor(handle):
		case j.isIndependent(vouch.Author):
			confirming = append(confirming, vouch)
		default:
			others = append(others, vouch)
		}
	}
	link.VoucherCount = len(confirming) + len(others)
	switch {
	case len(confirming) > 0:
		link.Outcome = j.linked.Confirm("Someone in the viewer's web of trust vouches for this handle.")
	case len(others) == 0:
		link.Outcome = bridge.Unconfirmed("Nobody else vouches for it.")
	case j.at.scores == nil:
		link.Outcome = bridge.Unconfirmed("What its vouchers are worth depends on who asks; choose a viewer.")
	default:
		link.Outcome = bridge.Unconfirmed("The viewer is connected to none of its vouchers, unless through this agent itself.")
	}
	for i, vouch := range append(confirming, others...)[:min(link.VoucherCount, maxHandleVouchers)] {
		if err := j.at.loadAgents([]store.AgentID{vouch.Author}); err != nil {
			return err
		}
		id, err := j.at.inscriptionID(vouch.Attestation)
		if err != nil {
			return err
		}
		link.Vouchers = append(link.Vouchers, api.HandleVoucher{
			Agent: summaryOf(j.at.agents[vouch.Author]), Attestation: id,
			Hops: j.at.standing(trustgraph.Node{Agent: vouch.Author}).Hops, Confirms: i < len(confirming),
		})
	}
	return nil
}

func (j *handleJudge) load() (err error) {
	if j.loaded {
		return nil
	}
	j.loaded, j.searched = true, map[store.AgentID]bool{}
	j.vouches, err = j.at.view.HandleVouches(j.agent, j.at.moment())
	slices.SortStableFunc(j.vouches, func(a, b store.HandleVouch) int {
		return cmp.Compare(j.standing(b.Author).Score, j.standing(a.Author).Score)
	})
	return err
}

func (j *handleJudge) standing(agent store.AgentID) trustgraph.Standing {
	if j.at.scores == nil {
		return trustgraph.Standing{}
	}
	return j.at.scores.Standing(trustgraph.Node{Agent: agent})
}

// isIndependent reports whether the viewers reach a voucher other than through
// the agent, which could otherwise vouch for a puppet that vouches for it.
func (j *handleJudge) isIndependent(voucher store.AgentID) bool {
	theirs, own := j.standing(voucher), j.standing(j.agent)
	switch {
	case !theirs.Connected:
		return false
	case !own.Connected || own.Hops == 0 || theirs.Hops <= own.Hops:
		return true // The shortest path does not pass the agent, or the agent is a viewer.
	}
	if _, done := j.searched[voucher]; !done && len(j.searched) < maxPathSearches {
		passesAgent := func(edge trustgraph.Edge) bool { return edge.From == trustgraph.Node{Agent: j.agent} }
		j.searched[voucher] = slices.ContainsFunc(j.at.reasonsFor(trustgraph.Node{Agent: voucher}).paths,
			func(path []trustgraph.Edge) bool { return !slices.ContainsFunc(path, passesAgent) })
	}
	return j.searched[voucher]
}
