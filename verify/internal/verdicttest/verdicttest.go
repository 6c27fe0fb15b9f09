// Package verdicttest holds what the tests of the credential verifiers share.
package verdicttest

import (
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/credentials/trustfile"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/keys"
)

// Now is the clock of the tests.
var Now = time.Date(2026, 6, 15, 12, 0, 0, 0, time.UTC)

// The outcomes that are not error codes.
const (
	Positive  credential.Code = "valid and positive"
	Neutral   credential.Code = "valid and not positive"
	Unchecked credential.Code = "unchecked"
)

// Expect checks a verdict's error code, or else its outcome.
func Expect(t testing.TB, verdict credential.Verdict, want credential.Code) {
	t.Helper()
	got := verdict.Code
	switch {
	case verdict.Positive:
		got = Positive
	case verdict.Status == credential.Valid:
		got = Neutral
	case verdict.Status == credential.Unchecked:
		got = Unchecked
	}
	if got != want || verdict.Message == "" {
		t.Errorf("got %s (%s), want %s", got, verdict.Message, want)
	}
}

// Trust reads a trust file that has no mistake.
func Trust(t testing.TB, fields madeup.Fields) *trustfile.File {
	t.Helper()
	file, err := trustfile.Parse(fields.JSON())
	if err != nil {
		t.Fatal(err)
	}
	return file
}

// NewKey returns a new Ed25519 public key.
func NewKey(t testing.TB) keys.Public {
	t.Helper()
	key, err := keys.Generate(keys.Ed25519)
	if err != nil {
		t.Fatal(err)
	}
	return key.Public()
}
