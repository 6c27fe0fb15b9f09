package chaintest

import (
	"strings"
	"time"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
)

// Linking returns what an ATP 1.0 identity says whose links are given as NAME=VALUE.
func Linking(name string, links ...string) atp.Identity {
	identity := atp.Identity{Name: name}
	for _, link := range links {
		kind, value, _ := strings.Cut(link, "=")
		identity.Metadata = append(identity.Metadata, atp.Claim{Group: "links", Name: kind, Value: value})
	}
	return identity
}

// StoreCard stores a card as a crawler would, for a service that an indexed agent lists.
func (c *Chain) StoreCard(service, card string, fetched time.Time) {
	c.t.Helper()
	err := c.DB.QueueServices(c.t.Context(), func(url string) string { return url }, fetched)
	if err == nil {
		err = c.DB.SaveService(c.t.Context(), store.Service{
			URL: service, Site: service, Status: store.CardAvailable, CheckedAt: fetched.Unix(), FetchedAt: fetched.Unix(),
			Source: service + "/.well-known/agent.json", Card: []byte(card),
		}, fetched, fetched)
	}
	if err != nil {
		c.t.Fatal(err)
	}
}
