package credentials_test

import (
	"bytes"
	"compress/gzip"
	"database/sql"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/credential"
)

// The folder has the agents, credentials and trust file of a demo by the last
// version with schema 2, and what that version said of the credentials.
const schema2 = "testdata/schema-2/"

func TestUpgradeKeepsCredentials(t *testing.T) {
	type listed struct {
		Digest     string
		Status     credential.Status
		Link       api.LinkState
		ProvenFor  string `json:"proven_for"`
		Newest     bool
		Counts     bool
		ReceivedAt time.Time `json:"received_at"`
	}
	storetest.EachEngine(t, func(t *testing.T, location string) {
		old := restoreSchema2(t, location)
		w := newWorld(t, location)
		var want, got []listed
		w.check(json.Unmarshal(testenv.File(t, schema2+"credentials.json"), &want))
		w.check(os.WriteFile(w.trustPath, testenv.File(t, schema2+"trust.json"), 0o600))
		w.now = want[0].ReceivedAt
		w.after(0)
		w.check(json.Unmarshal(must(json.Marshal(w.stored())), &got))
		if !slices.Equal(got, want) {
			t.Errorf("got %+v", got)
		}

		// All but the certificates have expired by then.
		w.after(29 * day)
		for _, c := range want {
			var body []byte
			w.check(old.QueryRow(`SELECT body FROM credentials WHERE digest = ?`, c.Digest).Scan(&body))
			if !bytes.Equal(w.row(c.Digest).Body, body) {
				t.Errorf("%s has changed", c.Digest)
			}
		}
		w.after(2 * day)
		if left := len(w.stored()); left >= len(want) {
			t.Errorf("%d are left, so none is ever pruned", left)
		}
	})
}

// restoreSchema2 fills a database as the old version left it, and returns a copy to compare with.
func restoreSchema2(t *testing.T, location string) *sql.DB {
	file := must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(testenv.File(t, schema2+"index.db.gz"))))))
	path := storetest.SQLite(t)
	must(0, os.WriteFile(path, file, 0o600))
	old := must(sql.Open("sqlite3", path))
	t.Cleanup(func() { old.Close() })
	if !strings.Contains(location, "://") {
		must(0, os.WriteFile(location, file, 0o600))
		return old
	}

	target := must(sql.Open("pgx", location))
	defer target.Close()
	for _, name := range []string{"00001_chain.sql", "00002_credentials.sql"} {
		must(target.Exec(string(testenv.File(t, "../store/migrations/"+name))))
	}
	must(target.Exec(`CREATE TABLE atpx_schema (id SERIAL PRIMARY KEY, version_id BIGINT, is_applied BOOLEAN, tstamp TIMESTAMP DEFAULT now());
		INSERT INTO atpx_schema (version_id, is_applied) VALUES (0, TRUE), (1, TRUE), (2, TRUE)`))
	for _, table := range strings.Fields(`agents holdings credential_revision credentials credential_keys credential_sessions credential_owners credential_claims`) {
		rows := must(old.Query(`SELECT * FROM ` + table))
		var values, places []any
		var marks []string
		for i := range must(rows.Columns()) {
			places, marks = append(places, new(any)), append(marks, fmt.Sprint("$", i+1))
		}
		for rows.Next() {
			must(0, rows.Scan(places...))
			values = values[:0]
			for _, place := range places {
				values = append(values, *place.(*any))
			}
			must(target.Exec(`INSERT INTO `+table+` VALUES (`+strings.Join(marks, ", ")+`)`, values...))
		}
		must(0, rows.Err())
	}
	return old
}
