package userfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestText(t *testing.T) {
	for name, saved := range map[string]string{
		"clean":           "{}é",
		"mark and CRLF":   "\xef\xbb\xbf{}é\r\n",
		"UTF-16LE":        "\xff\xfe{\x00}\x00\xe9\x00\n\x00",
		"UTF-16BE":        "\xfe\xff\x00{\x00}\x00\xe9",
		"UTF-16, no mark": "{\x00}\x00\xe9\x00",
	} {
		if got, err := Text([]byte(saved)); err != nil || string(got) != "{}é" {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
	for name, saved := range map[string]string{
		"UTF-32":         "\xff\xfe\x00\x00{\x00\x00\x00",
		"cut short":      "\xff\xfe{\x00}",
		"lone surrogate": "\xff\xfe{\x00\x00\xd8",
	} {
		if got, err := Text([]byte(saved)); err == nil {
			t.Errorf("%s: accepted as %q", name, got)
		}
	}
}

func TestCreateNeverOverwrites(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key")
	if err := Create(path, []byte("first"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := Create(path, []byte("second"), 0o600); !errors.Is(err, fs.ErrExist) {
		t.Errorf("second Create: %v", err)
	}
	if got, _ := os.ReadFile(path); string(got) != "first" {
		t.Errorf("after Create the file holds %q", got)
	}
	if err := Replace(path, []byte("third"), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, _ := os.ReadFile(path); string(got) != "third" {
		t.Errorf("after Replace the file holds %q", got)
	}
	if files, _ := os.ReadDir(filepath.Dir(path)); len(files) != 1 {
		t.Errorf("drafts were left behind: %v", files)
	}
}
