package store

import (
	"fmt"
	"strings"

	"github.com/atpx-project/atpx/internal/text/fold"
)

// nameTerms returns each shape of a name with how the name reads, parted by a NUL.
// So namesakes share their first term, and look-alikes lie on either side of one.
func nameTerms(name string) []string {
	const maxPart = 96 // bytes
	terms, reading := fold.Shapes(name), fold.Clip(fold.Text(name), maxPart)
	for i, shape := range terms {
		terms[i] = fold.Clip(shape, maxPart) + "\x00" + reading
	}
	return terms
}

// setName records the name of an agent's identity at some depth.
func (l *Ledger) setName(agent AgentID, depth int, name string) {
	if depth > 0 {
		l.close(terms, int64(agent))
	}
	for _, term := range nameTerms(name) {
		l.open(terms, []byte(term), int64(agent))
	}
}

// shownNames selects agents by their current name, unless that is withheld.
const shownNames = `SELECT agent FROM terms WHERE until IS NULL AND agent NOT IN (` + withheldAgents + `) AND `

// namesakes finds up to limit agents, oldest first, whose name reads the same as name.
func namesakes(found *[]AgentID, name string, limit int) statement {
	return forEach(column[AgentID], appendTo(found), shownNames+`term = $1 ORDER BY agent LIMIT $2`, []byte(nameTerms(name)[0]), limit)
}

// lookAlikes returns a query's FROM, for the agents whose name only looks the same as name.
func lookAlikes(name string) (from string, args []any) {
	var ranges []string
	for _, term := range nameTerms(name) {
		shape, _, _ := strings.Cut(term, "\x00")
		for _, bounds := range [][2]string{{shape + "\x00", term}, {term + "\x00", shape + "\x01"}} {
			args = append(args, []byte(bounds[0]), []byte(bounds[1]))
			ranges = append(ranges, fmt.Sprintf(`%s term >= $%d AND term < $%d`, shownNames, len(args)-1, len(args)))
		}
	}
	union := ` UNION `
	if len(ranges) == 2 {
		union = ` UNION ALL ` // Under one shape no agent comes twice, and this needs no sorting.
	}
	return `FROM (` + strings.Join(ranges, union) + `) alike`, args
}
