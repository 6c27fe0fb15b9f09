package atx_test

import (
	"encoding/json"
	"errors"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atx"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/internal/verdicttest"
)

// fixture is a file of OpenA2A's conformance suites. It has one payload.
type fixture struct {
	VerifierState fields
	Expected      struct {
		RejectCategory credential.Code
		ReasonContains string
	}

	ATX, TrustProof, DiscoveryResponse, RevocationList json.RawMessage
	SignedTreeHead, InclusionProof, ConsistencyProof   json.RawMessage
}

func TestOpenA2AFixtures(t *testing.T) {
	paths, _ := filepath.Glob(testenv.PublicData(t, "opena2a/*/*.json"))
	if len(paths) < 45 {
		t.Fatalf("found only %d fixtures", len(paths))
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			var f fixture
			if err := json.Unmarshal(testenv.File(t, path), &f); err != nil {
				t.Fatal(err)
			}
			err := f.run(t)
			broken, _ := errors.AsType[*credential.Error](err)
			if want := f.Expected; want.RejectCategory == "" && err != nil {
				t.Errorf("refused: %v", err)
			} else if want.RejectCategory != "" && (broken == nil || broken.Code != want.RejectCategory || !strings.Contains(broken.Message, want.ReasonContains)) {
				t.Errorf("got %#v, want %+v", err, want)
			}
		})
	}
}

func (f *fixture) run(t *testing.T) error {
	policy := verdicttest.Trust(t, fields{"opena2a": f.VerifierState}).OpenA2A.Policy
	authority := policy.TrustedIssuers[0]
	clock, err := time.Parse(time.RFC3339, f.VerifierState["clockRfc3339"].(string))
	if err != nil {
		t.Fatal(err)
	}
	asError := func(verdict credential.Verdict, _ *atx.Assessment) error {
		if verdict.Status == credential.Valid {
			return nil
		}
		return verdict.Code.Errorf("%s", verdict.Message)
	}
	switch {
	case f.ATX != nil:
		err = asError(atx.Verify(f.ATX, policy, clock))
	case f.TrustProof != nil:
		err = asError(atx.VerifyTrustProof(f.TrustProof, policy, clock))
	case f.DiscoveryResponse != nil:
		_, err = atx.ParseDiscovery(f.DiscoveryResponse, policy)
	case f.RevocationList != nil:
		_, _, err = atx.ParseRevocationList(f.RevocationList)
	case f.SignedTreeHead != nil:
		_, err = atx.VerifyTreeHead(f.SignedTreeHead, authority, policy)
	case f.InclusionProof != nil:
		_, err = atx.VerifyInclusion(f.InclusionProof, authority, 0, policy)
	case f.ConsistencyProof != nil:
		_, _, err = atx.VerifyConsistency(f.ConsistencyProof, authority, policy)
	default:
		t.Fatal("the fixture has no payload of a known kind")
	}
	return err
}
