package query

import (
	"encoding/base64"
	"encoding/binary"
	"hash/crc32"
	"math"

	"github.com/atpx-project/atpx/internal/store"
)

// A cursor is the place just after an event. Spelled out, it is that event's ID.
type cursor struct {
	height int
	// mark is that of the block at the height. If it is zero, nothing up to there can be void.
	mark store.Mark
	step int64
}

// A step orders the events of a block: documents by their position, then agents
// by agentSteps plus their ID, and last the block itself.
const (
	agentSteps = 1 << 62
	blockStep  = math.MaxInt64
)

var (
	beforeAll = afterBlock(-1, 0)
	// lost has a mark that no block has.
	lost = afterBlock(0, 1)
)

func afterBlock(height int, mark store.Mark) cursor {
	return cursor{height, mark, blockStep}
}

// String ends in a checksum, so that a garbled ID cannot pass for another place.
func (c cursor) String() string {
	raw := binary.BigEndian.AppendUint32(nil, uint32(c.height+1))
	raw = binary.BigEndian.AppendUint64(raw, uint64(c.mark))
	raw = binary.BigEndian.AppendUint64(raw, uint64(c.step))
	return base64.RawURLEncoding.EncodeToString(binary.BigEndian.AppendUint32(raw, crc32.ChecksumIEEE(raw)))
}

// parseCursor returns lost for any text that String did not write.
func parseCursor(id string) cursor {
	raw, err := base64.RawURLEncoding.DecodeString(id)
	if err != nil || len(raw) != 4+8+8+crc32.Size {
		return lost
	}
	c := cursor{int(binary.BigEndian.Uint32(raw)) - 1, store.Mark(binary.BigEndian.Uint64(raw[4:])), int64(binary.BigEndian.Uint64(raw[12:]))}
	if c.String() != id {
		return lost
	}
	return c
}
