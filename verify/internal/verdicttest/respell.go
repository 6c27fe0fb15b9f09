package verdicttest

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf16"

	"pgregory.net/rapid"

	"github.com/atpx-project/atpx/internal/demo/madeup"
	"github.com/atpx-project/atpx/verify/credential"
)

// Respell writes a document with sorted names and no white space, but with its
// numbers and escapes as any JSON library might.
func Respell(t *rapid.T, document madeup.Fields) []byte {
	return (&speller{t: t}).document(document)
}

// OnlySignedContentIsRead tampers with a valid document in the ways that make
// parsers disagree. Whatever stays valid must read exactly as the original does.
// The aliases are other names that a member may go by.
func OnlySignedContentIsRead[Content any](t *testing.T, document madeup.Fields, aliases map[string]string, verify func([]byte) (credential.Verdict, Content)) {
	want, wantContent := verify(document.JSON())
	Expect(t, want, Positive)
	outcomes := map[credential.Status]int{}
	rapid.Check(t, func(t *rapid.T) {
		s := speller{t: t, aliases: aliases, plain: rapid.Bool().Draw(t, "plain")}
		s.document(document) // to count its members
		s.target, s.members = 1+int(rapid.Uint64().Draw(t, "target")%uint64(s.members)), 0
		data := s.document(document)
		got, content := verify(data)
		outcomes[got.Status]++
		if got.Status == credential.Valid && !reflect.DeepEqual([]any{got, content}, []any{want, wantContent}) {
			t.Fatalf("%s\nreads as %+v, %+v", data, got, content)
		}
	})
	if outcomes[credential.Valid] == 0 || outcomes[credential.Invalid] == 0 {
		t.Errorf("the outcomes were only %v", outcomes)
	}
}

type speller struct {
	t       *rapid.T
	aliases map[string]string
	plain   bool // leaves numbers as they are
	// target is the member to tamper with, counted from 1.
	target, members int
}

func (s *speller) document(document madeup.Fields) []byte {
	var value any
	if err := json.Unmarshal(document.JSON(), &value); err != nil {
		s.t.Fatal(err)
	}
	return []byte(s.value(value))
}

func (s *speller) pick(options ...string) string {
	return rapid.SampledFrom(options).Draw(s.t, "spelling")
}

func (s *speller) value(value any) string {
	var parts []string
	switch v := value.(type) {
	case map[string]any:
		for _, name := range slices.Sorted(maps.Keys(v)) {
			parts = append(parts, s.member(name, v[name]))
		}
		return "{" + strings.Join(parts, ",") + "}"
	case []any:
		for _, item := range v {
			parts = append(parts, s.value(item))
		}
		return "[" + strings.Join(parts, ",") + "]"
	case string:
		return s.text(v)
	case float64:
		plain := strconv.FormatFloat(v, 'f', -1, 64)
		if s.plain {
			return plain
		}
		return s.pick(plain, plain+"E0", strconv.FormatFloat(v, 'e', -1, 64), strconv.FormatFloat(v, 'f', 6, 64))
	case bool:
		return strconv.FormatBool(v)
	}
	return "null"
}

func (s *speller) text(text string) string {
	var escaped strings.Builder
	for _, unit := range utf16.Encode([]rune(text)) {
		fmt.Fprintf(&escaped, `\u%04X`, unit)
	}
	quoted, _ := json.Marshal(text) // A string always can be.
	return s.pick(string(quoted), strings.ReplaceAll(string(quoted), "/", `\/`), `"`+escaped.String()+`"`)
}

// member gives the target a rival: another value, under the same name or one
// like it, in its place or on either side of it.
func (s *speller) member(name string, value any) string {
	s.members++
	isTarget := s.members == s.target
	own := s.text(name) + ":" + s.value(value)
	if !isTarget {
		return own
	}
	names := []string{name, name, strings.ToUpper(name), strings.ReplaceAll(name, "s", "\u017f"), name + "\x00"}
	if alias, ok := s.aliases[name]; ok {
		names = []string{alias}
	}
	rivals := []any{value, nil, "1.0", "2027-01-01T00:00:00Z", 4.0, true, map[string]any{}}
	if number, ok := value.(float64); ok {
		rivals = append(rivals, number+1, number+1e-6)
	}
	rival := s.text(s.pick(names...)) + ":" + s.value(rapid.SampledFrom(rivals).Draw(s.t, "rival"))
	return s.pick(own, rival, own+","+rival, rival+", "+own)
}
