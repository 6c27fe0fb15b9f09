// Package manualtest reads the manual, so that tests can hold the product to what it prints.
package manualtest

import (
	"regexp"
	"testing"

	"github.com/atpx-project/atpx/internal/testing/testenv"
)

// A Block is a fenced block of code.
type Block struct {
	Language, Text string
}

// headingOrBlock finds both at once, so that a comment in a block is no heading.
var headingOrBlock = regexp.MustCompile("(?m)^#+ (.*)|^```(.*)\n((?s:.*?))^```")

// Blocks returns those of a page such as "docs/format.md", in order.
func Blocks(t testing.TB, page string) (blocks []Block) {
	t.Helper()
	for _, match := range headingOrBlock.FindAllStringSubmatch(read(t, page), -1) {
		if match[1] == "" {
			blocks = append(blocks, Block{Language: match[2], Text: match[3]})
		}
	}
	if len(blocks) == 0 {
		t.Fatalf("%s has no block of code", page)
	}
	return blocks
}

func read(t testing.TB, page string) string {
	t.Helper()
	return string(testenv.File(t, testenv.ProjectFile(t, page)))
}
