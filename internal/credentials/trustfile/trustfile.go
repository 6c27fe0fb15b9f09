// Package trustfile reads the file in which an operator says whose credentials
// to believe. docs/credentials.md describes the format, which is released:
// members may be added, but none may change its meaning.
package trustfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/atpx-project/atpx/internal/text/pasted"
	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/atep"
	"github.com/atpx-project/atpx/verify/keys"
)

const formatVersion = 1

// File is a trust file that has been checked.
type File struct {
	// Anchors are issuers, and agents by a fingerprint in hex.
	Anchors []string
	ATB     ATB
	OpenA2A OpenA2A
	ATEP    atep.Policy
}

// Empty returns the file that trusts nobody.
func Empty() *File {
	file, _ := Parse([]byte("{}")) // Every part is optional.
	return file
}

// Parse reads a trust file. Its error names the line, the member and the
// cause, and never quotes a secret.
func Parse(data []byte) (*File, error) {
	text, err := userfile.Text(data)
	if err != nil {
		return nil, err
	}
	file, err := parse(text)
	if fault, ok := errors.AsType[*strictjson.Error](err); ok {
		return nil, fmt.Errorf("line %d: %w", leadingLines(data)+line(text, fault), err)
	}
	return file, err
}

func parse(text []byte) (*File, error) {
	// A newer format may have new members, so its version is read first.
	var header struct {
		Version *int `json:"version"`
	}
	if err := strictjson.Decode(text, &header); err != nil {
		return nil, err
	}
	if text[0] != '{' {
		return nil, errorAt("", "must be an object")
	}
	if header.Version != nil && *header.Version != formatVersion {
		return nil, errorAt("/version", "this atpx reads version %d only; a later one needs a newer atpx", formatVersion)
	}

	var written struct {
		Version int            `json:"version"`
		Anchors []string       `json:"anchors"`
		ATB     atbSection     `json:"atb"`
		OpenA2A opena2aSection `json:"opena2a"`
		ATEP    atepSection    `json:"atep"`
	}
	if err := strictjson.DecodeKnown(text, &written); err != nil {
		return nil, err
	}
	var f File
	if err := cmp.Or(written.ATB.read(&f.ATB), written.OpenA2A.read(&f.OpenA2A), written.ATEP.read(&f.ATEP)); err != nil {
		return nil, err
	}
	return &f, f.readAnchors(written.Anchors)
}

// Issuers returns the names of the issuers in the file: DIDs and platforms.
func (f *File) Issuers() []string {
	names := slices.Clone(f.OpenA2A.Policy.TrustedIssuers)
	for _, hub := range f.ATB.Hubs {
		names = append(names, hub.DID)
	}
	for _, issuer := range f.ATEP.Issuers {
		names = append(names, issuer.Platform)
	}
	return names
}

func (f *File) readAnchors(anchors []string) error {
	issuers := f.Issuers()
	for i, anchor := range anchors {
		mayBeListed := f.ATB.Registry != nil && isDID(anchor)
		if !slices.Contains(issuers, anchor) && !mayBeListed {
			fingerprint, err := keys.ParseFingerprint(pasted.Fingerprint(anchor))
			if err != nil {
				return errorAt(item("/anchors", i), "%.100q is neither a fingerprint nor an issuer in this file", anchor)
			}
			anchor = fingerprint.Hex()
		}
		if !slices.Contains(f.Anchors, anchor) {
			f.Anchors = append(f.Anchors, anchor)
		}
	}
	return nil
}

func isDID(text string) bool {
	parts := strings.SplitN(text, ":", 3)
	return len(parts) == 3 && parts[0] == "did" && !slices.Contains(parts, "") && !strings.ContainsAny(text, "# \t\r\n")
}

func checkDID(place, text string) error {
	if !isDID(text) {
		return errorAt(place, "must be a DID, such as did:web:issuer.example, without spaces or a #fragment")
	}
	return nil
}

func errorAt(place, format string, args ...any) error {
	return &strictjson.Error{Place: jsontext.Pointer(place), Cause: fmt.Sprintf(format, args...)}
}

func item(list string, index int) string {
	return fmt.Sprintf("%s/%d", list, index)
}

// line finds a fault by its offset, or else by its place. A missing member is
// found at the object that lacks it.
func line(text []byte, fault *strictjson.Error) int {
	offset, nearest := fault.Offset, jsontext.Pointer("")
	if offset == 0 {
		_ = strictjson.Walk(text, func(_ jsontext.Token, decoder *jsontext.Decoder) error { // A text that ends the walk has an offset.
			if at := decoder.StackPointer(); len(at) > len(nearest) && at.Contains(fault.Place) {
				offset, nearest = int(decoder.InputOffset()), at
			}
			return nil
		})
	}
	return 1 + bytes.Count(text[:min(offset, len(text))], []byte("\n"))
}

// leadingLines counts the blank lines that userfile.Text cuts off.
func leadingLines(data []byte) int {
	before, _, _ := bytes.Cut(data, []byte("{"))
	if len(bytes.Trim(before, " \t\r\n\x00\ufeff\xff\xfe")) > 0 {
		return 0
	}
	return bytes.Count(before, []byte("\n"))
}

// ParseURL reads a URL that keys may be fetched from. They are only as safe as
// the connection, so plain HTTP is for loopback alone.
func ParseURL(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	switch {
	case err != nil || u.Hostname() == "":
		return nil, errors.New("must be a URL such as https://issuer.example")
	case u.User != nil:
		return nil, errors.New("must not hold a user name or a password")
	case u.Scheme != "https" && (u.Scheme != "http" || !IsLoopback(u)):
		return nil, errors.New("must begin with https:// (http:// is for loopback only)")
	}
	return u, nil
}

// IsLoopback reports whether u names this machine.
func IsLoopback(u *url.URL) bool {
	address, err := netip.ParseAddr(u.Hostname())
	return u.Hostname() == "localhost" || (err == nil && address.IsLoopback())
}

func checkURL(place, text string) error {
	if _, err := ParseURL(text); err != nil {
		return errorAt(place, "%v", err)
	}
	return nil
}
