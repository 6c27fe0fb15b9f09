package web

import (
	"strings"
	"unicode"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/text/printable"
)

// How many characters of a stranger's text are shown, by where it stands.
const (
	nameLimit    = 40
	headingLimit = 64 // the longest name that ATP 1.0 allows
	remarkLimit  = 280
	passageLimit = 20_000
)

// maxMarks is enough for any script, and too few to spill over other lines.
const maxMarks = 4

// line makes a stranger's text short, and unable to steer what is around it.
// What would steer is spelled out rather than dropped, so that a reader sees the trick.
func line(text string, limit int) string {
	marks := 0
	return strings.Map(func(r rune) rune {
		switch {
		case r <= unicode.MaxASCII:
			marks = 0
		case unicode.In(r, unicode.Mn, unicode.Me):
			if marks++; marks > maxMarks {
				return -1
			}
		case !isInvisible(r) || unicode.IsSpace(r):
			marks = 0
		}
		return r
	}, printable.Typeset(printable.Short(text, limit)))
}

// maxLines keeps a text of nothing but line ends from making a page miles long.
const maxLines = 500

// lines is line for text that keeps its line ends.
func lines(text string, limit int) []string {
	text = strings.NewReplacer("\r\n", "\n", "\t", "    ").Replace(printable.Short(text, limit))
	all := strings.SplitN(strings.TrimRight(text, "\n"), "\n", maxLines+1)
	if len(all) > maxLines {
		all[maxLines] = "…"
	}
	for i, one := range all {
		all[i] = line(one, 4*limit)
	}
	return all
}

// remark is a text that may have several lines, shown on one.
func remark(text string, limit int) string {
	return line(strings.Join(strings.Fields(printable.Short(text, limit)), " "), limit)
}

func isInvisible(r rune) bool {
	const blankBraille = '\u2800'
	return r == blankBraille || unicode.In(r, unicode.White_Space, unicode.Cf, unicode.Mn, unicode.Other_Default_Ignorable_Code_Point)
}

// shownName is a name as pages show it. One with nothing to see gives way to the fingerprint.
func shownName(name, fingerprint string, limit int) string {
	name = line(strings.TrimSpace(name), limit)
	if strings.TrimFunc(strings.TrimSuffix(name, "…"), isInvisible) == "" {
		return "Unnamed " + shortFingerprint(fingerprint)
	}
	return name
}

func nameOf(agent api.Agent, limit int) string {
	if agent.Withheld {
		return "Withheld " + shortFingerprint(agent.GenesisFingerprint)
	}
	return shownName(agent.Name, agent.GenesisFingerprint, limit)
}

// plainName names an agent where there is no markup to set the name apart: in a title or a feed.
func plainName(agent api.Agent) string {
	return isolate(nameOf(agent, nameLimit)) + " (" + shortFingerprint(agent.GenesisFingerprint) + ")"
}

// isolate does for plain text what the bdi element does for HTML.
func isolate(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII }) {
		return "\u2068" + text + "\u2069"
	}
	return text
}

func shortFingerprint(fingerprint string) string {
	return fingerprint[:min(len(fingerprint), 8)]
}

// shortID keeps both ends of a hash or an inscription ID.
func shortID(id string) string {
	const each = 8
	if len(id) <= 2*each {
		return id
	}
	return id[:each] + "…" + id[len(id)-each:]
}
