package store

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/atpx-project/atpx/internal/api/bridge"
)

// A CardStatus is how fetching a service's card has gone.
type CardStatus string

// Only an available service has a card, which it keeps through its first failures.
const (
	CardPending     CardStatus = "pending"
	CardAvailable   CardStatus = "available"
	CardWithdrawn   CardStatus = "withdrawn"
	CardUnavailable CardStatus = "unavailable"
	CardUnreadable  CardStatus = "unreadable"
)

// A Service is a listed A2A URL, with what the crawler has found there. Times are Unix seconds, and 0 for never.
type Service struct {
	URL string
	// Site is shared by the services that take turns to be visited.
	Site   string
	Status CardStatus

	CheckedAt int64
	Failures  int    // in a row
	Fault     string // of the last visit; safe to publish

	FetchedAt int64
	Source    string // the card's own URL
	Card      []byte
}

const serviceColumns = `url, site, status, checked_at, failures, fault, fetched_at, source, body`

func (s *Service) fields() []any {
	return []any{(*text)(&s.URL), (*text)(&s.Site), &s.Status, &s.CheckedAt, &s.Failures, &s.Fault, &s.FetchedAt, (*text)(&s.Source), &s.Card}
}

// Service returns what is known of a URL, which may be nothing.
func (v *View) Service(url string) (Service, error) {
	return orZero(first(v, (*Service).fields, `SELECT `+serviceColumns+` FROM cards WHERE url = $1`, []byte(url)))
}

// activeServices are the listings "l" of URLs by active agents.
const activeServices = `listings l CROSS JOIN agents a
	WHERE l.kind = '` + bridge.A2A + `' AND l.until IS NULL AND a.id = l.agent AND a.until IS NULL AND a.status = 'active'`

// QueueServices makes due each URL that an active agent has listed anew, and forgets those that none lists.
func (s *Store) QueueServices(ctx context.Context, siteOf func(url string) string, now time.Time) error {
	type listed struct {
		url    text
		height int
	}
	// In the same transaction as the rest, this could deadlock with a claim.
	if err := s.exec(ctx, `DELETE FROM crawled_sites WHERE free_at <= $1`, now.Unix()); err != nil {
		return err
	}
	return s.update(ctx, func(v *View) error {
		fresh, err := all(v, func(l *listed) []any { return []any{&l.url, &l.height} },
			`SELECT target, height FROM (SELECT l.target, max(l.since) AS height FROM `+activeServices+` GROUP BY l.target) latest
			WHERE NOT EXISTS (SELECT 1 FROM cards WHERE url = target AND listed = height) ORDER BY target`)
		for i := 0; err == nil && i < len(fresh); i++ {
			err = v.exec(`INSERT INTO cards AS c (url, site, listed, due, status) VALUES ($1, $2, $3, $4, $5)
				ON CONFLICT (url) DO UPDATE SET listed = $3, due = $4 WHERE c.listed <> $3`,
				[]byte(fresh[i].url), []byte(siteOf(string(fresh[i].url))), fresh[i].height, now.Unix(), string(CardPending))
		}
		if err != nil {
			return err
		}
		return v.exec(`DELETE FROM cards WHERE NOT EXISTS (SELECT 1 FROM ` + activeServices + ` AND l.target = cards.url)`)
	})
}

// ClaimService returns the longest due of the services whose site is free, or
// ErrNotFound. No process gets one of that site again until the given time.
func (s *Store) ClaimService(ctx context.Context, now, until time.Time) (Service, error) {
	for {
		service, err := Read(ctx, s, func(v *View) (Service, error) {
			return first(v, (*Service).fields, `SELECT `+serviceColumns+` FROM cards WHERE due <= $1
				AND NOT EXISTS (SELECT 1 FROM crawled_sites s WHERE s.site = cards.site AND free_at > $1) ORDER BY due LIMIT 1`, now.Unix())
		})
		if err != nil {
			return service, err
		}
		err = s.update(ctx, func(v *View) error {
			_, err := first(v, column[int], `INSERT INTO crawled_sites AS s VALUES ($1, $3)
				ON CONFLICT (site) DO UPDATE SET free_at = $3 WHERE s.free_at <= $2 RETURNING 1`, []byte(service.Site), now.Unix(), until.Unix())
			if err != nil {
				return err
			}
			return v.exec(`UPDATE cards SET due = $2 WHERE url = $1`, []byte(service.URL), until.Unix())
		})
		if !errors.Is(err, ErrNotFound) { // Else another has just taken the site.
			return service, err
		}
	}
}

// SaveService stores the result of a visit, with when the service is next due and when its site is free.
// A service that has been forgotten meanwhile stays so.
func (s *Store) SaveService(ctx context.Context, service Service, due, free time.Time) error {
	found, err := skillsOn(service.Card)
	if err != nil {
		return err
	}
	url := []byte(service.URL)
	return s.update(ctx, func(v *View) error {
		held, err := orZero(first(v, func(c *cardSkills) []any { return []any{&c.genesis, &c.skills} },
			`SELECT genesis, skills FROM cards WHERE url = $1 AND fetched_at >= $2`, url, oldestFetch(time.Unix(service.CheckedAt, 0))))
		if err == nil && held != found {
			err = v.exec(`INSERT INTO cards_version VALUES (1, 1) ON CONFLICT (id) DO UPDATE SET version = cards_version.version + 1`)
		}
		if err != nil {
			return err
		}
		if err := v.exec(`UPDATE cards SET due = $2, status = $3, checked_at = $4, failures = $5, fault = $6,
			fetched_at = $7, source = $8, body = $9, genesis = $10, skills = $11 WHERE url = $1`,
			url, due.Unix(), string(service.Status), service.CheckedAt, service.Failures, service.Fault,
			service.FetchedAt, text(service.Source).value(), text(service.Card).value(), found.genesis.value(), found.skills.value()); err != nil {
			return err
		}
		return v.exec(`INSERT INTO crawled_sites VALUES ($1, $2) ON CONFLICT (site) DO UPDATE SET free_at = $2`, []byte(service.Site), free.Unix())
	})
}

// oldestFetch is that of a card which can still confirm a link.
func oldestFetch(now time.Time) int64 {
	return now.Add(-bridge.CardLifetime).Unix()
}

// IsFresh reports whether the service has a card that is recent enough to confirm a link.
func (s *Service) IsFresh(now time.Time) bool {
	return s.Card != nil && s.FetchedAt >= oldestFetch(now)
}

// cardSkills is all that search needs of a card: whom it names, and its skills, one a line.
type cardSkills struct{ genesis, skills text }

func skillsOn(body []byte) (cardSkills, error) {
	if body == nil {
		return cardSkills{}, nil
	}
	card, err := bridge.ParseCard(body)
	if err != nil {
		return cardSkills{}, err
	}
	named, _ := card.Fingerprint() // One that is in doubt names nobody.
	return cardSkills{text(named), text(strings.Join(card.Skills, "\n"))}, nil
}

// CardSkills are the skills on one of an agent's confirmed cards.
type CardSkills struct {
	Agent  AgentID
	Skills []string
	// Until is the last second at which the card is fresh.
	Until int64
}

// ConfirmedSkills returns those of all confirmed cards, by the age of their agents.
func (v *View) ConfirmedSkills(now time.Time) (found []CardSkills, err error) {
	type row struct {
		agent   AgentID
		skills  text
		fetched int64
	}
	err = each(v, func(r *row) []any { return []any{&r.agent, &r.skills, &r.fetched} }, func(r row) error {
		found = append(found, CardSkills{r.agent, strings.Split(string(r.skills), "\n"), time.Unix(r.fetched, 0).Add(bridge.CardLifetime).Unix()})
		return nil
	}, `SELECT l.agent, c.skills, c.fetched_at FROM cards c CROSS JOIN `+activeServices+`
		AND l.target = c.url AND l.genesis = c.genesis AND c.skills IS NOT NULL AND c.fetched_at >= $1 ORDER BY l.agent, c.url`, oldestFetch(now))
	return found, err
}

// CardsVersion changes whenever a visit changes the skills that [View.ConfirmedSkills] returns.
func (v *View) CardsVersion() (int64, error) {
	return orZero(first(v, column[int64], `SELECT version FROM cards_version`))
}
