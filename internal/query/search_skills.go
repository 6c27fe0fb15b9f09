package query

import (
	"sync"
	"time"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/terms"
	"github.com/atpx-project/atpx/trustgraph"
)

// A skillIndex finds the skills on confirmed cards. It never changes.
type skillIndex struct {
	version skillsVersion
	terms   terms.Index
	skills  []skill
}

type skill struct {
	agent store.AgentID
	text  string
}

// A skillsVersion covers all that a confirmed card rests on: the crawler's visits, the chain, and the card's age.
type skillsVersion struct {
	cards, epoch int64
	next         int
	hour         int64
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
	version := skillsVersion{cards, at.State.Epoch, at.State.Next(), at.now.Truncate(time.Hour).Unix()}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.last != nil && c.last.version == version {
		return c.last, nil
	}
	confirmed, err := at.view.ConfirmedSkills(at.now)
	if err != nil {
		return nil, err
	}
	ix := &skillIndex{version: version}
	builder := ix.terms.Extend()
	for _, card := range confirmed {
		for _, text := range card.Skills {
			builder.Add(terms.OfSkill(text))
			ix.skills = append(ix.skills, skill{card.Agent, text})
		}
	}
	ix.terms, c.last = builder.Index(), ix
	return ix, nil
}
