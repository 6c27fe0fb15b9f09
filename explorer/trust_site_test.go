package explorer_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/atpx-project/atpx/explorer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/atp"
)

// A trustSite is a chain with an explorer that, like a replica, shares only the database with its indexer.
type trustSite struct {
	*chaintest.Chain
	t           *testing.T
	handler     http.Handler
	client      *api.Client
	credentials *credentials.Service
	clock       atomic.Int64
}

func newTrustSite(t *testing.T, location string, trustFile madeup.Fields) *trustSite {
	s := &trustSite{Chain: chaintest.New(t, location), t: t}
	s.clock.Store(chaintest.Start)
	now := func() time.Time { return time.Unix(s.clock.Load(), 0) }
	path := filepath.Join(t.TempDir(), "trust.json")
	if err := userfile.Create(path, trustFile.JSON(), 0o600); err != nil {
		t.Fatal(err)
	}
	db := storetest.Open(t, location)
	s.credentials = chaintest.Must(credentials.New(db, issuers.Config{Path: path, Now: now}))
	s.handler = explorer.New(explorer.Config{Store: db, Credentials: s.credentials, Now: now})
	s.client = api.NewLocalClient(s.handler)
	return s
}

func onEachTrustSite(t *testing.T, test func(*testing.T, *trustSite)) {
	storetest.EachEngine(t, func(t *testing.T, location string) { test(t, newTrustSite(t, location, madeup.Fields{})) })
}

func (s *trustSite) add(documents ...*chaintest.Document) {
	s.Mine(documents...)
	s.Sync()
}

func (s *trustSite) agents(dialect atp.Dialect, names ...string) (agents []*chaintest.Document) {
	for _, name := range names {
		agents = append(agents, chaintest.Agent(dialect, name))
	}
	s.add(agents...)
	return agents
}

// replaceTip mines another block in place of the last.
func (s *trustSite) replaceTip(documents ...*chaintest.Document) {
	height, _ := s.Node.Tip()
	s.Node.Rewind(height - 1)
	s.add(documents...)
}

func hexOf(agents ...*chaintest.Document) (fingerprints []string) {
	for _, agent := range agents {
		fingerprints = append(fingerprints, agent.Fingerprint().Hex())
	}
	return fingerprints
}

func (s *trustSite) trust(agent *chaintest.Document, viewers ...string) api.Trust {
	s.t.Helper()
	trust, err := s.client.Trust(s.t.Context(), agent.Fingerprint().Hex(), viewers)
	if err != nil {
		s.t.Fatal(err)
	}
	if height, hash := s.Node.Tip(); *trust.Tip != (api.Tip{Height: height, Hash: hash.String()}) {
		s.t.Errorf("the answer names the tip %v, want %d %s", trust.Tip, height, hash)
	}
	return trust
}

// expectPaths checks the paths to an agent, written as "a>b>c a>c".
func (s *trustSite) expectPaths(viewer, agent *chaintest.Document, want string) api.Trust {
	s.t.Helper()
	trust := s.trust(agent, hexOf(viewer)...)
	var paths []string
	for _, path := range trust.Paths {
		paths = append(paths, pathNames(path, ">"))
	}
	if got := strings.Join(paths, " "); got != want || trust.Connected != (want != "") || trust.Connected != (trust.Score > 0) {
		s.t.Errorf("got the paths %q and the score %v, want %q", got, trust.Score, want)
	}
	if strings.Contains(trust.Summary, "not connected") == trust.Connected {
		s.t.Errorf("the summary is %q", trust.Summary)
	}
	return trust
}

func pathNames(path api.Path, arrow string) string {
	names := path.Hops[0].From.Name
	for _, hop := range path.Hops {
		names += arrow + hop.To.Name
	}
	return names
}

// getTrustJSON decodes the answer at a path.
func getTrustJSON[T any](s *trustSite, format string, args ...any) (answer T, err error) {
	body, err := s.client.Open(s.t.Context(), http.MethodGet, fmt.Sprintf(format, args...), nil)
	if err != nil {
		return answer, err
	}
	defer body.Close()
	err = json.NewDecoder(body).Decode(&answer)
	return answer, err
}
