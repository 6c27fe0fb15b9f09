package api

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"reflect"
	"testing"
	"testing/synctest"
	"time"
)

// FuzzReadEvents checks that what is read is written and read again alike, and that a
// stream which is cut short gives only the first of those events, unchanged.
func FuzzReadEvents(f *testing.F) {
	f.Add([]byte("retry: 1000\nid: a\n\n: keep-alive\n\nid: b\nevent: block\ndata: {\"height\":1}\n\n"), uint(60))
	f.Add([]byte("id:a\r\nevent:x\r\ndata:12\r\n\r\nid: b\nevent: y\ndata: {\n\n"), uint(21))
	read := func(stream []byte) (events []Event) {
		_ = readEvents(bytes.NewReader(stream), func(event Event) bool { // Every stream ends with an error.
			if event.Name == "" {
				event.Data = nil
			}
			events = append(events, event)
			return true
		})
		return events
	}
	f.Fuzz(func(t *testing.T, stream []byte, cut uint) {
		events := read(stream)
		var written []byte
		for _, event := range events {
			written = event.AppendTo(written)
		}
		if again := read(written); !reflect.DeepEqual(again, events) {
			t.Fatalf("read %q, and then %q", events, again)
		}
		if some := read(written[:cut%uint(len(written)+1)]); some != nil && !reflect.DeepEqual(some, events[:len(some)]) {
			t.Fatalf("read %q of %q", some, events)
		}
	})
}

func TestFollowLeavesOnlyASilentStream(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const keepAlives = 20
		var asked []string
		client := NewLocalClient(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			asked = append(asked, r.FormValue("after"))
			_, _ = w.Write(Event{ID: "here"}.AppendTo(nil))
			for i := 0; len(asked) == 1 && i < keepAlives; i++ {
				time.Sleep(KeepAlive)
				_, _ = io.WriteString(w, ":\n\n")
			}
			<-r.Context().Done()
		}))
		ctx, stop := context.WithTimeout(t.Context(), keepAlives*KeepAlive+maxSilence+time.Second)
		defer stop()
		var lost error
		err := client.Follow(ctx, EventQuery{}, Follower{Opened: func() {}, Lost: func(err error) { lost = err }})
		if !errors.Is(err, context.DeadlineExceeded) || !errors.Is(lost, errSilent) || !reflect.DeepEqual(asked, []string{"", "here"}) {
			t.Errorf("it asked after %q, lost a stream to %v, and ended with %v", asked, lost, err)
		}
	})
}

func TestFollowGivesUpOnWhatNeverWasAStream(t *testing.T) {
	client := NewLocalClient(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html>\n\n") }))
	if err := client.Follow(t.Context(), EventQuery{}, Follower{}); !errors.Is(err, io.EOF) {
		t.Errorf("got %v", err)
	}
}
