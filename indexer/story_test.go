package indexer_test

import (
	"bytes"
	"cmp"
	"errors"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

type document = chaintest.Document

var (
	agent = chaintest.Agent
	key   = chaintest.Key
)

// A story is a chain with ways to say what must hold.
type story struct {
	*chaintest.Chain
	t *testing.T
}

// tell runs a story on both engines. At its end, the index that followed it
// step by step must equal one that reads it in one go.
func tell(t *testing.T, run func(s *story)) {
	t.Parallel()
	storetest.EachEngine(t, func(t *testing.T, location string) {
		s := &story{Chain: chaintest.New(t, location), t: t}
		s.Reach(chaintest.Start)
		run(s)
		s.Sync()
		s.ExpectFresh()
	})
}

// mine mines documents in one block, and expects them all to have the verdict.
func (s *story) mine(verdict string, documents ...*document) {
	s.t.Helper()
	s.Mine(documents...)
	s.expect(verdict, documents...)
}

// expect takes a status, or an error code without its prefix.
func (s *story) expect(verdict string, documents ...*document) {
	s.t.Helper()
	s.Sync()
	for i, document := range documents {
		stored := s.Stored(document)
		if got := cmp.Or(strings.TrimPrefix(string(stored.Code), "ERROR_"), string(stored.Status)); got != verdict {
			s.t.Errorf("document %d (%s) is %s, want %s: %s", i, stored.Kind, got, verdict, stored.Message)
		}
	}
}

// expectOwner takes a name and a status, as in "Alder active", or "nobody".
func (s *story) expectOwner(key *keys.Private, want string) {
	s.t.Helper()
	s.Sync()
	got := "nobody"
	owner, err := store.Read(s.t.Context(), s.DB, func(v *store.View) (store.Agent, error) { return v.Owner(key.Public().Fingerprint()) })
	switch {
	case owner.Compromised:
		got = owner.Name + " compromised"
	case err == nil:
		got = owner.Name + " " + string(owner.Status)
	case !errors.Is(err, store.ErrNotFound):
		s.t.Fatal(err)
	}
	if got != want {
		s.t.Errorf("the key's owner is %s, want %s", got, want)
	}
}

// altered returns a document whose text was changed after signing.
func altered(d *document, old, replacement string) *document {
	changed := *d
	changed.Document = chaintest.Must(atp.Decode(d.ContentType(), "", bytes.Replace(d.Bytes(), []byte(old), []byte(replacement), 1)))
	return changed.Copy()
}

func after(seconds int64) *int64 {
	return new(chaintest.Start + seconds)
}
