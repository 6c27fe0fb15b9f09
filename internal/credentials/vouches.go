package credentials

import (
	"slices"
	"sync"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atx"
	"github.com/atpx-project/atpx/verify/credential"
)

// Vouches is what credentials add to the trust graph. Its slices are shared,
// and must not be changed.
type Vouches struct {
	// Version is the same for two of a Service's Vouches only if their Anchors,
	// Issuers and Edges are.
	Version uint64
	// Until is the last moment at which time alone changes none of them, or
	// zero if it never will.
	Until time.Time
	// Anchors are the default viewers: issuers, and fingerprints in hex.
	Anchors []string
	Issuers []issuers.Issuer
	// Edges may have several for one issuer and agent.
	Edges []Edge
}

// Edge stands for a credential that is valid, positive, proven and the newest
// of its subject. The agent may have ended, even as compromised.
type Edge struct {
	Issuer string
	Agent  store.AgentID
	Digest string
	Kind   credential.Kind
}

type vouchCache struct {
	mu     sync.Mutex
	proven provenLinks
	// trust is that under which vouches was computed from proven, or nil.
	trust   *issuers.Trust
	vouches Vouches
	// verified has an entry for each proven link, so it needs no bound of its own.
	verified map[reportKey]api.Report
}

// Vouches returns the vouches in a view, now. While nothing that they rest on
// has changed it costs a few small queries.
func (s *Service) Vouches(v *store.View) (Vouches, error) {
	cache := &s.vouches
	cache.mu.Lock()
	defer cache.mu.Unlock()
	if listed, err := cache.proven.follow(v); err != nil {
		return Vouches{}, err
	} else if listed {
		cache.trust = nil
	}

	trust, err := s.TrustIn(v)
	if err != nil {
		return Vouches{}, err
	}
	now, old := s.now(), cache.vouches
	if trust == cache.trust && (old.Until.IsZero() || !now.After(old.Until)) {
		return old, nil
	}
	fresh, err := cache.compute(v, trust, now)
	if err != nil {
		return Vouches{}, err
	}
	fresh.Version = old.Version
	if !slices.Equal(fresh.Edges, old.Edges) || !slices.Equal(fresh.Issuers, old.Issuers) || !slices.Equal(fresh.Anchors, old.Anchors) {
		fresh.Version++
	}
	cache.trust, cache.vouches = trust, fresh
	return fresh, nil
}

func (c *vouchCache) compute(v *store.View, trust *issuers.Trust, now time.Time) (Vouches, error) {
	links := c.proven.links
	vouches := Vouches{Anchors: trust.Anchors()}
	vouches.Issuers, vouches.Until = trust.Issuers(now)

	verified := make(map[reportKey]api.Report, len(links))
	for _, link := range links {
		key := reportKey{link.Digest, link.Edition, trust.KeysVersion()}
		report, cached := c.verified[key]
		if !cached {
			stored, err := v.Credential(link.Digest)
			if err != nil {
				return Vouches{}, err
			}
			report = trimReport(trust.Verify(stored.Body, stored.InclusionProof, now))
		}
		if isCacheable(report) {
			verified[key] = report
		}
		if report, until := trust.Standing(report, now); report.Positive {
			vouches.Edges = append(vouches.Edges, Edge{Issuer: report.Issuer, Agent: link.Agent, Digest: link.Digest, Kind: report.Kind})
			if vouches.Until.IsZero() || until.Before(vouches.Until) {
				vouches.Until = until
			}
		}
	}
	c.verified = verified
	return vouches, nil
}

// trimReport drops the fields that neither Standing nor an edge needs.
func trimReport(r api.Report) api.Report {
	r.ATB, r.ATEP, r.Warnings, r.SubjectKeys, r.Message = nil, nil, nil, nil, ""
	if r.ATX != nil {
		r.ATX = &atx.Assessment{AgentID: r.ATX.AgentID}
	}
	return r
}
