package manualtest

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/testing/testenv"
)

var (
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

// anchors spells a page's headings as GitHub does.
func anchors(t *testing.T, page string) (found []string) {
	for _, match := range headingOrBlock.FindAllStringSubmatch(read(t, page), -1) {
		if heading := strings.ToLower(match[1]); heading != "" {
			found = append(found, strings.ReplaceAll(punctuation.ReplaceAllString(heading, ""), " ", "-"))
		}
	}
	return found
}

// A link may lead only to what the archive of make dist holds too.
func TestLinksResolveAndTheReadmeListsEveryPage(t *testing.T) {
	shipped := []string{"README.md", "LICENSE"}
	err := fs.WalkDir(os.DirFS(testenv.ProjectFile(t, ".")), "docs", func(file string, _ fs.DirEntry, err error) error {
		shipped = append(shipped, file)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, page := range shipped {
		if path.Ext(page) != ".md" {
			continue
		}
		if page != "README.md" && !strings.Contains(read(t, "README.md"), "("+page+")") {
			t.Errorf("README.md does not lead to %s", page)
		}
		for _, match := range link.FindAllStringSubmatch(read(t, page), -1) {
			file, anchor, _ := strings.Cut(match[1], "#")
			target := page
			if file != "" {
				target = path.Join(path.Dir(page), file)
			}
			switch {
			case strings.Contains(file, "://"):
			case !slices.Contains(shipped, target):
				t.Errorf("%s: %s leads to no page", page, match[1])
			case anchor != "" && !slices.Contains(anchors(t, target), anchor):
				t.Errorf("%s: %s leads to no heading", page, match[1])
			}
		}
	}
}
