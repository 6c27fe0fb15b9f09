package issuers_test

import (
	"os"
	"testing"
)

func TestFileReplacedWithinOneTickOfTheClock(t *testing.T) {
	trusting := func(did string) fields { return fields{"opena2a": fields{"trustedIssuers": []string{did}}} }
	r := watch(t, trusting("did:web:a.example"))
	before, err := os.Stat(r.path)
	if err != nil {
		t.Fatal(err)
	}
	r.save(trusting("did:web:b.example").JSON())
	if err := os.Chtimes(r.path, before.ModTime(), before.ModTime()); err != nil {
		t.Fatal(err)
	}
	if list, _ := r.Trust().Issuers(start); len(list) != 1 || list[0].Name != "did:web:b.example" {
		t.Errorf("trusted: %v", list)
	}
}
