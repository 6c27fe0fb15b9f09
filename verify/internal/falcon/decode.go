package falcon

import (
	"bytes"
	"errors"
	"fmt"
)

const maxMagnitude = 2047

func (p parameters) decodeKey(key []byte) ([]int64, error) {
	if key[0] != p.logN {
		return nil, fmt.Errorf("the Falcon key starts with %#02x, not %#02x", key[0], p.logN)
	}
	bits := bitReader{data: key[1:]}
	h := make([]int64, 1<<p.logN)
	for i := range h {
		if h[i] = bits.read(14); h[i] >= q {
			return nil, errors.New("the Falcon key has a coefficient out of range")
		}
	}
	return h, nil
}

func (p parameters) decodeSignature(signature []byte) (nonce []byte, s2 []int64, err error) {
	if len(signature) <= 1+nonceSize || signature[0] != signatureHeader+p.logN {
		return nil, nil, fmt.Errorf("the signature is not one of Falcon-%d", 1<<p.logN)
	}
	bits := bitReader{data: signature[1+nonceSize:]}
	s2 = make([]int64, 1<<p.logN)
	for i := range s2 {
		if s2[i], err = bits.coefficient(); err != nil {
			return nil, nil, err
		}
	}

	rest := bits.data
	if len(signature) == p.paddedSize {
		rest = bytes.TrimRight(rest, "\x00")
	}
	if bits.read(bits.held) != 0 || len(rest) > 0 {
		return nil, nil, errors.New("the Falcon signature has data after its end")
	}
	return signature[1 : 1+nonceSize], s2, nil
}

// bitReader reads the most significant bit first, and zeros after the end.
type bitReader struct {
	data   []byte // not yet in the buffer
	buffer int64
	held   int // how many of the buffer's low bits are unread
}

func (r *bitReader) read(count int) int64 {
	for r.held < count {
		r.buffer <<= 8
		r.held += 8
		if len(r.data) > 0 {
			r.buffer |= int64(r.data[0])
			r.data = r.data[1:]
		}
	}
	r.held -= count
	return r.buffer >> r.held & (1<<count - 1)
}

// coefficient reads a sign, seven low bits, and the rest in unary. A signature
// that is cut short fails here, because its closing bit never comes.
func (r *bitReader) coefficient() (int64, error) {
	negative := r.read(1) == 1
	magnitude := r.read(7)
	for r.read(1) == 0 {
		if magnitude += 128; magnitude > maxMagnitude {
			return 0, errors.New("the Falcon signature is cut short, or has a coefficient out of range")
		}
	}
	if !negative {
		return magnitude, nil
	}
	if magnitude == 0 {
		return 0, errors.New("the Falcon signature has a negative zero")
	}
	return -magnitude, nil
}
