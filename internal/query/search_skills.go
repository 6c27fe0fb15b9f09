package query

import (
	"sync"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/terms"
	"github.com/atpx-project/atpx/trustgraph"
)

// A skillIndex finds the skills on confirmed cards. It never changes.
type skillIndex struct {
	version skillsVersion
	// It holds from one second on the reader's clock until the last before one of its cards is too old.
	from, until int64

	terms  terms.Index
	skills []skill
}

type skill struct {
	agent store.AgentID
	text  string
}

// A skillsVersion covers what a confirmed card rests on, besides its age: the crawler's visits and the chain.
type skillsVersion struct {
	cards int64
	chain store.ChainVersion
}

func (ix *skillIndex) find(matches *trustgraph.Matches, query terms.Query) {
	for i := range ix.terms.Find(query).All() {
		matches.AddSkill(ix.skills[i].agent, i)
	}
}

// A skillCache keeps the last index that was asked for.
type skillCache struct {
	mu   sync.Mutex
	last *skillIndex
}

func (c *skillCache) current(at *Snapshot) (*skillIndex, error) {
	cards, err := at.view.CardsVersion()
	if err != nil {
		return nil, err
	}
	version, now := skillsVersion{cards, at.State.ChainVersion()}, at.now.Unix()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.last != nil && c.last.version == version && c.last.from <= now && now <= c.last.until {
		return c.last, nil
	}
	confirmed, err := at.view.ConfirmedSkills(at.now)
	if err != nil {
		return nil, err
	}
	ix := &skillIndex{version: version, from: now, until: store.Never}
	builder := ix.terms.Extend()
	for _, card := range confirmed {
		ix.until = min(ix.until, card.Until)
		for _, text := range card.Skills {
			builder.Add(terms.OfSkill(text))
			ix.skills = append(ix.skills, skill{card.Agent, text})
		}
	}
	ix.terms, c.last = builder.Index(), ix
	return ix, nil
}
