package web

import (
	"bytes"
	"encoding/json"
	"regexp"

	"github.com/atpx-project/atpx/internal/api"
)

func statementTitle(d api.Document) string {
	if d.Withheld {
		return "What it does"
	}
	return "What it says"
}

func contentTitle(d api.Document) string {
	if d.Status == "invalid" || d.Status == "waiting" {
		return "What somebody inscribed"
	}
	return "Content"
}

// A listedLine is a line of indented JSON.
type listedLine struct {
	indent, member, value string
}

var jsonLine = regexp.MustCompile(`^( *)("(?:[^"\\]|\\.)*": )?(.*)$`)

// listingOf indents JSON, and cuts it if it is long.
func listingOf(content []byte) []listedLine {
	var indented bytes.Buffer
	if json.Indent(&indented, content, "", "  ") != nil {
		return nil
	}
	var listed []listedLine
	for _, one := range lines(indented.String(), passageLimit) {
		parts := jsonLine.FindStringSubmatch(one)
		listed = append(listed, listedLine{parts[1], parts[2], parts[3]})
	}
	return listed
}

var stakeMeanings = map[string]string{
	"claimed": "Only the attestation says so.",
	"found":   "The transaction is confirmed, but is not shown to pay this stake to the subject.",
	"paid":    "The transaction pays the subject at least this much. Nothing proves who paid.",
}

var formMeanings = map[string]string{
	"canonical":    "the document without its signatures, in canonical encoding",
	"as-inscribed": "the inscribed bytes, with the signatures cut out",
	"compact":      "the inscribed bytes, with the signatures and white space cut out",
}

// A wording is a verdict's title and explanation.
type wording struct {
	title, meaning string
}

var verdictWords = map[string]wording{
	"valid":     {"Valid", "The right keys signed this, and had the authority then. That does not make what it says true."},
	"invalid":   {"Invalid", "Anyone can inscribe anything. This has no effect, and speaks for no agent that it names."},
	"waiting":   {"Waiting", "It has no effect and speaks for no agent, unless what it names appears and it then verifies."},
	"duplicate": {"Duplicate", "Anyone can inscribe a copy, so only the first one counts."},
}
