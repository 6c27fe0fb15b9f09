package issuers_test

import (
	"bytes"
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/site"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/credential"
)

// rig is a Watcher with a trust file, a clock and a log of its own.
type rig struct {
	*issuers.Watcher
	t      *testing.T
	path   string
	now    time.Time
	log    bytes.Buffer
	memory *store.Store
}

func watch(t *testing.T, file fields) *rig { return watchOn(t, storetest.SQLite(t), file) }

func watchOn(t *testing.T, location string, file fields) *rig {
	r := &rig{t: t, path: filepath.Join(t.TempDir(), "trust.json"), now: start, memory: storetest.Open(t, location)}
	r.save(file.JSON())
	r.restart()
	return r
}

func (r *rig) save(data []byte) {
	if err := userfile.Replace(r.path, data, 0o600); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) restart() {
	var err error
	r.Watcher, err = issuers.NewWatcher(issuers.Config{
		Path: r.path, Storage: r.memory, Timeout: time.Second,
		Log: slog.New(slog.NewTextHandler(&r.log, nil)), Now: func() time.Time { return r.now },
	})
	if err != nil {
		r.t.Fatal(err)
	}
}

// after lets time pass, and fetches what has come due.
func (r *rig) after(d time.Duration) {
	r.now = r.now.Add(d)
	r.Refresh(r.t.Context())
}

func (r *rig) judge(document fields) api.Report {
	return r.Trust().Judge(document.JSON(), nil, r.now)
}

// expectFault checks what Status shows: a fault with this text, or with "" none.
func (r *rig) expectFault(want string) {
	r.t.Helper()
	faults := r.Status().FileError
	for _, source := range r.Status().Sources {
		faults += source.Error
	}
	if !strings.Contains(faults, want) || (want == "" && faults != "") {
		r.t.Errorf("the faults are %q, want %q", faults, want)
	}
}

func (r *rig) gauge(name string) float64 {
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(r)
	families, err := registry.Gather()
	for _, family := range families {
		if family.GetName() == name && err == nil {
			return family.GetMetric()[0].GetGauge().GetValue()
		}
	}
	r.t.Fatalf("no metric %s: %v", name, err)
	return 0
}

// expectWarning checks the status and a metric. A warning must have been logged once.
func (r *rig) expectWarning(text, metric string, want bool) {
	r.t.Helper()
	shown := strings.Contains(strings.Join(r.Status().Warnings, " "), text)
	if shown != want || (r.gauge(metric) == 1) != want || want && strings.Count(r.log.String(), text) != 1 {
		r.t.Errorf("want a warning: %t; got %q, %s = %g, and the log:\n%s", want, r.Status().Warnings, metric, r.gauge(metric), &r.log)
	}
}

var unavailable = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) })

func authorityFile(urls ...string) fields {
	return fields{"opena2a": fields{"trustedIssuers": []string{cast.Authority.DID, cast.Partner.DID}, "authority_urls": urls}}
}

func hubFile(url string) fields {
	return fields{"atb": fields{"hubs": []fields{{"did": cast.Hub.DID, "keys_url": url}}}}
}

func certificate(hub *madeup.Hub) fields { return hub.Sign(hub.OpenScore("session", 36, start)) }

func atxOf(authority *madeup.Authority, did string) fields {
	return authority.Sign(authority.ATX(did, 2, start))
}

func TestChangedFile(t *testing.T) {
	r := watch(t, cast.TrustFile())
	before := r.Trust()
	if r.Trust() != before {
		t.Error("the trust changed by itself")
	}

	r.save([]byte(`{"atb": 1}`))
	expect(t, r.judge(certificate(cast.Hub)), credential.Valid)
	r.expectFault("line 1: /atb: must be an object")
	if _, err := issuers.NewWatcher(issuers.Config{Path: r.path}); err == nil {
		t.Error("a watcher started on a broken file")
	}
	if err := os.Remove(r.path); err != nil {
		t.Fatal(err)
	}
	expect(t, r.judge(certificate(cast.Hub)), credential.Valid)
	r.expectFault("no such file")
	if got := strings.Count(r.log.String(), "level=ERROR"); got != 2 {
		t.Errorf("two faults gave %d lines:\n%s", got, &r.log)
	}

	r.save([]byte(`{}`))
	expect(t, r.judge(certificate(cast.Hub)), credential.UntrustedIssuer)
	r.expectFault("")
	if r.Trust().KeysVersion() == before.KeysVersion() {
		t.Error("kept verdicts would outlive the change")
	}
}

func TestBadServersCostOnlyFreshness(t *testing.T) {
	elsewhere := site.Start(t, cast.Partner)
	for fault, handler := range map[string]http.HandlerFunc{
		"Timeout": func(w http.ResponseWriter, r *http.Request) {
			w.(http.Flusher).Flush()
			<-r.Context().Done()
		},
		"over 1 MiB": func(w http.ResponseWriter, r *http.Request) {
			for r.Context().Err() == nil {
				_, _ = w.Write(make([]byte, 64<<10))
			}
		},
		"redirect": func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, elsewhere.URL, http.StatusFound) },
		"503":      unavailable,
		"not JSON": func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("<html>")) },
		"EOF":      func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	} {
		t.Run(fault, func(t *testing.T) {
			web := site.Start(t, cast.Authority)
			web.Serve("/keys", site.KeyDocument(cast.Hub))
			r := watch(t, hubFile(web.URL+"/keys?token=hush"))
			expect(t, r.judge(certificate(cast.Hub)), credential.Unchecked)
			r.after(0)

			web.Override("/keys", handler)
			r.after(time.Hour)
			r.expectFault(fault)
			expect(t, r.judge(certificate(cast.Hub)), credential.Valid)

			web.Serve("/keys", site.KeyDocument(madeup.NewHub(cast.Hub.DID)))
			r.after(2 * time.Second)
			r.expectFault("")
			expect(t, r.judge(certificate(cast.Hub)), credential.UntrustedIssuer)
			if log := r.log.String(); !strings.Contains(log, "fetching failed") || strings.Contains(log, "hush") {
				t.Errorf("the log has:\n%s", log)
			}
		})
	}
	if requests := elsewhere.Requests(); len(requests) > 0 {
		t.Errorf("a redirect was followed: %q", requests)
	}
}

func TestServerThatIsDown(t *testing.T) {
	server := httptest.NewServer(site.Start(t, cast.Authority))
	r := watch(t, authorityFile(server.URL))
	r.after(0)
	server.Close()
	good := atxOf(cast.Authority, subject)

	r.after(time.Hour)
	r.expectFault("refused")
	expect(t, r.judge(good), credential.Valid)
	r.after(time.Second)
	expect(t, r.judge(good), credential.Unchecked)

	// The keys outlive a restart, but a revocation list must be fresh.
	r.restart()
	r.after(0)
	expect(t, r.judge(good), credential.Unchecked)
	good["trustLevel"] = 4
	expect(t, r.judge(good), credential.SignatureInvalid)
}

func TestJudgingNeverWaitsForAFetch(t *testing.T) {
	web, asked := site.Start(t, cast.Authority), make(chan struct{})
	web.Override(site.DiscoveryPath, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		close(asked)
		<-r.Context().Done()
	}))
	file := cast.TrustFile()
	file.In("opena2a")["authority_urls"] = []string{web.URL}
	r := watch(t, file)
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx) })

	<-asked
	expect(t, r.judge(certificate(cast.Hub)), credential.Valid)
	expect(t, r.judge(atxOf(cast.Authority, subject)), credential.Unchecked)
	r.expectFault("") // So the fetch has not ended yet.
	stop()
	running.Wait()
}

func TestRegistry(t *testing.T) {
	web, root, pinned := site.Start(t, cast.Authority), madeup.NewHub("did:web:root.example"), madeup.NewHub("did:web:pinned.example")
	impostor := madeup.NewHub(pinned.DID)
	web.Serve("/hub", site.KeyDocument(cast.Hub))
	web.Serve("/impostor", site.KeyDocument(impostor))
	both := root.Sign(site.Registry(root, map[string]string{cast.Hub.DID: web.URL + "/hub", pinned.DID: web.URL + "/impostor"}, start))
	web.Serve("/registry", both)
	r := watch(t, fields{"atb": fields{
		"registry": fields{"url": web.URL + "/registry", "root_public_key_b64": root.Public},
		"hubs":     []fields{pinned.TrustEntry(), {"did": cast.Hub.DID, "range_proof": cast.Hub.TrustEntry()["range_proof"]}},
	}})
	expect(t, r.judge(certificate(cast.Hub)), credential.Unchecked)

	r.after(0)
	expect(t, r.judge(cast.Hub.Sign(cast.Hub.HiddenScore("session", start))), credential.Valid)
	expect(t, r.judge(certificate(pinned)), credential.Valid)
	expect(t, r.judge(certificate(impostor)), credential.UntrustedIssuer)
	if requests := web.Requests(); len(requests) != 2 {
		t.Errorf("asked for %q", requests)
	}

	lapsed := start.Add(31 * 24 * time.Hour)
	late := cast.Hub.Sign(cast.Hub.OpenScore("session", 36, lapsed))
	expect(t, r.Trust().Judge(late.JSON(), nil, lapsed), credential.UntrustedIssuer)

	web.Serve("/registry", cast.Hub.Sign(site.Registry(root, nil, start.Add(time.Hour))))
	r.after(time.Hour)
	r.expectFault("names key")
	expect(t, r.judge(certificate(cast.Hub)), credential.Valid)

	web.Serve("/registry", root.Sign(site.Registry(root, nil, r.now)))
	r.after(time.Hour)
	expect(t, r.judge(certificate(cast.Hub)), credential.UntrustedIssuer)

	web.Serve("/registry", both)
	r.restart()
	r.after(time.Hour)
	r.expectFault("older than one that was seen before")
	expect(t, r.judge(certificate(cast.Hub)), credential.UntrustedIssuer)
}

func TestRevocations(t *testing.T) {
	web, partnerWeb := site.Start(t, cast.Authority), site.Start(t, cast.Partner)
	web.Override(site.DiscoveryPath, http.NotFoundHandler())
	web.Serve("/.well-known/opena2a", web.Discovery())
	web.Revoke(subject + "1")
	web.Revoke(subject + "2")
	file := authorityFile(web.URL+"/", partnerWeb.URL)
	file.In("opena2a")["revocationListRequired"] = true
	r := watch(t, file)
	expect(t, r.judge(atxOf(cast.Authority, subject)), credential.Unchecked)

	r.after(0)
	r.expectFault("")
	version := r.Trust().KeysVersion()
	expect(t, r.judge(atxOf(cast.Authority, subject)), credential.Valid)
	expect(t, r.judge(atxOf(cast.Authority, subject+"2")), credential.Revoked)

	web.Revoke(subject)
	web.Requests()
	r.after(5*time.Minute - time.Second)
	if requests := web.Requests(); len(requests) > 0 {
		t.Errorf("asked too soon for %q", requests)
	}
	r.after(time.Second)
	expect(t, r.judge(cast.Authority.Sign(cast.Authority.TrustProof(subject, 2, start))), credential.Revoked)
	expect(t, r.judge(atxOf(cast.Authority, subject+"1")), credential.Revoked)
	expect(t, r.judge(atxOf(cast.Partner, subject)), credential.Revoked)

	web.Serve(site.RevocationsPath, fields{"revocations": []fields{{"agentDid": "nonsense"}}})
	r.after(61 * time.Minute)
	r.expectFault("agentDid is not a DID")
	expect(t, r.judge(atxOf(cast.Authority, subject+"3")), credential.Unchecked)
	expect(t, r.judge(atxOf(cast.Authority, subject)), credential.Revoked)
	if r.Trust().KeysVersion() != version {
		t.Error("kept verdicts were dropped, though no key changed")
	}
}

func TestRevokedKeyOverridesAPinnedOne(t *testing.T) {
	web, file := site.Start(t, cast.Authority), cast.TrustFile()
	discovery := web.Discovery()
	discovery["publicKeys"].([]fields)[0]["status"] = "revoked"
	web.Serve(site.DiscoveryPath, discovery)
	file.In("opena2a")["authority_urls"] = []string{web.URL}
	r := watch(t, file)
	r.after(0)
	expect(t, r.judge(atxOf(cast.Authority, subject)), credential.SignatureInvalid)
}

func TestOneAuthorityCannotPoseAsAnother(t *testing.T) {
	impostor := madeup.NewAuthority(cast.Authority.DID, "other keys")
	web, partnerWeb, impostorWeb := site.Start(t, cast.Authority), site.Start(t, cast.Partner), site.Start(t, impostor)

	r := watch(t, authorityFile(web.URL, impostorWeb.URL))
	r.after(0)
	expect(t, r.judge(atxOf(impostor, subject)), credential.Unchecked)
	r.expectFault("is not believed")

	r = watch(t, authorityFile(partnerWeb.URL))
	r.after(0)
	partnerWeb.Serve(site.DiscoveryPath, impostorWeb.Discovery())
	r.restart()
	r.after(time.Hour)
	expect(t, r.judge(atxOf(impostor, subject)), credential.SignatureInvalid)
	r.expectFault("now claims to be")
}
