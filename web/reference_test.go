package web_test

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/address/v2"
	"github.com/btcsuite/btcd/btcec/v2"
	"github.com/btcsuite/btcd/btcec/v2/schnorr"
	"github.com/btcsuite/btcd/chaincfg/v2"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atp"
)

// unmetExamples are the statuses of those requests that need more than this test has: a signature, a heartbeat, a card or a key.
var unmetExamples = map[string]string{
	"delete-credential": "404", "latest-heartbeat": "404", "gate": "401", "a2a-card": "404", "nostr-pubkey": "404", "submit-nostr-event": "400",
}

// TestTheReferencesRequestsWork pastes the request of every route into a shell.
func TestTheReferencesRequestsWork(t *testing.T) {
	curl, folder := testenv.Program(t, "curl"), t.TempDir()
	s := newSite(t, storetest.SQLite(t))
	alder := chaintest.Agent(atp.V10, "Alder")
	s.inscribe(alder)
	passport := s.trustIssuers()[0].Credential
	s.do(httptest.NewRequest(http.MethodPost, api.Prefix+"/credentials", bytes.NewReader(passport)))
	for name, content := range map[string][]byte{"document.json": chaintest.Agent(atp.V10, "New").Bytes(), "credential.json": passport, "event.json": []byte("{}")} {
		if err := os.WriteFile(filepath.Join(folder, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	key := schnorr.SerializePubKey(btcec.Generator())
	variables := []string{
		"CURL=" + curl, "PUBLIC_KEY=" + hex.EncodeToString(key), "FINGERPRINT=" + chaintest.Key(0).Public().Fingerprint().Hex(), "SIGNATURE=AA",
		"ADDRESS=" + chaintest.Must(address.NewAddressTaproot(key, &chaincfg.RegressionNetParams)).String(),
	}

	requests := map[string]string{}
	for _, element := range elementsOf(t, s.get(serve(t, s.handler)+"/reference").Body.String()) {
		if strings.Contains(attribute(element, "class"), "command") {
			requests[attribute(element.Parent, "id")] = element.FirstChild.Data
		}
	}
	var description struct {
		Paths map[string]map[string]struct{ OperationID string }
	}
	if err := json.Unmarshal(s.get("/openapi.json").Body.Bytes(), &description); err != nil {
		t.Fatal(err)
	}
	for _, methods := range description.Paths {
		for _, op := range methods {
			const wrapper = `curl() { [ "$1" = -N ] && set -- --max-time 2 "$@"; "$CURL" -q -s --noproxy '*' -w '\n%{http_code}' "$@"; }; `
			shell := exec.CommandContext(t.Context(), "sh", "-c", wrapper+requests[op.OperationID])
			shell.Dir, shell.Env = folder, append(os.Environ(), variables...)
			output, _ := shell.CombinedOutput() // A stream ends by running out of time.
			if !bytes.HasSuffix(output, []byte("\n"+cmp.Or(unmetExamples[op.OperationID], "200"))) {
				t.Errorf("%s: %q gives %.300s", op.OperationID, requests[op.OperationID], output)
			}
		}
	}
}
