package web

import (
	"encoding/xml"
	"io"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
)

// The parts of RFC 4287 that we use. Links name a host only if the operator
// has, as an explorer behind a proxy does not know its own address.
type (
	atomFeed struct {
		XMLName xml.Name    `xml:"http://www.w3.org/2005/Atom feed"`
		ID      string      `xml:"id"`
		Title   string      `xml:"title"`
		Updated string      `xml:"updated"`
		Author  string      `xml:"author>name"`
		Links   []atomLink  `xml:"link"`
		Entries []atomEntry `xml:"entry"`
	}
	atomEntry struct {
		ID      string   `xml:"id"`
		Title   string   `xml:"title"`
		Updated string   `xml:"updated"`
		Link    atomLink `xml:"link"`
		Content string   `xml:"content"`
	}
	atomLink struct {
		Relation string `xml:"rel,attr"`
		Address  string `xml:"href,attr"`
	}
)

// RenderFeed writes an agent's documents as an Atom feed.
func RenderFeed(w io.Writer, p page.AgentDocuments) error {
	feed := atomFeed{
		ID: "urn:atpx:agent:" + p.Agent.GenesisFingerprint, Title: plainName(p.Agent) + " on ATP", Author: "atpx",
		Links: []atomLink{{"self", p.Base + feedPath(p.Agent)}, {"alternate", p.Base + agentPath(p.Agent)}},
	}
	var updated int64
	for _, d := range p.Documents.Items {
		updated = max(updated, d.Time)
		feed.Entries = append(feed.Entries, atomEntry{
			ID: "urn:atpx:document:" + d.ID, Title: sentenceOf(d).String(), Updated: formatTime(d.Time, time.RFC3339),
			Link: atomLink{"alternate", p.Base + documentPath(d.ID)}, Content: entryText(d),
		})
	}
	feed.Updated = formatTime(updated, time.RFC3339)
	if _, err := io.WriteString(w, xml.Header); err != nil {
		return err
	}
	return xml.NewEncoder(w).Encode(feed)
}

func entryText(d api.Document) string {
	text := kindName(d.Type) + " in block " + number(d.Block) + "."
	for _, l := range labelsOf(d) {
		text += " " + l.text + "."
	}
	if quote := remark(quoteOf(d), remarkLimit); quote != "" {
		text += " It says: “" + isolate(quote) + "”"
	}
	return text
}
