// Package web draws the explorer's pages: typed values in, HTML out. Pages
// have no script and no inline style, and load nothing from another host.
package web

//go:generate go tool templ generate

import (
	"context"
	"crypto/sha256"
	"embed"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"github.com/a-h/templ"

	"github.com/atpx-project/atpx/internal/api/page"
)

// Render writes a page as HTML.
func Render(ctx context.Context, w io.Writer, p page.Page) error {
	title, body := contentOf(p.Content)
	if body == nil {
		return fmt.Errorf("%T is not a page", p.Content)
	}
	return layout(title, body).Render(context.WithValue(ctx, frameKey{}, p.Frame), w)
}

func contentOf(content any) (title string, body templ.Component) {
	switch c := content.(type) {
	case page.Home:
		return "Agent Trust Protocol explorer", homePage(c)
	case page.Agent:
		return plainName(c.Agent), agentPage(c)
	case page.AgentDocuments:
		return listTitles[c.List] + " · " + plainName(c.Agent), agentDocumentsPage(c)
	case page.Document:
		return kindName(c.Type) + " " + shortID(c.ID), documentPage(c.Document)
	case page.Block:
		return "Block " + number(c.Block.Height), blockPage(c)
	case page.Agents:
		return "Agents", agentsPage(c)
	case page.Documents:
		return "Documents", documentsPage(c)
	case page.Blocks:
		return "Blocks", blocksPage(c)
	case page.Search:
		return "Search", searchPage(c)
	case page.Ranking:
		return "Trust", rankingPage(c)
	case page.Trust:
		return "Trust · " + plainName(c.Agent), trustPage(c)
	case page.Credentials:
		return "Credentials · " + plainName(c.Agent), credentialsPage(c)
	case page.Credential:
		return credentialName(c.Credential.Kind), credentialPage(c)
	case page.Check:
		return "Check", checkPage(c)
	case page.Join:
		return "Put an agent here", joinPage()
	case page.Reference:
		return "API reference", referencePage(c)
	case page.Refusal:
		return refusalTitle(c.Status), refusalPage(c)
	}
	return "", nil
}

type frameKey struct{}

// frame returns the frame of the page that is being drawn.
func frame(ctx context.Context) page.Frame {
	return ctx.Value(frameKey{}).(page.Frame)
}

//go:embed static
var static embed.FS

// staticVersion changes with the files, so that browsers may keep them for good.
var staticVersion = sync.OnceValue(func() string {
	sum := sha256.New()
	files, _ := static.ReadDir("static") // What is embedded can be read.
	for _, file := range files {
		content, _ := static.ReadFile("static/" + file.Name())
		sum.Write(content)
	}
	return fmt.Sprintf("%.6x", sum.Sum(nil))
})

func staticURL(ctx context.Context, name string) templ.SafeURL {
	return address(ctx, "/static/"+name, url.Values{"v": {staticVersion()}})
}

// ServeStatic answers requests for the files below /static/ that pages link to.
func ServeStatic(w http.ResponseWriter, r *http.Request) {
	if r.URL.Query().Get("v") == staticVersion() {
		w.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	}
	http.ServeFileFS(w, r, static, strings.TrimPrefix(r.URL.Path, "/"))
}
