package atx_test

import (
	"testing"

	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/internal/verdicttest"
)

func TestStrictKnowsBothSpellingsOfTheVersion(t *testing.T) {
	both := with(issuer.Sign(issuer.ATX(subject, 2, now)), fields{"atxVersion": "1.1"})
	overview := with(both, nil)
	delete(overview, "atcVersion")
	for name, test := range map[string]struct {
		document fields
		want     credential.Code
	}{
		"atxVersion alone":       {overview, positive},
		"both":                   {both, positive},
		"with an unknown member": {with(overview, fields{"note": 1}), credential.ParseError},
		"in another case":        {with(both, fields{"atxVersion": nil, "ATXVersion": "1.1"}), credential.ParseError},
	} {
		t.Run(name, func(t *testing.T) {
			verdict, _ := verify(test.document, policy(t, fields{"strict": true}))
			verdicttest.Expect(t, verdict, test.want)
		})
	}
}
