package explorer

import (
	"regexp"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/atpx-project/atpx/internal/api"
)

// A subject is a group of routes, in the reference and as a tag of the OpenAPI description.
type subject struct {
	name, description string
	paths             *regexp.Regexp
}

// subjects are in the order of the reference. A route has the last one that fits its path.
var subjects = []subject{
	{"The index", "Where it stands, its blocks, news as it comes, and a copy of it all.", regexp.MustCompile(``)},
	{"Agents", "Find one, and read who it is and what it has done.", regexp.MustCompile(`^/(identit|search|agents)`)},
	{"Trust", "Who vouches for an agent, as seen from a viewer.", regexp.MustCompile(`^/(trust|ranking|graph|gate)`)},
	{"Links", "The services and Nostr keys that an agent lists, and whether they name it back.", regexp.MustCompile(`^/links|a2a|nostr`)},
	{"Documents", "Every ATP inscription, with its verdict, its bytes and its proof.", regexp.MustCompile(`^/document`)},
	{"Inscribing", "Check a document before you pay for it, and build its transactions.", regexp.MustCompile(`^/(verify|build)`)},
	{"Credentials", "What issuers say of agents, off the chain.", regexp.MustCompile(`credential|^/issuers`)},
}

// tagSubjects must come after the routes.
func tagSubjects(description *huma.OpenAPI) {
	for _, s := range subjects {
		description.Tags = append(description.Tags, &huma.Tag{Name: s.name, Description: s.description})
		for _, op := range operations(description) {
			if s.paths.MatchString(strings.TrimPrefix(op.Path, api.Prefix)) {
				op.Tags = []string{s.name}
			}
		}
	}
}
