package strictjson

import (
	"reflect"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
)

// DecodeISOTimes is like Decode, for a format whose times are those of ISO 8601
// rather than RFC 3339. A time without a zone is in UTC.
func DecodeISOTimes(data []byte, target any) error {
	return explain(json.Unmarshal(data, target, isoTimes))
}

var isoTimes = json.WithUnmarshalers(json.UnmarshalFunc(func(value []byte, t *time.Time) error {
	var text *string
	if err := json.Unmarshal(value, &text); err == nil {
		if text == nil {
			return nil
		}
		if parsed, ok := parseISOTime(*text); ok {
			*t = parsed
			return nil
		}
	}
	return &json.SemanticError{GoType: reflect.TypeFor[time.Time]()}
}))

// isoLayouts has the calendar dates, alone and with a time. Seconds may have a
// fraction, which time.Parse reads unasked.
var isoLayouts = func() (layouts []string) {
	for _, clock := range []string{"2006-01-02T15:04:05", "2006-01-02T15:04", "20060102T150405", "20060102T1504"} {
		for _, zone := range []string{"Z07:00", "Z0700", "Z07", ""} {
			layouts = append(layouts, clock+zone)
		}
	}
	return append(layouts, "2006-01-02", "20060102")
}()

// isoLetters allows for lower case, and for the space that databases write.
var isoLetters = strings.NewReplacer("t", "T", " ", "T", "z", "Z")

func parseISOTime(text string) (time.Time, bool) {
	text = isoLetters.Replace(text)
	for _, layout := range isoLayouts {
		if t, err := time.Parse(layout, text); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}
