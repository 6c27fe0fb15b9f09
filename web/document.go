package web

import (
	"bytes"
	"encoding/json"
	"regexp"

	"github.com/atpx-project/atpx/internal/api"
)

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
