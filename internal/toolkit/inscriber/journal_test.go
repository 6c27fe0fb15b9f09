package inscriber_test

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
)

// releasedEntry is a journal file of format 1, from a regtest chain that is
// gone. It must stay as it is: users have such files.
func releasedEntry(t testing.TB) (name string, data []byte) {
	paths := must(filepath.Glob("testdata/journal-1/*.json"))(t)
	return filepath.Base(paths[0]), testenv.File(t, paths[0])
}

func (w *world) putInJournal(name string, data []byte) {
	w.Helper()
	if err := os.MkdirAll(w.journal, 0o700); err != nil {
		w.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(w.journal, name), data, 0o600); err != nil {
		w.Fatal(err)
	}
}

func onAnyChain(entry []byte) []byte {
	return regexp.MustCompile(`"first_block": "\w+"`).ReplaceAll(entry, []byte(`"first_block": null`))
}

func TestReleasedFormatIsWrittenAsItIsRead(t *testing.T) {
	_, data := releasedEntry(t)
	if again, err := inscriber.Reencode(data); err != nil || !bytes.Equal(again, data) {
		t.Errorf("%v; written as:\n%s", err, again)
	}
}

func TestReleasedFormatStillRecoversCoins(t *testing.T) {
	w := newWorld(t)
	name, data := releasedEntry(t)
	w.putInJournal(name, data)
	if listed := w.list(true); len(listed) > 0 {
		t.Errorf("an entry of another regtest chain is listed: %+v", listed)
	}
	id := strings.TrimSuffix(name, ".json")
	_, err := w.open().Recover(t.Context(), id, "", fees(perVB))
	w.fails(err, "another chain")

	w.putInJournal(name, onAnyChain(data))
	w.pay(w.list(true)[0].Address, 5000)
	must(w.open().Recover(t.Context(), strings.ToUpper(id), "", fees(perVB)))(t)
	w.mine(1)
	if got := w.balance(home); got != 5000-99 {
		t.Errorf("recovered %d sat", got)
	}
}

func TestUnreadableEntryStopsAllWork(t *testing.T) {
	w := newWorld(t)
	request := w.request(w.richFunder())
	name, data := releasedEntry(t)
	data = onAnyChain(data)
	key := regexp.MustCompile(`"key": "(\w+)"`).FindSubmatch(data)[1]
	edit := func(from, to string) []byte { return bytes.Replace(data, []byte(from), []byte(to), 1) }
	for words, spoilt := range map[string][]byte{
		"newer atpx":              edit(`"version": 1`, `"version": 2, "postage": {}`),
		"damaged, or not":         data[:len(data)/2],
		"transactions is damaged": edit(`"hex": "02`, `"hex": "01`),
		"do not give its commit":  edit(`"body": "e`, `"body": "f`),
		"not a WIF":               edit(`"key": "`, `"key": "x`),
	} {
		w.putInJournal(name, spoilt)
		_, err := w.inscribe(request)
		w.fails(err, words)
		if strings.Contains(err.Error(), string(key)) {
			t.Error("the error shows the key")
		}
	}
	w.wantNothingSent()
}

func TestJournalIsPrivate(t *testing.T) {
	w := newWorld(t)
	result := must(w.inscribe(w.request(w.richFunder())))(t)
	for _, path := range []string{w.journal, filepath.Join(w.journal, result.Entry+".json")} {
		if mode := must(os.Stat(path))(t).Mode(); mode&0o077 != 0 {
			t.Errorf("%s has mode %v", path, mode)
		}
	}
}

func FuzzEntry(f *testing.F) {
	_, data := releasedEntry(f)
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		once, err := inscriber.Reencode(data)
		if err != nil {
			return
		}
		if twice, err := inscriber.Reencode(once); err != nil || !bytes.Equal(once, twice) {
			t.Errorf("what was written does not read back: %v", err)
		}
	})
}
