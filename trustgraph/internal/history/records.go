package history

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"sort"

	"github.com/atpx-project/atpx/internal/api/validity"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/terms"
	"github.com/atpx-project/atpx/trustgraph/internal/graph"
)

// Records lists events in the order in which they took effect, so those of an
// earlier tip are a prefix of each list. Records never change once they are made.
type Records struct {
	agents       []agent // an agent's node is its index here
	nodes        map[store.AgentID]graph.Node
	attestations []attestation
	parties      []party
	withdrawals  []ending // of attestations
	compromises  []ending // of agents
	identities   []identity
	claims       []claim
	// These number their texts as identities, claims and attestations do.
	nameTerms, claimTerms, contextTerms terms.Index
}

// since is the height from which a record holds.
type since int32

func (s since) height() int { return int(s) }

type agent struct {
	since
	id store.AgentID
}

type attestation struct {
	since
	author, subject graph.Node
	document        store.Position
	expiry          validity.Moment
}

// A party signed a completed receipt.
type party struct {
	since
	node     graph.Node
	document store.Position
}

// An ending names a record of another list by its index.
type ending struct {
	since
	index int
}

// Agents returns the number of agents. They are the nodes from zero on, oldest first.
func (r *Records) Agents() int {
	return len(r.agents)
}

// Agent returns the agent that a node is.
func (r *Records) Agent(node graph.Node) store.AgentID {
	return r.agents[node].id
}

// Node returns the node that an agent is.
func (r *Records) Node(id store.AgentID) (node graph.Node, known bool) {
	node, known = r.nodes[id]
	return node, known
}

func (r *Records) count() int {
	return len(r.agents) + len(r.attestations) + len(r.parties) + len(r.withdrawals) + len(r.compromises) + len(r.identities)
}

// upTo returns the records as they were at a height: r itself, if they were the same.
func (r *Records) upTo(height int) *Records {
	earlier := &Records{
		agents: prefix(r.agents, height), nodes: r.nodes,
		attestations: prefix(r.attestations, height), parties: prefix(r.parties, height),
		withdrawals: prefix(r.withdrawals, height), compromises: prefix(r.compromises, height),
		identities: prefix(r.identities, height), claims: prefix(r.claims, height),
	}
	if earlier.count() == r.count() {
		return r
	}
	earlier.nameTerms, earlier.claimTerms = r.nameTerms.UpTo(len(earlier.identities)), r.claimTerms.UpTo(len(earlier.claims))
	earlier.contextTerms = r.contextTerms.UpTo(len(earlier.attestations))
	if undone := r.agents[len(earlier.agents):]; len(undone) > 0 {
		earlier.nodes = maps.Clone(r.nodes)
		for _, a := range undone {
			delete(earlier.nodes, a.id)
		}
	}
	return earlier
}

func prefix[Record interface{ height() int }](list []Record, height int) []Record {
	end := sort.Search(len(list), func(i int) bool { return list[i].height() > height })
	if end == len(list) {
		return list
	}
	return slices.Clip(list[:end]) // Others may still be reading the rest, so an append must copy.
}

// extended returns the records with those above a height added: r itself, if there are none.
func (r *Records) extended(view *store.View, above int) (*Records, error) {
	later := *r
	if err := later.readAgents(view, above); err != nil {
		return nil, err
	}
	if err := later.readIdentities(view, above); err != nil {
		return nil, err
	}
	if err := later.readAttestations(view, above); err != nil {
		return nil, err
	}
	if err := view.EachWithdrawal(above, later.addWithdrawal); err != nil {
		return nil, err
	}
	if err := view.EachCompletedParty(above, later.addParty); err != nil {
		return nil, err
	}
	if later.count() == r.count() {
		return r, nil
	}
	return &later, nil
}

func (r *Records) readAgents(view *store.View, above int) error {
	shared := true
	return view.EachAgentEvent(above, func(e store.AgentEvent) error {
		if _, known := r.nodes[e.Agent]; !known {
			if shared {
				earlier := r.nodes
				r.nodes, shared = make(map[store.AgentID]graph.Node, len(earlier)), false
				maps.Copy(r.nodes, earlier)
			}
			r.nodes[e.Agent] = graph.Node(len(r.agents))
			r.agents = append(r.agents, agent{since(e.Since), e.Agent})
		}
		if e.Compromised {
			r.compromises = append(r.compromises, ending{since(e.Since), int(r.nodes[e.Agent])})
		}
		return nil
	})
}

func (r *Records) readAttestations(view *store.View, above int) error {
	contexts := r.contextTerms.Extend()
	err := view.EachAttestation(above, func(e store.AttestationEvent) error {
		author, hasAuthor := r.nodes[e.Author]
		subject, hasSubject := r.nodes[e.Subject]
		if !hasAuthor || !hasSubject {
			return damaged(e.Since)
		}
		contexts.Add(terms.OfText(e.Context))
		r.attestations = append(r.attestations, attestation{since(e.Since), author, subject, e.Document, e.Expiry})
		return nil
	})
	r.contextTerms = contexts.Index()
	return err
}

func (r *Records) addWithdrawal(e store.WithdrawalEvent) error {
	index, found := slices.BinarySearchFunc(r.attestations, e, func(a attestation, e store.WithdrawalEvent) int {
		return cmp.Or(cmp.Compare(a.height(), e.AttestationSince), cmp.Compare(a.document, e.Attestation))
	})
	if !found {
		return damaged(e.Since)
	}
	r.withdrawals = append(r.withdrawals, ending{since(e.Since), index})
	return nil
}

func (r *Records) addParty(e store.PartyEvent) error {
	node, known := r.nodes[e.Agent]
	if !known {
		return damaged(e.Since)
	}
	r.parties = append(r.parties, party{since(e.Since), node, e.Document})
	return nil
}

func damaged(height int) error {
	return fmt.Errorf("the database is damaged: a row of block %d refers to one that is missing; run atpx reindex", height)
}
