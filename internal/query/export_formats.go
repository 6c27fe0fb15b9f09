package query

import (
	"bufio"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"strconv"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/text/printable"
)

// A graphEncoder takes a header, the nodes, the edges and an end, in that order.
type graphEncoder interface {
	header(api.GraphHeader) error
	node(api.TrustNode) error
	edge(api.TrustEdge) error
	end(api.GraphEnd) error
}

// ExportFormats are the formats of an [Export], by their file extension.
var ExportFormats = map[string]struct {
	MediaType  string
	newEncoder func(*bufio.Writer) graphEncoder
}{
	"jsonl":   {"application/jsonl", func(w *bufio.Writer) graphEncoder { return jsonLines{json.NewEncoder(w)} }},
	"graphml": {"application/graphml+xml", func(w *bufio.Writer) graphEncoder { return graphML{w} }},
}

type jsonLines struct {
	*json.Encoder
}

func (j jsonLines) header(header api.GraphHeader) error {
	return j.Encode(struct {
		Type string `json:"type"`
		api.GraphHeader
	}{"graph", header})
}

func (j jsonLines) node(node api.TrustNode) error {
	return j.Encode(node)
}

func (j jsonLines) edge(edge api.TrustEdge) error {
	return j.Encode(struct {
		Type string `json:"type"`
		api.TrustEdge
	}{"edge", edge})
}

func (j jsonLines) end(end api.GraphEnd) error {
	return j.Encode(struct {
		Type string `json:"type"`
		api.GraphEnd
	}{"end", end})
}

// graphML checks only the last write of each element, as a bufio.Writer keeps its first error.
type graphML struct {
	*bufio.Writer
}

const graphMLStart = xml.Header + `<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key for="graph" id="version" attr.name="version" attr.type="int"/>
<key for="graph" id="network" attr.name="network" attr.type="string"/>
<key for="graph" id="tip_height" attr.name="tip_height" attr.type="long"/>
<key for="graph" id="tip_hash" attr.name="tip_hash" attr.type="string"/>
<key for="graph" id="time" attr.name="time" attr.type="long"/>
<key for="graph" id="warning" attr.name="warning" attr.type="string"/>
<key for="node" id="type" attr.name="type" attr.type="string"/>
<key for="node" id="name" attr.name="name" attr.type="string"/>
<key for="node" id="status" attr.name="status" attr.type="string"/>
<key for="node" id="compromised" attr.name="compromised" attr.type="boolean"/>
<key for="edge" id="kind" attr.name="kind" attr.type="string"/>
<key for="edge" id="weight" attr.name="weight" attr.type="double"/>
<key for="edge" id="document_id" attr.name="document_id" attr.type="string"/>
<key for="edge" id="credential" attr.name="credential" attr.type="string"/>
<graph edgedefault="directed">
`

func (g graphML) header(header api.GraphHeader) error {
	g.raw(graphMLStart)
	g.data("version", strconv.Itoa(header.Version))
	g.data("network", header.Network)
	if header.Tip != nil {
		g.data("tip_height", strconv.Itoa(header.Tip.Height))
		g.data("tip_hash", header.Tip.Hash)
	}
	g.data("time", strconv.FormatInt(header.Time, 10))
	g.data("warning", header.Warning)
	return g.WriteByte('\n')
}

func (g graphML) node(node api.TrustNode) error {
	g.raw("<node")
	g.attribute("id", node.Fingerprint)
	g.raw(">")
	g.data("type", node.Type)
	// XML cannot hold NUL and most other control characters, so they are spelled out.
	g.data("name", printable.Typeset(node.Name))
	g.data("status", node.Status)
	g.data("compromised", strconv.FormatBool(node.Compromised))
	_, err := g.WriteString("</node>\n")
	return err
}

func (g graphML) edge(edge api.TrustEdge) error {
	g.raw("<edge")
	g.attribute("source", edge.From)
	g.attribute("target", edge.To)
	g.raw(">")
	g.data("kind", edge.Kind)
	g.data("weight", strconv.FormatFloat(edge.Weight, 'f', -1, 64))
	g.data("document_id", edge.DocumentID)
	g.data("credential", edge.Credential)
	_, err := g.WriteString("</edge>\n")
	return err
}

func (g graphML) end(api.GraphEnd) error {
	_, err := g.WriteString("</graph>\n</graphml>\n")
	return err
}

func (g graphML) raw(markup string) {
	_, _ = g.WriteString(markup)
}

func (g graphML) text(text string) {
	_ = xml.EscapeText(g, []byte(text))
}

func (g graphML) attribute(name, value string) {
	fmt.Fprintf(g, ` %s="`, name)
	g.text(value)
	g.raw(`"`)
}

// data leaves out an empty value.
func (g graphML) data(key, value string) {
	if value != "" {
		fmt.Fprintf(g, `<data key="%s">`, key)
		g.text(value)
		g.raw("</data>")
	}
}
