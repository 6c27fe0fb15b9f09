package atep

import (
	"encoding/hex"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/credential"
)

// Compact returns a passport or an envelope without what no signature covers
// and no check reads, which anyone can add. Numbers and strings stay as they are
// written, since a platform may have signed them so. It verifies nothing.
func Compact(data []byte) ([]byte, error) {
	c, err := parse(data)
	if err != nil {
		return nil, err
	}
	signature := hex.EncodeToString(decodeSignature(c.signature))
	if c.envelope != nil {
		return replaced(data, map[string]string{"algorithm": c.algorithm, "value": signature}, "signature")
	}
	if w, err := parseWrapper(data); err == nil {
		data = w.Subject.Passport
	}
	return replaced(data, signature, "issuer", "signature")
}

// replaced returns an object, without white space, with a value in place of the member at path.
func replaced(data []byte, value any, path ...string) ([]byte, error) {
	if len(path) == 0 {
		return json.Marshal(value)
	}
	var members strictjson.Object
	err := decode(data, &members)
	if err != nil {
		return nil, err
	}
	if members == nil {
		return nil, credential.ParseError.Errorf("there is no %s", path[0])
	}
	if members[path[0]], err = replaced(members[path[0]], value, path[1:]...); err != nil {
		return nil, err
	}
	return json.Marshal(members, json.Deterministic(true), jsontext.PreserveRawStrings(true))
}
