package issuers_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/credentials/trustfile"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/site"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/credential"
)

const beginning = "1970-01-01T00:00:00Z"

func entry(did string) fields {
	return fields{"agentDid": did, "revokedAt": start, "reason": "manual", "revokedByKeyId": cast.Authority.DID + "#key-1"}
}

func with(f fields, name string, value any) fields {
	f[name] = value
	return f
}

// paged serves lists by their since, and 400 for any other.
func paged(pages map[string]fields) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if page, ok := pages[r.FormValue("since")]; ok {
			_, _ = w.Write(page.JSON())
		} else {
			w.WriteHeader(http.StatusBadRequest)
		}
	}
}

func TestListsAreReadToTheirEnd(t *testing.T) {
	day := func(n int) string { return fmt.Sprintf("2026-01-%02dT00:00:00Z", n) }
	page := func(next string, entries ...any) fields { return fields{"revocations": entries, "nextSince": next} }
	other := subject + "2"
	for name, test := range map[string]struct {
		pages  map[string]fields
		others credential.Status
	}{
		"pages without news": {map[string]fields{
			beginning: page(day(1), entry(other)), day(1): page(day(2), entry(other)), day(2): page(day(3)), day(3): page(day(3), entry(subject)),
		}, credential.Valid},
		"no nextSince":             {map[string]fields{beginning: {"revocations": []fields{entry(subject)}}}, credential.Valid},
		"an empty reason":          {map[string]fields{beginning: page("", with(entry(subject), "reason", ""))}, credential.Valid},
		"a reason of wrong type":   {map[string]fields{beginning: page("", with(entry(subject), "reason", 7))}, credential.Valid},
		"a faulty time":            {map[string]fields{beginning: page("", with(entry(subject), "revokedAt", "May"))}, credential.Unchecked},
		"a faulty nextSince":       {map[string]fields{beginning: page("soon", entry(subject))}, credential.Unchecked},
		"after a faulty entry":     {map[string]fields{beginning: page("", 7, entry("nonsense"), entry(subject))}, credential.Unchecked},
		"after a faulty page":      {map[string]fields{beginning: page(day(1), 7), day(1): page(day(1), entry(subject))}, credential.Unchecked},
		"before a page that fails": {map[string]fields{beginning: page(day(1), entry(subject))}, credential.Unchecked},
	} {
		t.Run(name, func(t *testing.T) {
			web := site.Start(t, cast.Authority)
			web.Override(site.RevocationsPath, paged(test.pages))
			r := watch(t, authorityFile(web.URL))
			r.after(0)
			expect(t, r.judge(atxOf(cast.Authority, subject)), credential.Revoked)
			expect(t, r.judge(atxOf(cast.Authority, subject+"3")), test.others)
		})
	}
}

func TestCursorThatRunsAhead(t *testing.T) {
	web, clock := site.Start(t, cast.Authority), start.AddDate(1, 0, 0)
	var listed []fields
	web.Override(site.RevocationsPath, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		page := fields{"revocations": []fields{}, "nextSince": clock}
		if clock = clock.Add(time.Millisecond); r.FormValue("since") < start.Add(-time.Minute).Format(time.RFC3339) {
			page["revocations"] = listed
		}
		_, _ = w.Write(page.JSON())
	}))
	r := watch(t, authorityFile(web.URL))
	r.after(0)
	expect(t, r.judge(atxOf(cast.Authority, subject)), credential.Valid)
	if requests := web.Requests(); len(requests) > 10 {
		t.Errorf("%d requests", len(requests))
	}

	// The entry is dated before the last turn, and far before the cursor.
	listed = append(listed, entry(subject))
	r.after(5 * time.Minute)
	expect(t, r.judge(atxOf(cast.Authority, subject)), credential.Revoked)
}

func TestRevocationOfABareAgentID(t *testing.T) {
	web := site.Start(t, cast.Authority)
	web.Revoke(subject)
	r := watch(t, authorityFile(web.URL))
	r.after(0)
	expect(t, r.judge(cast.Authority.Sign(with(cast.Authority.ATX(subject, 2, start), "agentDid", ""))), credential.Revoked)
}

func TestAuthorityWithoutAList(t *testing.T) {
	for name, test := range map[string]struct {
		level    int
		endpoint string
		answer   http.Handler
		required bool
		want     credential.Code
	}{
		"level 1":                {1, "", http.NotFoundHandler(), false, credential.Code(credential.Valid)},
		"a list is required":     {1, "", http.NotFoundHandler(), true, credential.RevocationUnknown},
		"level 2":                {2, "", http.NotFoundHandler(), false, credential.Code(credential.Unchecked)},
		"it names one":           {1, site.RevocationsPath, http.NotFoundHandler(), false, credential.Code(credential.Unchecked)},
		"it names one elsewhere": {1, "https://other.example/list", http.NotFoundHandler(), false, credential.Code(credential.Unchecked)},
		"it does not answer":     {1, "", unavailable, false, credential.Code(credential.Unchecked)},
		"it serves one, unnamed": {1, "", nil, false, credential.Revoked},
	} {
		t.Run(name, func(t *testing.T) {
			web := site.Start(t, cast.Authority)
			discovery, file := with(web.Discovery(), "conformanceLevel", test.level), authorityFile(web.URL)
			discovery.In("endpoints")["revocations"], file.In("opena2a")["revocationListRequired"] = test.endpoint, test.required
			web.Serve(site.DiscoveryPath, discovery)
			web.Revoke(subject)
			web.Override(site.RevocationsPath, test.answer)
			r := watch(t, file)
			r.after(0)
			report := r.judge(atxOf(cast.Authority, subject))
			expect(t, report, test.want)
			if report.Status == credential.Valid && !strings.Contains(strings.Join(report.Warnings, " "), "no revocation list") {
				t.Errorf("warnings %q", report.Warnings)
			}

			if test.answer == nil { // A list that has been served cannot turn out to be absent.
				web.Override(site.RevocationsPath, http.NotFoundHandler())
				r.restart()
				r.after(0)
				expect(t, r.judge(atxOf(cast.Authority, subject+"2")), credential.Unchecked)
			}
		})
	}
}

func TestOwnListThatRunsOut(t *testing.T) {
	file := cast.TrustFile()
	file.In("opena2a")["crl"] = fields{"nextUpdate": start}
	r := watch(t, file)
	expectLapse := func(want bool) {
		t.Helper()
		r.after(time.Minute)
		r.expectWarning("renew the crl", "atpx_trust_crl_expired", want)
	}
	expectLapse(false)
	expectLapse(true)
	expectLapse(true)
	expect(t, r.judge(atxOf(cast.Authority, subject)), credential.RevocationUnknown)
	if due := r.gauge("atpx_trust_crl_next_update_timestamp_seconds"); due != float64(start.Unix()) {
		t.Errorf("due at %f", due)
	}

	file.In("opena2a")["crl"] = fields{"nextUpdate": start.AddDate(0, 1, 0)}
	r.save(file.JSON())
	expectLapse(false)
}

// flakyMemory is a database that can refuse to store revocations.
type flakyMemory struct {
	*store.Store
	full bool
}

func (m *flakyMemory) SaveRevocations(ctx context.Context, authority string, revoked map[string]string) error {
	if m.full {
		return errors.New("the disk is full")
	}
	return m.Store.SaveRevocations(ctx, authority, revoked)
}

// Two processes share a database. Once either has refused a credential as
// revoked, by its subject or its key, neither accepts it again.
func TestRevokedNeverComesBack(t *testing.T) {
	storetest.EachEngine(t, func(t *testing.T, location string) {
		memory := &flakyMemory{Store: storetest.Open(t, location)}
		valid, revoked := 0, 0
		for seed := range uint64(6) {
			story := newStory(t, memory, seed)
			for range 60 {
				story.step()
				story.check()
			}
			valid, revoked = valid+story.valid, revoked+len(story.refused)
		}
		if valid < 100 || revoked < 10 {
			t.Errorf("the stories have only %d valid verdicts and %d revoked credentials", valid, revoked)
		}
	})
}

type story struct {
	t       *testing.T
	random  *rand.Rand
	memory  *flakyMemory
	now     time.Time
	signers []*madeup.Authority
	sites   []*site.Site
	servers [2]*issuers.Watcher
	// documents has a credential of each signer for each of three subjects.
	documents []fields
	refused   map[int]bool
	valid     int
	steps     []string
}

func newStory(t *testing.T, memory *flakyMemory, seed uint64) *story {
	s := &story{t: t, random: rand.New(rand.NewPCG(seed, 0)), memory: memory, now: start, refused: map[int]bool{}}
	for i := range 2 {
		signer := madeup.NewAuthority(fmt.Sprintf("did:opena2a:authority:%d-%d.example", seed, i), "")
		s.signers, s.sites = append(s.signers, signer), append(s.sites, site.Start(t, signer))
		for n := range 3 {
			s.documents = append(s.documents, atxOf(signer, fmt.Sprint(subject, n)))
		}
	}
	s.restart(0)
	s.restart(1)
	return s
}

// restart gives a server the keys, and any of the origins, bound or not.
func (s *story) restart(server int) {
	var dids []string
	var keys []fields
	var origins []any
	for i, signer := range s.signers {
		dids, keys = append(dids, signer.DID), append(keys, signer.PublicKeys()...)
		if choices := []any{s.sites[i].URL, fields{"url": s.sites[i].URL, "issuer": signer.DID}}; s.random.IntN(5) > 0 {
			origins = append(origins, choices[s.random.IntN(2)])
		}
	}
	file, err := trustfile.Parse(fields{"opena2a": fields{"trustedIssuers": dids, "publicKeys": keys, "authority_urls": origins}}.JSON())
	if err == nil {
		s.servers[server], err = issuers.NewWatcher(issuers.Config{File: file, Storage: s.memory, Now: func() time.Time { return s.now }})
	}
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *story) refresh() {
	for _, server := range []int{0, 1, 0} {
		s.servers[server].Refresh(s.t.Context())
	}
}

func (s *story) step() {
	i := s.random.IntN(2)
	web, discovery := s.sites[i], s.sites[i].Discovery()
	faults := []http.Handler{unavailable, http.NotFoundHandler(), paged(map[string]fields{beginning: {"revocations": 7}})}
	steps := []struct {
		name string
		do   func()
	}{
		{"restart", func() { s.restart(i) }},
		{"wait", func() { s.now = s.now.Add(time.Duration(s.random.IntN(80)) * time.Minute); s.refresh() }},
		{"revoke", func() { web.Revoke(fmt.Sprint(subject, s.random.IntN(2))) }},
		{"empty the list", web.Unlist},
		{"break the list", func() { web.Override(site.RevocationsPath, faults[s.random.IntN(len(faults))]) }},
		{"break discovery", func() { web.Override(site.DiscoveryPath, faults[s.random.IntN(len(faults))]) }},
		{"mend", func() { web.Override(site.RevocationsPath, nil); web.Override(site.DiscoveryPath, nil) }},
		{"drop the endpoint", func() {
			delete(discovery.In("endpoints"), "revocations")
			web.Serve(site.DiscoveryPath, discovery)
		}},
		{"revoke a key", func() {
			discovery = s.sites[1].Discovery()
			discovery["publicKeys"].([]fields)[0]["status"] = "revoked"
			s.sites[1].Serve(site.DiscoveryPath, discovery)
		}},
		{"fill the disk for a while", func() {
			s.memory.full, s.now = true, s.now.Add(5*time.Minute)
			s.refresh()
			web.Unlist()
			s.memory.full = false
			s.refresh()
		}},
	}
	chosen := steps[s.random.IntN(len(steps))]
	if s.random.IntN(3) == 0 {
		chosen = steps[s.random.IntN(2)]
	}
	s.steps = append(s.steps, fmt.Sprint(chosen.name, " ", i))
	chosen.do()
}

func (s *story) check() {
	for _, server := range s.servers {
		for i, document := range s.documents {
			switch report := server.Trust().Judge(document.JSON(), nil, s.now); {
			case report.Status == credential.Valid && s.refused[i]:
				s.t.Fatalf("credential %d is back after: %s", i, strings.Join(s.steps, ", "))
			case report.Status == credential.Valid:
				s.valid++
			case report.Code == credential.Revoked || report.Code == credential.SignatureInvalid:
				s.refused[i] = true
			}
		}
	}
}
