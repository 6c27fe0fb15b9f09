package main

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func homeWith(t *testing.T, config string) string {
	home := t.TempDir()
	t.Setenv("ATPX_HOME", home)
	if err := os.WriteFile(filepath.Join(home, "config"), []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	return home
}

func TestTheStrongerRivalWins(t *testing.T) {
	const url = "http://127.0.0.1:1"
	for _, c := range []struct{ setting, variable, line, kept, dropped string }{
		{"explorer=" + url, "", "trust --db a", "db", "explorer"},
		{"explorer=" + url, "ATPX_DB=a", "trust", "db", "explorer"},
		{"", "ATPX_EXPLORER=" + url, "trust --db a", "db", "explorer"},
		{"db=a", "ATPX_DB=a", "trust --explorer " + url, "explorer", "db"},
		{"db=a", "ATPX_EXPLORER=" + url, "trust --explorer=", "db", "explorer"},
		{"db=a", "ATPX_EXPLORER=" + url, "index", "db", ""}, // which has no --explorer
		{"esplora=" + url, "ATPX_RPC_URL=" + url, "index", "rpc-url", "esplora"},
		{"esplora=" + url, "ATPX_RPC_PASS=a", "index", "esplora", ""},
		{"rpc-url=" + url, "", "index --esplora " + url, "esplora", "rpc-url"},
		{"wallet=a", "", "inscribe x --esplora " + url, "esplora", "wallet"},
		{"rpc-cookie=a", "ATPX_RPC_PASS=b", "index", "rpc-pass", "rpc-cookie"},
		{"rpc-user=a", "", "index --rpc-cookie b", "rpc-cookie", "rpc-user"},
		{"wallet=a", "", "inscribe x --funding-key b", "funding-key", "wallet"},
		{"funding-key=a", "", "inscribe x --wallet b", "wallet", "funding-key"},
		{"funding-key=a", "ATPX_WALLET=b", "inscribe x --utxo c:0", "funding-key", "wallet"},
	} {
		t.Run(c.setting+" "+c.variable+" "+c.line, func(t *testing.T) {
			homeWith(t, c.setting)
			if name, value, ok := strings.Cut(c.variable, "="); ok {
				t.Setenv(name, value)
			}
			values, err := parsed(strings.Fields(c.line)...)
			if err != nil {
				t.Fatal(err)
			}
			isSet := func(name string) bool { return values[name] != nil && !reflect.ValueOf(values[name]).IsZero() }
			if !isSet(c.kept) || isSet(c.dropped) {
				t.Errorf("%s is %v and %s is %v", c.kept, values[c.kept], c.dropped, values[c.dropped])
			}
		})
	}
}

func TestSettingsAndRivalsAreFlags(t *testing.T) {
	names := slices.Clone(settable)
	for name, others := range rivals {
		names = append(append(names, name), others...)
	}
	for _, name := range names {
		if flagsByName()[name] == nil {
			t.Errorf("there is no --%s", name)
		}
	}
}

func TestSettingsAsPeopleWriteThem(t *testing.T) {
	home := homeWith(t, "\ufeff\r\n ATPX_MAX_FEE=0900 # no more\r\n--rpc-pass = ' a #b' # it's mine\r\nrpc-cookie = ../.cookie\rwallet =\nrpc-user = a#b")
	values, err := parsed("inscribe", "x")
	for name, want := range map[string]any{
		"max-fee": int64(900), "rpc-pass": " a #b", "rpc-cookie": filepath.Join(home, "../.cookie"), "wallet": "", "rpc-user": "a#b",
	} {
		if values[name] != want {
			t.Errorf("%s is %#v, want %#v: %v", name, values[name], want, err)
		}
	}
}

func FuzzSettingsAreReadBackAsWritten(f *testing.F) {
	for _, seed := range []string{hyphenated, `"a" #b`, " a", "#", "a\nyes = true", "viewer = a\nviewer = b"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = (&settingsFile{lines: strings.Split(text, "\n")}).settings() // It must not panic.
		want, err := newSetting("rpc-pass", text, "")
		line, errLine := want.line()
		if err != nil || errLine != nil {
			return
		}
		if got, err := (&settingsFile{lines: []string{line}}).settings(); len(got) != 1 || got[0] != want {
			t.Errorf("%q is read as %q: %v", line, got, err)
		}
	})
}
