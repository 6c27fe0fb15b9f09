package explorer_test

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atp"
)

// inscribeRatings signs, mines and indexes an identity for each user and an attestation for each positive rating.
func (s *trustSite) inscribeRatings(ratings [][]string) map[string]*chaintest.Document {
	users := map[string]*chaintest.Document{}
	var documents []*chaintest.Document
	for _, rating := range ratings {
		for _, name := range rating[:2] {
			if users[name] == nil {
				users[name] = chaintest.Agent(atp.V06, name)
				documents = append(documents, users[name])
			}
		}
		if !strings.HasPrefix(rating[2], "-") {
			documents = append(documents, users[rating[0]].Vouch(users[rating[1]], ""))
		}
	}
	for block := range slices.Chunk(documents, 2000) {
		s.Mine(block...)
	}
	s.Sync()
	return users
}

func TestTrustMatchesReferenceOnBitcoinOTC(t *testing.T) {
	var reference struct {
		Viewers []struct {
			Viewer, Reachable int
			Top               []struct {
				Node  int
				Score float64
			}
		}
	}
	if err := json.Unmarshal(testenv.File(t, testenv.PublicData(t, "trust/capped-bitcoinotc.json")), &reference); err != nil || len(reference.Viewers) == 0 {
		t.Fatal("no reference values:", err)
	}
	t.Parallel()
	ratings := testenv.File(t, testenv.PublicData(t, "trust/soc-sign-bitcoinotc.csv"))
	s := newTrustSite(t, storetest.SQLite(t), madeup.Fields{})
	users := s.inscribeRatings(chaintest.Must(csv.NewReader(bytes.NewReader(ratings)).ReadAll()))

	worst := 0.0
	for _, want := range reference.Viewers {
		viewer := hexOf(users[fmt.Sprint(want.Viewer)])
		ranking := chaintest.Must(s.client.Ranking(t.Context(), viewer, api.Paging{Limit: 50}))
		if ranking.Reached+1 != want.Reachable {
			t.Errorf("%d reaches %d others, want %d with itself", want.Viewer, ranking.Reached, want.Reachable)
		}
		for place, top := range want.Top {
			got := s.trust(users[fmt.Sprint(top.Node)], viewer...).Score
			worst = max(worst, math.Abs(got-top.Score))
			// The reference lists the viewer first, and equals may swap places.
			if math.Abs(got-top.Score) > 1e-9 || place > 0 && math.Abs(ranking.Items[place-1].Score-top.Score) > 1e-9 {
				t.Errorf("from %d, %d scores %v, want %v in place %d", want.Viewer, top.Node, got, top.Score, place)
			}
		}
	}
	t.Logf("the largest difference is %.1e", worst)
}
