package credentials_test

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/site"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/credential"
)

const day = 24 * time.Hour

func with(f fields, name string, value any) fields {
	f = maps.Clone(f)
	f[name] = value
	return f
}

func (w *world) row(digest string) store.Credential {
	return must(store.Read(w.t.Context(), w.db, func(v *store.View) (store.Credential, error) { return v.Credential(digest) }))
}

func (w *world) expectStored(want bool, documents ...fields) {
	w.t.Helper()
	for i, document := range documents {
		if _, err := w.read(document); errors.Is(err, store.ErrNotFound) == want {
			w.t.Errorf("after %s, credential %d is stored: %t", w.now.Sub(start), i, !want)
		}
	}
}

func TestPaddingIsNotStored(t *testing.T) {
	junk, breaks, zeros := strings.Repeat("x", 5000), strings.Repeat("\n", 2500), strings.Repeat("0", 5000)
	signatures := func(f fields, change func(fields) []fields) fields {
		all := f["signatures"].([]fields)
		return with(f, "signatures", append(change(all[0]), all[1:]...))
	}
	edit := func(f fields, old, padded string) []byte {
		if !bytes.Contains(f.JSON(), []byte(old)) {
			t.Fatalf("no %s in %s", old, f.JSON())
		}
		return bytes.Replace(f.JSON(), []byte(old), []byte(padded), 1)
	}
	nobody := newAgent()
	trustProof := func(name string) fields { return proof(subject+name, 2, start) }
	atx := func(version string) func(string) fields {
		return func(name string) fields {
			return cast.Authority.Sign(with(cast.Authority.ATX(subject+name, 2, start), "atcVersion", version))
		}
	}
	atb := func(name string) fields { return certificate(name, 36, start) }
	atep := func(name string) fields { return passport(name, nobody, 50, start) }
	envelope := func(name string) fields { return cast.Exchange.Sign(cast.Exchange.Envelope(atep(name), start)) }
	member := func(name string, value any) func(fields) []byte {
		return func(f fields) []byte { return with(f, name, value).JSON() }
	}
	space := func(f fields) []byte { return edit(f, ":", breaks+":"+breaks) }

	inEachWorld(t, func(t *testing.T, w *world) {
		for i, test := range []struct {
			issue func(name string) fields
			pad   func(fields) []byte
		}{
			{trustProof, space}, {atx("1.1"), space}, {atb, space}, {atep, space},
			{trustProof, member("note", junk)}, {atx("1.1"), member("note", junk)}, {atb, member("note", junk)},
			{atx("1.1"), member("id", junk)}, {atx("1.0"), member("capabilities", []string{junk})},
			{trustProof, func(f fields) []byte { return fields{"proof": f, "note": junk}.JSON() }},
			{trustProof, func(f fields) []byte { return edit(f, `:0.45`, `:0.45`+zeros) }},
			{trustProof, func(f fields) []byte { return edit(f, `:00Z`, `:00.`+zeros+`Z`) }},
			{trustProof, func(f fields) []byte {
				return signatures(f, func(s fields) []fields { return []fields{s, with(s, "keyId", "a"), with(s, "note", junk), s, s, s} }).JSON()
			}},
			{trustProof, func(f fields) []byte {
				return signatures(f, func(s fields) []fields {
					return []fields{with(with(s, "keyId", junk), "value", breaks+s["value"].(string))}
				}).JSON()
			}},
			{atb, func(f fields) []byte { return with(f, "sig", breaks+f["sig"].(string)).JSON() }},
			{atb, func(f fields) []byte {
				return []byte("X-ATB-Credential: " + base64.RawURLEncoding.EncodeToString(space(f)))
			}},
			{atep, func(f fields) []byte {
				return fields{"credentialSubject": fields{"atep_passport": f}, "note": junk}.JSON()
			}},
			{atep, func(f fields) []byte { return edit(f, `"success_rate":1`, `"success_rate":1.`+zeros) }},
			{envelope, func(f fields) []byte { return with(f, "signature", with(f.In("signature"), "note", junk)).JSON() }},
		} {
			document := test.issue(fmt.Sprint(i))
			got, err := w.Submit(t.Context(), api.Submission{Credential: test.pad(document)})
			if err != nil || !got.Stored || !got.Positive || !must(w.read(document)).Positive {
				t.Fatalf("case %d: %+v, %v", i, got.Verdict, err)
			}
			if size, plain := len(w.row(got.Digest).Body), len(document.JSON()); size > plain+32 {
				t.Errorf("case %d: %d bytes are stored for %d", i, size, plain)
			}
		}

		log := site.Start(t, cast.Authority)
		logged := cast.Authority.Sign(log.Log(cast.Authority.ATX(subject, 2, start)))
		plain := log.InclusionProof(3)
		padded := with(with(plain, "note", junk), "signedTreeHead", with(plain.In("signedTreeHead"), "signedBy", junk))
		got := must(w.Submit(t.Context(), api.Submission{Credential: logged.JSON(), InclusionProof: padded.JSON()}))
		if size := len(w.row(got.Digest).InclusionProof); got.Inclusion != issuers.Logged || size > len(plain.JSON()) {
			t.Errorf("an inclusion proof of %d bytes: %+v", size, got.Report)
		}
	})
}

func TestExpiredArePruned(t *testing.T) {
	inEachWorld(t, func(_ *testing.T, w *world) {
		a := w.agents(1)[0]
		own := madeup.DIDKey(a.Key.Public())
		lasting := cast.Authority.Sign(with(cast.Authority.ATX(subject, 2, start.Add(-time.Hour)), "expiresAt", "2099-01-01T00:00:00Z"))
		superseded, proven, blocked := proof(own, 2, start.Add(-time.Hour)), proof(own, 2, start), proof(subject, 0, start)
		strangers, outlived := proof(subject+"2", 2, start), passport("account", newAgent(), 50, start)
		for _, document := range []fields{superseded, proven, blocked, strangers, outlived} {
			must(w.submit(document))
		}
		w.after(time.Hour)
		w.expectStored(true, superseded)
		w.after(day)
		w.expectStored(false, superseded)
		w.expectStored(true, strangers)

		file := cast.TrustFile()
		file.In("atep")["max_age_hours"] = 24 * 30
		w.trust(file)
		w.after(7 * day)
		w.expectStored(false, strangers)
		w.expectStored(true, outlived)

		w.after(365 * day)
		w.expectStored(false, outlived)
		w.expectStored(true, proven, blocked)
		if must(w.submit(lasting)).Newest {
			w.t.Error("pruning let an earlier credential undo bad news")
		}
	})
}

func TestStrangersCannotFillTheDatabase(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		a := w.agents(1)[0]
		own, claimed, blocked := proof(madeup.DIDKey(a.Key.Public()), 2, start), proof(subject, 2, start.Add(-time.Hour)), proof(subject+"!", 0, start)
		must(w.submit(own))
		must(w.submit(blocked))
		must(w.link(claimed, a, ""))
		for i := range 20 {
			if got := must(w.submit(proof(subject, 2, start.Add(-time.Duration(i)*time.Second)))); !got.Stored || got.Newest != (i == 0) {
				t.Fatalf("%+v", got)
			}
		}
		if stored := len(w.stored()); stored != 3+1+8 {
			t.Errorf("%d are stored", stored)
		}

		flood := []fields{proof(subject+"1", 2, start), proof(subject+"2", 2, start), proof(subject+"3", 2, start)}
		for _, document := range flood {
			must(w.submit(document))
		}
		w.check(w.db.UpdateCredentials(t.Context(), func(writer *store.CredentialWriter) error { return writer.DropUnlinked(1, w.now) }))
		w.expectStored(false, flood[:2]...)
		w.expectStored(true, flood[2], own, claimed, blocked)
	})
}

func TestDeletionErases(t *testing.T) {
	w := newWorld(t, storetest.SQLite(t))
	a := w.agents(1)[0]
	account := func(i int) string { return fmt.Sprintf("private-%03d", i) }
	// Enough of them, of several ages, for pages to be split and merged.
	const accounts = 120
	issue := func(i, age int) fields {
		draft := cast.Exchange.Passport(account(i), a.Key.Public(), 50, 0, start.Add(-time.Duration(age)*time.Hour))
		return cast.Exchange.Sign(with(draft, "passport_id", fmt.Sprint(i)))
	}
	for i := range 2 * accounts {
		must(w.submit(issue(i%accounts, 20*(1-i/accounts))))
	}
	w.after(5 * time.Hour)
	// Rows that move now and then leave copies in their pages. Here they all do.
	storetest.Exec(t, w.location, `PRAGMA secure_delete = OFF; UPDATE credentials SET fetch_fault = zeroblob(400)`)

	for i := 0; i < accounts; i += 7 {
		if i%2 == 0 {
			must(w.delete(issue(i, 0), a))
		} else {
			must(w.DeleteAsOperator(t.Context(), digest(issue(i, 0))))
		}
		// Another process reads, as closing a file here would drop SQLite's locks on it.
		files := must(filepath.Glob(w.location + "*"))
		disk := must(exec.CommandContext(t.Context(), "cat", files...).Output())
		if bytes.Contains(disk, []byte(account(i))) || !bytes.Contains(disk, []byte(account(accounts-2))) {
			t.Errorf("%s is still on the disk, or another is not", account(i))
		}
	}
	if edges := len(w.vouches().Edges); edges != accounts-18 {
		t.Errorf("%d edges are left", edges)
	}
}

func TestSubmissionsAndDeletionsAtOnce(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		const clients = 16
		a := w.agents(1)[0]
		var group sync.WaitGroup
		for i := range clients {
			kept, deleted := passport(fmt.Sprint("kept ", i), a, 50, start), passport(fmt.Sprint("deleted ", i), a, 50, start)
			group.Go(func() {
				_, keptErr := w.submit(kept)
				_, submitErr := w.submit(deleted)
				_, deleteErr := w.delete(deleted, a)
				if err := errors.Join(keptErr, submitErr, deleteErr); err != nil {
					t.Error(err)
				}
				w.expectStored(true, kept)
				w.expectStored(false, deleted)
			})
		}
		group.Wait()
		w.expectEdges(clients)
	})
}

// BenchmarkErase times what a deletion costs on SQLite, with 10,000 subjects stored.
func BenchmarkErase(b *testing.B) {
	w := newWorld(b, storetest.SQLite(b))
	body := proof(subject, 2, start).JSON()
	verdict := issuers.Read(body).Verdict
	for i := range 10_000 {
		verdict.Subject = fmt.Sprint(subject, i)
		verdict.Digest = credential.Digest([]byte(verdict.Subject))
		w.check(w.db.UpdateCredentials(b.Context(), func(writer *store.CredentialWriter) error {
			return writer.Add(store.NewCredential{Verdict: verdict, Body: body}, start)
		}))
	}
	for b.Loop() {
		w.check(w.db.EraseDeleted(b.Context()))
	}
	b.ReportMetric(float64(len(body)), "bytes/credential")
}

func TestBackupKeepsRevocations(t *testing.T) {
	inEachWorld(t, func(t *testing.T, w *world) {
		web := w.provenSubject()
		web.Revoke(subject)
		w.after(5 * time.Minute)
		web.Unlist()
		location := storetest.SQLite(t)
		w.check(w.db.CopyTo(t.Context(), location))
		w.db = storetest.Open(t, location)
		w.Service = w.serviceOn(w.db)
		w.after(0)
		if stored := w.stored(); len(stored) != 1 || stored[0].Code != credential.Revoked {
			t.Errorf("%+v", stored)
		}
	})
}

// BenchmarkDailyProofs stores a proof a day for each of many proven subjects.
func BenchmarkDailyProofs(b *testing.B) {
	for _, subjects := range []int{1000, 10_000} {
		b.Run(fmt.Sprint(subjects), func(b *testing.B) {
			w := newWorld(b, storetest.SQLite(b))
			var dids []string
			for len(dids) < subjects {
				var identities []*atp.Document
				for range 1000 {
					a := newAgent()
					dids, identities = append(dids, madeup.DIDKey(a.Key.Public())), append(identities, w.identity(a))
				}
				w.mine(identities...)
			}
			size := func() float64 {
				storetest.Exec(b, w.location, `PRAGMA wal_checkpoint(TRUNCATE)`)
				return float64(must(os.Stat(w.location)).Size())
			}
			chain := size()
			for days := 1; days <= 30; days++ {
				for _, did := range dids {
					must(w.submit(cast.Authority.SignClassically(cast.Authority.TrustProof(did, 2, w.now))))
				}
				w.after(time.Hour)
				if days == 3 || days == 10 || days == 30 {
					w.expectEdges(subjects)
					b.ReportMetric((size()-chain)/(1<<20), fmt.Sprintf("MiB-on-day-%d", days))
				}
				w.now = w.now.Add(day - time.Hour)
			}
		})
	}
}
