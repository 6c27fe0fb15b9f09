package acting

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/atpx-project/atpx/internal/api/mcptools"
	"github.com/atpx-project/atpx/internal/toolkit/author"
	"github.com/atpx-project/atpx/verify/keys"
)

const signRequestDescription = "Get the headers that prove an HTTP request to be your agent's, for a service that admits only trusted agents. " +
	"It sends nothing and costs nothing. The headers serve once, within a minute, for exactly this method, URL and body. " +
	"Whoever has them can make that request as your agent, so sign only what you mean to send yourself, and give them to no one else."

type signRequestArguments struct {
	Method string `json:"method" jsonschema:"Such as GET or POST."`
	URL    string `json:"url" jsonschema:"The whole URL, spelled as it will be sent."`
	Body   string `json:"body,omitempty" jsonschema:"The text that will be sent, exactly, in UTF-8."`
}

type signedRequest struct {
	Headers requestHeaders `json:"headers" doc:"Send all of them, unchanged."`
}

type requestHeaders struct {
	Input     mcptools.Verbatim `json:"Signature-Input"`
	Signature mcptools.Verbatim `json:"Signature"`
	Digest    mcptools.Verbatim `json:"Content-Digest,omitempty"`
}

func signRequest(ctx context.Context, a *act, in signRequestArguments) (none signedRequest, err error) {
	if len(in.Method)+len(in.URL)+len(in.Body) > maxSigned {
		return none, mcptools.Refuse("The request has over %d bytes, which is too long to show to your user.", maxSigned)
	}
	request, err := author.NewRequest(in.Method, in.URL)
	if err != nil {
		return none, mcptools.Because(err, "That request cannot be signed as it is written.")
	}
	// The host stands apart, since a login in the URL could pass for it.
	lines := []string{"Sign this request as your agent? It can be sent once, within a minute.", "Host: " + request.Host, request.Method + " " + request.RequestURI}
	if in.Body != "" {
		request.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(in.Body)), nil }
		lines = append(lines, fmt.Sprintf("Body: %q", in.Body))
	}
	if err := mcptools.Confirm(a.request, a.name(in), lines); err != nil {
		return none, err
	}
	key, err := a.requestKey(ctx)
	if err != nil {
		return none, err
	}
	headers, err := author.SignRequest(request, key, a.Now())
	header := func(name string) mcptools.Verbatim { return mcptools.Verbatim(headers[name]) }
	return signedRequest{requestHeaders{header("Signature-Input"), header("Signature"), header("Content-Digest")}}, err
}

// requestKey goes by the index alone, as a gate does: a supersession in the journal does not count yet.
func (a *act) requestKey(ctx context.Context) (*keys.Private, error) {
	agent, err := a.Index.Identity(ctx, a.Agent.Hex())
	if err != nil {
		return nil, err
	}
	for _, fingerprint := range agent.OwnedKeys() {
		if key, err := a.Keys.Get(fingerprint); err == nil {
			return key.Unlock(a.Passphrase)
		}
	}
	return nil, mcptools.Refuse("The home has none of your agent's current keys. Tell your operator.")
}
