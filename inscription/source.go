package inscription

import "math"

// source is serialised data, as binary or as hex digits. Offsets count the
// bytes that it stands for, so one walker reads both forms, and the digits
// that it steps over are never decoded.
type source struct {
	data []byte
	hex  bool
}

const (
	// maxSize is above the size of any block, and keeps sums of offsets from overflowing.
	maxSize = 1 << 26

	// broken is the offset after a read that failed. It lies beyond every
	// source, so later reads fail too and the walker need only check once.
	broken = math.MaxInt32 / 2
)

func (s source) size() int {
	if s.hex {
		return len(s.data) / 2
	}
	return len(s.data)
}

// at returns the byte at an offset inside the source.
func (s source) at(offset int) byte {
	if s.hex {
		return digitValue[s.data[2*offset]]<<4 | digitValue[s.data[2*offset+1]]
	}
	return s.data[offset]
}

// digitValue reads what is not a hex digit as zero. The block's hashes
// then fail, as for any other damaged byte.
var digitValue = [256]byte{
	'1': 1, 2, 3, 4, 5, 6, 7, 8, 9,
	'A': 10, 11, 12, 13, 14, 15,
	'a': 10, 11, 12, 13, 14, 15,
}

func (s source) slice(start, end int) source {
	if s.hex {
		start, end = 2*start, 2*end
	}
	return source{s.data[start:end:end], s.hex}
}

// appendTo appends the bytes that the source stands for.
func (s source) appendTo(buffer []byte) []byte {
	if !s.hex {
		return append(buffer, s.data...)
	}
	start := len(buffer)
	buffer = append(buffer, make([]byte, s.size())...)
	for i := range buffer[start:] {
		buffer[start+i] = s.at(i)
	}
	return buffer
}

// number reads a little-endian length of width bytes.
func (s source) number(offset, width int) (value, next int) {
	if offset+width > s.size() {
		return 0, broken
	}
	var wide uint64
	for i := range width {
		wide |= uint64(s.at(offset+i)) << (8 * i)
	}
	if wide > maxSize {
		return 0, broken
	}
	return int(wide), offset + width
}

// longCount is the least compact size that takes more than a byte. The
// hottest loops read the shorter ones themselves, and save a call.
const longCount = 0xfd

// count reads a compact size, which must be in its shortest form.
func (s source) count(offset int) (value, next int) {
	if offset >= s.size() {
		return 0, broken
	}
	first := s.at(offset)
	if first < longCount {
		return int(first), offset + 1
	}
	width, least := 2, longCount
	if first > longCount {
		width, least = 4, 0x10000
	}
	value, next = s.number(offset+1, width)
	if value < least || first == 0xff {
		return 0, broken
	}
	return value, next
}
