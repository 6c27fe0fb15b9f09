package atp

import (
	"bytes"
	"errors"
	"io"
	"math/bits"
	"reflect"
	"sync"

	"github.com/andybalholm/brotli"
)

// A block of the chain has room for 80,000 brotli streams that each announce
// 16 MiB, and the decoder fills its window before it yields a byte. So a limit
// on its output is not enough: it must not allocate that window, nor fill it.

var brotliReaders = sync.Pool{New: func() any { return brotli.NewReader(nil) }}

var errLongBlock = errors.New("the stream announces more than the limit")

// announcedField holds how much of the current meta-block is still to come. The
// library does not export that, and a program may be built with another version of it.
var announcedField = findReaderField("meta_block_remaining_len")

// findReaderField returns the index of an int in the brotli reader, or nil.
func findReaderField(name string) []int {
	field, ok := reflect.TypeFor[brotli.Reader]().FieldByName(name)
	if !ok || len(field.Index) != 1 || field.Type.Kind() != reflect.Int {
		return nil
	}
	return field.Index
}

// expandBrotli returns at most limit+1 bytes. Without the field it refuses the
// same streams, but a bomb first fills the narrowed window.
func expandBrotli(stream []byte, limit int, announced []int) ([]byte, error) {
	reader := brotliReaders.Get().(*brotli.Reader)
	defer brotliReaders.Put(reader)
	stream = narrowWindow(stream, limit)
	var source io.Reader = bytes.NewReader(stream)
	if announced != nil {
		source = &byteFeeder{stream: stream, announced: reflect.ValueOf(reader).Elem().FieldByIndex(announced), limit: limit}
	}
	if err := reader.Reset(source); err != nil {
		return nil, err
	}
	return io.ReadAll(io.LimitReader(reader, int64(limit)+1))
}

// A byteFeeder feeds the decoder byte by byte, to stop it between the header of an
// overlong meta-block and its content.
type byteFeeder struct {
	stream    []byte
	fed       int
	announced reflect.Value
	limit     int
}

func (d *byteFeeder) Read(into []byte) (int, error) {
	switch {
	case d.fed > 0 && d.announced.Int() > int64(d.limit): // Before the first byte, it is an earlier stream's.
		return 0, errLongBlock
	case d.fed == len(d.stream):
		return 0, io.EOF
	}
	into[0] = d.stream[d.fed]
	d.fed++
	return 1, nil
}

// narrowWindow lowers the window that a stream declares to what limit bytes of
// output need. Output that fits in both windows is the same under either
// (RFC 7932, sections 4 and 9.1).
func narrowWindow(stream []byte, limit int) []byte {
	// Windows of 2^18 to 2^24 bytes are spelled as a set bit and three bits of log - 17.
	if len(stream) == 0 || stream[0]&1 == 0 {
		return stream
	}
	needed := byte(max(bits.Len(uint(2*limit)), 18) - 17)
	if declared := stream[0] >> 1 & 7; declared <= needed {
		return stream
	}
	narrowed := bytes.Clone(stream)
	narrowed[0] = stream[0]&0xf1 | needed<<1
	return narrowed
}
