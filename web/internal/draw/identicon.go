// Package draw works out the geometry of the pages' pictures. It writes no markup.
package draw

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"strings"
)

// An Identicon is a mirrored pattern of 5 by 5 cells in a square of 7 by 7.
// It helps to tell agents apart and proves nothing: a like one is cheap to find.
type Identicon struct {
	Ground, Ink string // CSS colours
	Path        string // SVG path data
}

// NewIdenticon returns the picture of a fingerprint.
func NewIdenticon(fingerprint string) Identicon {
	sum := sha256.Sum256([]byte(fingerprint))
	hue := int(binary.BigEndian.Uint16(sum[:])) % 360
	var path strings.Builder
	path.Grow(25 * len("M1 1h1v1h-1z"))
	for row := range 5 {
		// Three bits give the row from its edge to its middle. None is left empty.
		cells := sum[4+row]%7 + 1
		for column := range 5 {
			if cells>>min(column, 4-column)&1 == 1 {
				path.Write([]byte{'M', '1' + byte(column), ' ', '1' + byte(row)})
				path.WriteString("h1v1h-1z")
			}
		}
	}
	return Identicon{
		Ground: fmt.Sprintf("oklch(50%% 0.13 %d)", hue),
		Ink:    fmt.Sprintf("oklch(93%% 0.07 %d)", (hue+int(sum[2])%90)%360),
		Path:   path.String(),
	}
}
