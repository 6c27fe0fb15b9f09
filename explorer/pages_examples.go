package explorer

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/text/printable"
)

// examples writes the requests of the reference. None holds a stranger's text, as they are pasted into shells.
type examples struct {
	base string
	// values are by a parameter's name. A required one that is not here has an example of its own.
	values map[string]string
}

// exampleFiles name the bodies that are a file as it is, by their route's ID.
var exampleFiles = map[string]string{
	"verify": "document.json", "submit-nostr-event": "event.json",
	"verify-credential": "credential.json", "submit-credential": "credential.json",
}

// exampleBodies are between double quotes in a shell, so they can read files.
var exampleBodies = map[string]string{
	"verify-batch":      `{"documents": ["$(base64 < document.json | tr -d '\n')"]}`,
	"build":             `{"document": $(cat document.json), "public_key": "$PUBLIC_KEY", "fee_rate": 2, "destination": "$ADDRESS"}`,
	"delete-credential": `{"agent": "$FINGERPRINT", "signature": "$SIGNATURE"}`,
}

// examples name the latest of what the index holds, so that they work as they are.
func (p *pageRequest) examples() (examples, error) {
	values := map[string]string{"fp": "FINGERPRINT", "id": "TXID", "height": "HEIGHT", "digest": "DIGEST", "q": "agent", "capability": "translate"}
	latest := api.Paging{Limit: latestOnHome}
	agents, err := p.Agents("active", latest)
	if err != nil {
		return examples{}, err
	}
	if len(agents.Items) > 0 {
		values["fp"] = agents.Items[0].GenesisFingerprint
	}
	if len(p.server.Credentials.Watcher().Trust().Anchors()) == 0 {
		values["viewer"] = values["fp"]
	}
	documents, err := p.Documents("", "valid", 0, latest)
	if err != nil {
		return examples{}, err
	}
	if i := slices.IndexFunc(documents.Items, func(d api.Document) bool { return !d.Withheld }); i >= 0 {
		values["id"], values["height"] = documents.Items[i].ID, strconv.Itoa(documents.Items[i].Block)
	}
	credentials, err := p.Credentials("", api.Paging{Limit: 1})
	if len(credentials.Items) > 0 {
		values["digest"] = credentials.Items[0].Digest
	}
	return examples{new(p.server.ownURL(p.request)).String(), values}, err
}

func (e examples) request(op *huma.Operation) string {
	path, query := op.Path, url.Values{}
	var options []string
	for _, parameter := range op.Parameters {
		value := e.values[parameter.Name]
		if value == "" && parameter.Required {
			value = fmt.Sprint(parameter.Example)
		}
		switch {
		case value == "":
		case parameter.In == "path":
			path = strings.Replace(path, "{"+parameter.Name+"}", value, 1)
		case parameter.In == "header":
			options = append(options, "-H "+printable.Shell(parameter.Name+": "+value))
		default:
			query.Set(parameter.Name, value)
		}
	}
	if len(query) > 0 {
		path += "?" + query.Encode()
	}
	return strings.Join(slices.Concat([]string{curlFor(op) + " " + printable.Shell(e.base+path)}, options, e.body(op)), " \\\n  ")
}

// curlFor names the method where curl would not guess it, and saves or streams a reply that is not JSON.
func curlFor(op *huma.Operation) string {
	reply := op.Responses["200"]
	switch {
	case op.Method == http.MethodDelete:
		return "curl -X DELETE"
	case reply == nil || reply.Content["application/json"] != nil:
		return "curl"
	case reply.Content["text/event-stream"] != nil:
		return "curl -N"
	}
	return "curl -OJ"
}

func (e examples) body(op *huma.Operation) []string {
	switch body, file := exampleBodies[op.OperationID], exampleFiles[op.OperationID]; {
	case op.RequestBody == nil:
		return nil
	case op.OperationID == "trust-batch":
		return []string{"-d " + printable.Shell(`{"agents": ["`+e.values["fp"]+`"]}`)}
	case body != "":
		return []string{`-d "` + strings.ReplaceAll(body, `"`, `\"`) + `"`}
	case file != "":
		return []string{"--data-binary @" + file}
	}
	return []string{"--data-binary @request.json"}
}
