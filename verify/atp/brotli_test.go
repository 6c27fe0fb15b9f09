package atp

import (
	"bytes"
	"runtime"
	"testing"

	"github.com/andybalholm/brotli"
)

// squeeze compresses with the largest window.
func squeeze(t *testing.T, data []byte) []byte {
	var out bytes.Buffer
	w := brotli.NewWriterOptions(&out, brotli.WriterOptions{Quality: 4, LGWin: 24})
	if _, err := w.Write(data); err != nil || w.Close() != nil {
		t.Fatal("cannot compress:", err)
	}
	return out.Bytes()
}

// A decoder that went on into the content would find it missing, and call the body malformed.
func TestABrotliBombIsStoppedAtItsHeader(t *testing.T) {
	header := squeeze(t, make([]byte, 1<<20))[:5]
	if _, fault := expand("br", header); fault == nil || fault.Code != SizeExceeded {
		t.Errorf("got %v; has the library renamed its field?", fault)
	}
}

func TestBrotliWithAnotherVersionOfTheLibrary(t *testing.T) {
	missing := findReaderField("no_such_field")
	if missing != nil || findReaderField("src") != nil {
		t.Fatal("found a field that is not there, or is no int")
	}
	text := []byte("the quick information")
	if got, err := expandBrotli(squeeze(t, text), 100, missing); !bytes.Equal(got, text) || err != nil {
		t.Errorf("got %q, %v", got, err)
	}

	bomb := squeeze(t, make([]byte, 16<<20))
	runtime.GC()
	runtime.GC() // The pool of readers, and their windows, is now empty.
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	got, err := expandBrotli(bomb, 1000, missing)
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; len(got) != 1001 || err != nil || allocated > 2<<20 {
		t.Errorf("a bomb gave %d bytes and %v, after allocating %d", len(got), err, allocated)
	}
}
