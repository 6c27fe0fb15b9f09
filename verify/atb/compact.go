package atb

import (
	"encoding/base64"

	"github.com/atpx-project/atpx/internal/text/strictjson"
	"github.com/atpx-project/atpx/verify/internal/anybase64"
)

// Compact returns a certificate as its envelope's JSON, without what no
// signature covers and no check reads, which anyone can add. It verifies nothing.
func Compact(data []byte) ([]byte, error) {
	e, _, err := parse(data)
	if err != nil {
		return nil, err
	}
	signature, err := anybase64.Decode(e.Signature)
	if err != nil {
		return nil, err
	}
	e.Signature = base64.RawURLEncoding.EncodeToString(signature)
	return strictjson.Canonical(e)
}
