package credentials_test

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/statement"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/demo/showcase"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

type (
	fields = madeup.Fields
	agent  = showcase.Agent
)

var (
	start = time.Date(2026, 6, 15, 12, 0, 0, 0, time.UTC)
	cast  = madeup.New()
)

// world is a chain, its index, a trust file and a clock, with a service on them.
type world struct {
	*credentials.Service
	t         testing.TB
	location  string
	db        *store.Store
	node      *nodetest.Node
	trustPath string
	now       time.Time
}

func newWorld(t testing.TB, location string) *world {
	w := &world{
		t: t, location: location, db: storetest.Open(t, location), node: nodetest.Start(t),
		trustPath: filepath.Join(t.TempDir(), "trust.json"), now: start,
	}
	w.trust(cast.TrustFile())
	w.Service = w.serviceOn(w.db)
	return w
}

func inEachWorld(t *testing.T, test func(*testing.T, *world)) {
	storetest.EachEngine(t, func(t *testing.T, location string) { test(t, newWorld(t, location)) })
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (w *world) check(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) trust(file fields) {
	w.check(userfile.Replace(w.trustPath, file.JSON(), 0o600))
}

func (w *world) serviceOn(db *store.Store) *credentials.Service {
	return must(credentials.New(db, issuers.Config{Path: w.trustPath, Now: func() time.Time { return w.now }}))
}

// replica is another process on the same database.
func (w *world) replica() *credentials.Service {
	return w.serviceOn(storetest.Open(w.t, w.location))
}

// after lets time pass, and does the background work that has come due.
func (w *world) after(d time.Duration) {
	w.now = w.now.Add(d)
	w.check(w.Refresh(w.t.Context()))
}

func (w *world) mine(documents ...*atp.Document) (txid string) {
	var envelopes []nodetest.Envelope
	for _, document := range documents {
		envelopes = append(envelopes, nodetest.Envelope{ContentType: document.ContentType(), Body: document.Bytes()})
	}
	reveal := nodetest.Reveal(envelopes...)
	w.node.Mine(reveal)
	w.index()
	return reveal.TxID()
}

func (w *world) index() {
	ix := indexer.Indexer{Store: w.db, Node: w.node.Client(), Log: slog.New(slog.DiscardHandler), StartHeight: new(0)}
	w.check(ix.Once(w.t.Context()))
}

// unmine replaces the last block with a longer, empty branch.
func (w *world) unmine() {
	height, _ := w.node.Tip()
	w.node.Rewind(height - 1)
	w.node.MineEmpty(2)
	w.index()
}

func newAgent() agent {
	key := must(keys.Generate(keys.Ed25519))
	return agent{Genesis: key.Public().Fingerprint(), Key: key}
}

func (w *world) signed(dialect atp.Dialect, said atp.Statement, signers ...*keys.Private) *atp.Document {
	document := must(atp.Draft(dialect, atp.JSON, said, start.Unix()))
	for _, key := range signers {
		w.check(document.Sign(key))
	}
	return document
}

func (w *world) identity(a agent) *atp.Document {
	return w.signed(atp.V06, &atp.Identity{Name: "agent", Keys: []atp.Key{{Public: a.Key.Public()}}}, a.Key)
}

// agents puts new agents on the chain.
func (w *world) agents(count int) []agent {
	var agents []agent
	var documents []*atp.Document
	for i := range count {
		agents = append(agents, newAgent())
		documents = append(documents, w.identity(agents[i]))
	}
	w.mine(documents...)
	return agents
}

func passport(account string, a agent, successful int, at time.Time) fields {
	return cast.Exchange.Sign(cast.Exchange.Passport(account, a.Key.Public(), successful, 0, at))
}

func certificate(session string, refused int64, at time.Time) fields {
	return cast.Hub.Sign(cast.Hub.OpenScore(session, refused, at))
}

func digest(document fields) string {
	return issuers.Read(document.JSON()).Digest
}

func linkOf(document fields, a agent, sessionHash string) api.Submission {
	return api.Submission{Credential: document.JSON(), Link: must(a.Sign(statement.Link, document.JSON())), SessionHash: sessionHash}
}

func (w *world) submit(document fields) (api.Submitted, error) {
	return w.Submit(w.t.Context(), api.Submission{Credential: document.JSON()})
}

func (w *world) link(document fields, a agent, sessionHash string) (api.Submitted, error) {
	return w.Submit(w.t.Context(), linkOf(document, a, sessionHash))
}

func (w *world) delete(document fields, a agent) (api.Deletion, error) {
	return w.Delete(w.t.Context(), digest(document), must(a.Sign(statement.Delete, document.JSON())))
}

func (w *world) read(document fields) (api.Credential, error) {
	return store.Read(w.t.Context(), w.db, func(v *store.View) (api.Credential, error) {
		return w.Credential(v, digest(document))
	})
}

func (w *world) vouches() credentials.Vouches {
	return must(store.Read(w.t.Context(), w.db, w.Vouches))
}

// expect checks an agent's list, latest first. Each credential is its link,
// then "+" if it counts, or its error code. The edges must agree with the list.
func (w *world) expect(a agent, want string) {
	w.t.Helper()
	var got, counted, edges []string
	w.check(w.db.View(w.t.Context(), func(v *store.View) error {
		owner := must(v.Owner(a.Genesis))
		for _, c := range must(w.CredentialsOf(v, owner, math.MaxInt64, 100)) {
			shown := strings.TrimSuffix(fmt.Sprint(c.Link, ":", c.Code), ":")
			if c.Counts {
				shown, counted = shown+"+", append(counted, c.Digest)
			}
			got = append(got, shown)
		}
		for _, edge := range slices.Backward(must(w.Vouches(v)).Edges) {
			if edge.Agent == owner.ID {
				edges = append(edges, edge.Digest)
			}
		}
		return nil
	}))
	if strings.Join(got, " ") != want || !slices.Equal(counted, edges) {
		w.t.Errorf("got %q with %d edges, want %q", got, len(edges), want)
	}
}

func expectRefusal(t *testing.T, err error, want credentials.Reason) {
	t.Helper()
	if refusal, ok := errors.AsType[*credentials.Refusal](err); !ok || refusal.Reason != want {
		t.Errorf("got %#v, want a refusal with reason %d", err, want)
	}
}
