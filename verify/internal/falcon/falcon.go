// Package falcon verifies round-3 Falcon-512 and Falcon-1024 signatures,
// padded or not. It handles public data only, so it is not constant-time.
package falcon

import (
	"crypto/sha3"
	"encoding/binary"
	"errors"
	"fmt"
)

const (
	q               = 12289
	nonceSize       = 40
	signatureHeader = 0x30 // plus logN
)

type parameters struct {
	logN       byte
	paddedSize int
	maxNorm    int64 // of the squares of both halves of a signature
}

var byKeySize = map[int]parameters{
	897:  {logN: 9, paddedSize: 666, maxNorm: 34034726},
	1793: {logN: 10, paddedSize: 1280, maxNorm: 70265242},
}

// Verify checks a detached signature. The key's length picks the variant.
func Verify(publicKey, message, signature []byte) error {
	params, known := byKeySize[len(publicKey)]
	if !known {
		return fmt.Errorf("a Falcon key has 897 or 1793 bytes, not %d", len(publicKey))
	}
	h, err := params.decodeKey(publicKey)
	if err != nil {
		return err
	}
	nonce, s2, err := params.decodeSignature(signature)
	if err != nil {
		return err
	}

	c := hashToPoint(nonce, message, len(h))
	var norm int64
	for i, product := range multiply(s2, h) {
		s1 := centre(c[i] - product)
		norm += s1*s1 + s2[i]*s2[i]
	}
	if norm > params.maxNorm {
		return errors.New("the signature does not match the message and the key")
	}
	return nil
}

// hashToPoint draws n coefficients that are uniform modulo q.
func hashToPoint(nonce, message []byte, n int) []int64 {
	shake := sha3.NewSHAKE256()
	_, _ = shake.Write(nonce) // SHAKE never fails.
	_, _ = shake.Write(message)

	point := make([]int64, 0, n)
	var sample [2]byte
	for len(point) < n {
		_, _ = shake.Read(sample[:])
		if w := binary.BigEndian.Uint16(sample[:]); w < 5*q {
			point = append(point, int64(w%q))
		}
	}
	return point
}

// multiply returns a·b modulo xⁿ + 1, with its coefficients not yet reduced.
func multiply(a, b []int64) []int64 {
	n := len(a)
	product := make([]int64, 2*n)
	for i, factor := range a {
		row := product[i:][:len(b)]
		for j, coefficient := range b {
			row[j] += factor * coefficient
		}
	}
	for i := range n {
		product[i] -= product[n+i]
	}
	return product[:n]
}

// centre returns the residue of x modulo q that is nearest to zero.
func centre(x int64) int64 {
	x = (x%q + q) % q
	if x > q/2 {
		x -= q
	}
	return x
}
