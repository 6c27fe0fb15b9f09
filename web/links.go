package web

import (
	"context"
	"net/url"
	"strconv"
	"strings"

	"github.com/a-h/templ"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
)

// Every address on a page is made here, from a path of ours. Nothing that is
// inscribed ever becomes a link.

// viewers returns the viewpoint that the reader chose, which every link and form carries on.
func viewers(ctx context.Context) []string {
	return new(frame(ctx).URL).Query()["viewer"]
}

// address links to a path of the explorer, below the path at which that is served.
func address(ctx context.Context, path string, query url.Values) templ.SafeURL {
	return templ.SafeURL((&url.URL{Path: frame(ctx).Base.Path + path, RawQuery: query.Encode()}).String())
}

// to links to a page, with pairs of query parameters and their values.
func to(ctx context.Context, path string, pairs ...string) templ.SafeURL {
	return address(ctx, path, with(url.Values{"viewer": viewers(ctx)}, pairs))
}

// here links to the start of this page's list, with some parameters changed.
func here(ctx context.Context, pairs ...string) templ.SafeURL {
	own := frame(ctx).URL
	return address(ctx, own.Path, with(with(own.Query(), []string{"cursor", ""}), pairs))
}

// with sets parameters, and removes those whose value is empty.
func with(query url.Values, pairs []string) url.Values {
	for i := 0; i < len(pairs); i += 2 {
		if query.Del(pairs[i]); pairs[i+1] != "" {
			query.Set(pairs[i], pairs[i+1])
		}
	}
	return query
}

func parameter(ctx context.Context, name string) string {
	return new(frame(ctx).URL).Query().Get(name)
}

func chosen(ctx context.Context, filter page.Filter) string {
	return filter.Chosen(new(frame(ctx).URL).Query())
}

func isBelow(ctx context.Context, paths ...string) bool {
	for _, path := range paths {
		if strings.HasPrefix(frame(ctx).URL.Path, path) {
			return true
		}
	}
	return false
}

func agentPath(agent api.Agent) string {
	return "/identity/" + agent.GenesisFingerprint
}

func listPath(agent api.Agent, list page.AgentList) string {
	return agentPath(agent) + "/" + string(list)
}

func feedPath(agent api.Agent) string {
	return agentPath(agent) + "/feed.atom"
}

func documentPath(id string) string {
	return "/document/" + id
}

func blockPath(height int) string {
	return "/block/" + strconv.Itoa(height)
}

// inAPI links to the JSON behind a page, whose path it shares.
func inAPI(ctx context.Context, path string) templ.SafeURL {
	return address(ctx, api.Prefix+path, nil)
}

// searched returns what the search box starts with.
func searched(ctx context.Context) string {
	if !isBelow(ctx, "/search") {
		return ""
	}
	return line(parameter(ctx, "q"), remarkLimit)
}

// feedOf returns the address of the feed that goes with an agent's pages, and else nothing.
func feedOf(ctx context.Context) templ.SafeURL {
	rest, ok := strings.CutPrefix(frame(ctx).URL.Path, "/identity/")
	if !ok {
		return ""
	}
	fingerprint, _, _ := strings.Cut(rest, "/")
	return address(ctx, feedPath(api.Agent{GenesisFingerprint: fingerprint}), nil)
}
