package explorer

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"io"
	"iter"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/klauspost/compress/gzip"
)

// minCompressed is about what one packet holds. To compress less would save none.
const minCompressed = 1400

// finishReplies holds each reply back until it is whole, to give it an ETag, compress it, and
// bound what slow clients keep in memory. A handler that flushes is a stream, and is left alone.
func (s *server) finishReplies(next http.Handler) http.Handler {
	var uploads, replies budget
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		held := &heldReply{ResponseWriter: w, body: buffers.Get().(*bytes.Buffer)}
		upload := &chargedBody{ReadCloser: r.Body, charge: charge{budget: &uploads}}
		defer upload.release()
		if r.ContentLength != 0 {
			r.Body = upload
		}
		next.ServeHTTP(held, r)
		if held.streaming {
			return
		}
		defer func() { recycle(held.body) }()
		held.addETag(r)
		held.compress(r)

		sending := charge{budget: &replies}
		defer sending.release()
		if upload.refused || !sending.add(held.body.Len()) {
			held.discard()
			s.reject(held, r, errNoMemory)
		}
		held.send()
	})
}

var errNoMemory = refuse(http.StatusServiceUnavailable, "Too many large requests or replies are under way. Try again in a second.")

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

func recycle(buffer *bytes.Buffer) {
	if buffer.Cap() <= 2*freeBytes {
		buffer.Reset()
		buffers.Put(buffer)
	}
}

// A heldReply is a status and a body that are yet to be sent.
type heldReply struct {
	http.ResponseWriter
	status    int
	body      *bytes.Buffer
	streaming bool
}

func (h *heldReply) WriteHeader(status int) {
	h.status = cmp.Or(h.status, status)
}

func (h *heldReply) Write(data []byte) (int, error) {
	if h.streaming {
		return h.ResponseWriter.Write(data)
	}
	h.WriteHeader(http.StatusOK)
	return h.body.Write(data)
}

// FlushError is what [http.ResponseController] calls to flush.
func (h *heldReply) FlushError() error {
	if !h.streaming {
		h.streaming = true
		h.send()
		recycle(h.body)
	}
	return http.NewResponseController(h.ResponseWriter).Flush()
}

func (h *heldReply) Unwrap() http.ResponseWriter {
	return h.ResponseWriter
}

func (h *heldReply) send() {
	header := h.Header()
	header.Add("Vary", "Accept-Encoding")
	if h.status == http.StatusServiceUnavailable && header.Get("Retry-After") == "" {
		header.Set("Retry-After", "1")
	}
	if !h.streaming && h.body.Len() > 0 {
		header.Set("Content-Length", strconv.Itoa(h.body.Len()))
	}
	h.ResponseWriter.WriteHeader(cmp.Or(h.status, http.StatusOK))
	_, _ = h.body.WriteTo(h.ResponseWriter) // The client has gone.
}

func (h *heldReply) discard() {
	h.status, h.body = 0, new(bytes.Buffer)
	for _, name := range []string{"Content-Encoding", "Content-Disposition", "ETag"} {
		h.Header().Del(name)
	}
}

// addETag hashes the answer as it is now, so a 304 saves the transfer and can hide no change.
// The tag is weak, as it is the same for each encoding.
func (h *heldReply) addETag(r *http.Request) {
	reads := r.Method == http.MethodGet || r.Method == http.MethodHead
	if !reads || h.status != http.StatusOK || h.body.Len() == 0 || h.Header().Get("Cache-Control") == "no-store" {
		return
	}
	sum := sha256.Sum256(h.body.Bytes())
	tag := `"` + base64.RawURLEncoding.EncodeToString(sum[:18]) + `"`
	h.Header().Set("Etag", "W/"+tag)
	for known := range listItems(r.Header["If-None-Match"]) {
		if known == "*" || strings.TrimPrefix(known, "W/") == tag {
			h.status = http.StatusNotModified
			h.body.Reset()
		}
	}
}

func (h *heldReply) compress(r *http.Request) {
	header := h.Header()
	if h.body.Len() < minCompressed || h.status == http.StatusPartialContent || !acceptsGzip(r) {
		return
	}
	plain := h.body
	defer recycle(plain)
	h.body = buffers.Get().(*bytes.Buffer)
	_ = writeGzip(h.body, func(w io.Writer) error { // A buffer takes all.
		_, err := plain.WriteTo(w)
		return err
	})
	header.Set("Content-Encoding", "gzip")
}

var compressors = sync.Pool{New: func() any {
	compressor, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // It fails only for an unknown level.
	return compressor
}}

// writeGzip compresses what write writes. If that fails, the stream gets no end.
func writeGzip(w io.Writer, write func(io.Writer) error) error {
	compressor := compressors.Get().(*gzip.Writer)
	defer compressors.Put(compressor)
	compressor.Reset(w)
	if err := write(compressor); err != nil {
		return err
	}
	return compressor.Close()
}

func acceptsGzip(r *http.Request) (accepted bool) {
	for item := range listItems(r.Header["Accept-Encoding"]) {
		name, weight, weighted := strings.Cut(strings.ToLower(strings.ReplaceAll(item, " ", "")), ";q=")
		wanted := !weighted || strings.Trim(weight, "0.") != ""
		switch name {
		case "gzip", "x-gzip":
			return wanted
		case "*":
			accepted = wanted
		}
	}
	return accepted
}

// listItems yields the items of a header that is a list with commas, on one line or several.
func listItems(lines []string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for item := range strings.SplitSeq(strings.Join(lines, ","), ",") {
			if !yield(strings.TrimSpace(item)) {
				return
			}
		}
	}
}
