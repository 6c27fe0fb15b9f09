package main

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/credential"
)

// verifyCase is a run of "credential verify", as testdata/issuers.json records it.
type verifyCase struct {
	Case, Trust, Credential, At string
	Flags                       []string
	Artifact                    *string
	// Serves has the replies, by path, of the trust file's ORIGIN.
	Serves map[string]json.RawMessage

	Kind   credential.Kind
	Status credential.Status
	Error  credential.Code
	Exit   int // if valid
}

func (c verifyCase) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	for _, key := range []string{r.URL.Path + "?" + strings.ReplaceAll(r.URL.RawQuery, "%3A", ":"), r.URL.Path} {
		if reply, ok := c.Serves[key]; ok {
			_, _ = w.Write(reply)
			return
		}
	}
	http.NotFound(w, r)
}

func (c verifyCase) run(t *testing.T, trust []byte) {
	folder := t.TempDir()
	save := func(name, content string) string {
		path := filepath.Join(folder, name)
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	args := append([]string{"credential", "verify", save("credential", c.Credential), "--at", c.At, "--json"}, c.Flags...)
	if c.Serves != nil {
		server := httptest.NewServer(c)
		defer server.Close()
		trust, args = bytes.ReplaceAll(trust, []byte("ORIGIN"), []byte(server.URL)), append(args, "--fetch")
	}
	if c.Artifact != nil {
		args = append(args, "--artifact", save("artifact", *c.Artifact))
	}
	command := exec.CommandContext(t.Context(), "atpx", append(args, "--trust", save("trust.json", string(trust)))...)
	command.Env = append(os.Environ(), "ATPX_HOME="+folder)
	output, runErr := command.Output()

	var got credential.Verdict
	if err := json.Unmarshal(output, &got); err != nil {
		t.Fatalf("no verdict: %v, %v", err, runErr)
	}
	if c.Status != credential.Valid {
		c.Exit = 1
	}
	if exit := command.ProcessState.ExitCode(); got.Kind != c.Kind || got.Status != c.Status || got.Code != c.Error || exit != c.Exit {
		t.Errorf("exit status %d with %+v; want %d, %s %s", exit, got, c.Exit, c.Status, c.Error)
	}
}

func TestRecordedIssuers(t *testing.T) {
	var suite struct {
		Trusts map[string]json.RawMessage
		Cases  []verifyCase
	}
	if err := json.Unmarshal(testenv.File(t, "../../testdata/issuers.json"), &suite); err != nil || len(suite.Cases) == 0 {
		t.Fatal("no cases: ", err)
	}
	for _, c := range suite.Cases {
		t.Run(c.Case, func(t *testing.T) { c.run(t, suite.Trusts[c.Trust]) })
	}
}

func TestCredentialAsAGate(t *testing.T) {
	const subject = "did:opena2a:agent:works/billing"
	from, now := madeup.New(), time.Now()
	build := strings.Repeat("\x00\r\n ", maxInput/4+1) // Over what other files may be, and not text.
	sum := sha256.Sum256([]byte(build))
	atx := func(level int, contentHash string) string {
		draft := from.Authority.ATX(subject, level, now)
		draft["contentHash"] = contentHash
		return string(from.Authority.Sign(draft).JSON())
	}
	proof := func(level int) string {
		return string(from.Authority.Sign(from.Authority.TrustProof(subject, level, now)).JSON())
	}
	fail := string(from.Hub.Sign(from.Hub.OpenScore("session", 20, now)).JSON())

	for _, c := range []verifyCase{
		{Case: "a large build, its hash in capitals", Credential: atx(2, fmt.Sprintf("SHA256:%X", sum)), Artifact: &build, Kind: credential.ATX, Status: credential.Valid},
		{Case: "no contentHash", Credential: atx(2, ""), Artifact: new(""), Kind: credential.ATX, Status: credential.Invalid, Error: credential.SemanticInvalid},
		{Case: "a kind that names no build", Credential: proof(2), Artifact: new("build"), Kind: credential.TrustProof, Status: credential.Unchecked},
		{Case: "level 0", Credential: atx(0, ""), Kind: credential.ATX, Status: credential.Valid, Exit: 1},
		{Case: "a warning", Credential: proof(1), Kind: credential.TrustProof, Status: credential.Valid},
		{Case: "a failed bench", Credential: fail, Kind: credential.ATB, Status: credential.Valid},
		{Case: "a failed bench, where it must be positive", Credential: fail, Flags: []string{"--require-positive"}, Kind: credential.ATB, Status: credential.Valid, Exit: 1},
	} {
		c.At = now.Format(time.RFC3339)
		t.Run(c.Case, func(t *testing.T) { c.run(t, from.TrustFile().JSON()) })
	}
}
