package atp

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"sync"
)

// Decode reads an inscribed body and checks its version and shape. The error
// matches [ErrNotDocument] if the body is not ATP's, and is an [*Error]
// otherwise. The document keeps body, so do not change it afterwards.
func Decode(contentType, contentEncoding string, body []byte) (*Document, error) {
	encoding, body, outline, err := recognize(contentType, contentEncoding, body)
	if err != nil {
		return nil, err
	}
	document, fault := parse(encoding, body, outline)
	if fault == nil {
		fault = document.checkComplete()
	}
	if fault != nil {
		fault.Kind, _ = claimedKind(outline)
		return nil, fault
	}
	return document, nil
}

// IsDocument reports, at a fraction of the cost of [Decode], whether an
// inscription is ATP's, valid or not.
func IsDocument(contentType, contentEncoding string, body []byte) bool {
	if _, own := parseContentType(contentType); own {
		return true
	}
	_, _, _, err := recognize(contentType, contentEncoding, body)
	return err == nil
}

// recognize expands and outlines a body, and tells ATP's from everyone else's.
func recognize(contentType, contentEncoding string, body []byte) (Encoding, []byte, []span, error) {
	encoding, own := parseContentType(contentType)
	if encoding == "" {
		return "", nil, nil, fmt.Errorf("%w: its content type is %s", ErrNotDocument, quote(contentType))
	}
	body, fault := expand(contentEncoding, body)
	var outline []span
	if fault == nil {
		outline, fault = encoding.codec().outline(body)
	}
	switch _, claimed := claimedKind(outline); {
	case fault != nil && own:
		return "", nil, nil, fault
	case fault != nil:
		return "", nil, nil, fmt.Errorf("%w: %s", ErrNotDocument, fault.Message)
	case !claimed && !own:
		return "", nil, nil, fmt.Errorf(`%w: it lacks a version "v" or an ATP type "t"`, ErrNotDocument)
	}
	return encoding, body, outline, nil
}

// DecodeDraft reads a document that may still lack signatures, so that more
// can be added. The error is an [*Error].
func DecodeDraft(encoding Encoding, body []byte) (*Document, error) {
	if _, fault := expand("", body); fault != nil {
		return nil, fault
	}
	outline, fault := encoding.codec().outline(body)
	if fault != nil {
		return nil, fault
	}
	document, fault := parse(encoding, body, outline)
	if fault != nil {
		return nil, fault
	}
	return document, nil
}

func parse(encoding Encoding, body []byte, outline []span) (*Document, *Error) {
	codec := encoding.codec()
	members, fault := codec.parse(body)
	if fault != nil {
		return nil, fault
	}
	document := &Document{Encoding: encoding, body: body, unsigned: body}
	if fault := document.readMembers(members); fault != nil {
		return nil, fault
	}
	if s := slices.IndexFunc(outline, func(m span) bool { return m.name == "s" }); s >= 0 {
		document.unsigned = codec.cut(body, outline, s)
	}
	unsigned := document.unsigned
	document.canonical = sync.OnceValue(func() []byte { return codec.canonical(unsigned) })
	return document, nil
}

func (d *Document) readMembers(members map[string]any) *Error {
	top := object{reader: &reader{encoding: d.Encoding}, members: members}
	d.Dialect = readDialect(top)
	top.dialect = d.Dialect
	top.kind = Kind(top.get("t").label(InvalidType))
	if top.fault != nil {
		return top.fault
	}
	d.Statement = newStatement(top.kind)
	if d.Statement == nil || d.Dialect == V06 && !slices.Contains(kinds06, top.kind) {
		return InvalidType.Errorf("ATP %s has no document type %s.", d.Dialect, quote(string(top.kind)))
	}
	d.Statement.read(top)
	switch d.Dialect {
	case V06:
		d.Created = top.get("c").integer()
	case February:
		d.Created = top.optional("ts").integer()
	}
	if top.fault == nil {
		d.readSignatures(top)
	}
	return top.fault
}

// kinds06 are the values that "t" can have in ATP 0.6.
var kinds06 = []Kind{KindIdentity, KindAttestation, KindReceipt}

func newStatement(kind Kind) Statement {
	switch kind {
	case KindIdentity, KindSupersession:
		return new(Identity)
	case KindAttestation:
		return new(Attestation)
	case KindReceipt:
		return new(Receipt)
	case KindRevocation:
		return new(Revocation)
	case KindWithdrawal:
		return new(Withdrawal)
	case KindHeartbeat:
		return new(Heartbeat)
	case KindPublication:
		return new(Publication)
	}
	return nil
}

var versionPattern = regexp.MustCompile(`^(0|[1-9][0-9]*)\.(0|[1-9][0-9]*)$`)

func readDialect(top object) Dialect {
	version := top.get("v").label(InvalidVersion)
	if !top.has("cv") {
		switch version {
		case "0.6":
			return V06
		case "1.0":
			return February
		}
		top.fail(InvalidVersion.Errorf("Version %s is not supported; 0.6 and 1.0 are.", quote(version)))
		return ""
	}
	compatible := top.get("cv").label(InvalidVersion)
	v, cv := versionPattern.FindStringSubmatch(version), versionPattern.FindStringSubmatch(compatible)
	switch {
	case v == nil || cv == nil:
		top.fail(InvalidVersion.Errorf(`"v" and "cv" must be spelled as major.minor, not %s and %s.`, quote(version), quote(compatible)))
	case cv[1] != "1":
		top.fail(InvalidVersion.Errorf("The document needs a reader of version %s, and this one reads 1.x.", quote(compatible)))
	case cmp.Or(compareDigits(cv[1], v[1]), compareDigits(cv[2], v[2])) > 0:
		top.fail(InvalidVersion.Errorf(`"cv" is %s, which is later than "v", %s.`, quote(compatible), quote(version)))
	}
	return V10
}

// compareDigits orders two numbers of any size that have no leading zeros.
func compareDigits(a, b string) int {
	return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
}
