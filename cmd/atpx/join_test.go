package main

import (
	"html"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
	"github.com/atpx-project/atpx/web"
)

// TestTheJoinPageHasOurCommands holds the page to the command line as it is.
func TestTheJoinPageHasOurCommands(t *testing.T) {
	commandLine, word := regexp.MustCompile(`(?m)(?:^|command">)atpx ([^<\n]+)`), regexp.MustCompile(`'[^']*'|\S+`)
	t.Setenv("ATPX_HOME", t.TempDir())
	for _, network := range []string{"mainnet", "regtest"} {
		var shown strings.Builder
		frame := page.Frame{Info: &api.Info{Network: network}, Base: url.URL{Scheme: "https", Host: "example.org"}}
		if err := web.Render(t.Context(), &shown, page.Page{Frame: frame, Content: page.Join{}}); err != nil {
			t.Fatal(err)
		}
		lines := commandLine.FindAllStringSubmatch(html.UnescapeString(shown.String()), -1)
		if len(lines) < 6 {
			t.Fatalf("the page has only the commands %q", lines)
		}
		for _, line := range lines {
			if _, err := parse(new(commands), word.FindAllString(line[1], -1)); err != nil {
				t.Errorf("atpx %s: %v", line[1], err)
			}
		}
	}
}
