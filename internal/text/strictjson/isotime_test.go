package strictjson

import (
	"strconv"
	"testing"
	"time"
)

func decodeTime(value string) (time.Time, error) {
	var target struct {
		At time.Time `json:"at"`
	}
	err := DecodeISOTimes([]byte(`{"at":`+value+`}`), &target)
	return target.At, err
}

func TestISOTimes(t *testing.T) {
	noon := time.Date(2026, 6, 15, 12, 0, 0, 0, time.UTC)
	for want, spellings := range map[time.Time][]string{
		noon: {
			"2026-06-15T12:00:00Z", "2026-06-15T12:00:00+0000", "2026-06-15T17:30:00+0530", "2026-06-15T07:00:00-05",
			"2026-06-15T12:00:00", "2026-06-15 12:00:00+00", "2026-06-15t12:00:00z", "2026-06-15T14:00+02:00",
			"20260615T120000Z", "20260615T1300+0100",
		},
		noon.Add(time.Second / 4): {"2026-06-15T12:00:00.250000", "2026-06-15T12:00:00,25Z"},
		noon.Add(-12 * time.Hour): {"2026-06-15", "20260615"},
	} {
		for _, text := range spellings {
			if got, err := decodeTime(strconv.Quote(text)); err != nil || !got.Equal(want) {
				t.Errorf("%s: got %s, %v", text, got, err)
			}
		}
	}
	if got, err := decodeTime("null"); err != nil || !got.IsZero() {
		t.Errorf("null: got %s, %v", got, err)
	}
	for _, value := range []string{`""`, `"15/06/2026"`, `"2026-02-30"`, `"2026-06-15 12:00:00 PST"`, `20260615`, `{}`} {
		if _, err := decodeTime(value); err == nil || err.Error() != "/at: must be a time such as 2026-06-01T12:00:00Z" {
			t.Errorf("%s: got %v", value, err)
		}
	}
}

// FuzzISOTimes holds that a time of RFC 3339 keeps its meaning.
func FuzzISOTimes(f *testing.F) {
	f.Add(`"2026-06-15T12:00:00.5-03:30"`)
	f.Add(`"20260615T1200+01"`)
	f.Fuzz(func(t *testing.T, value string) {
		got, err := decodeTime(value)
		var want time.Time
		if Decode([]byte(value), &want) == nil && (err != nil || !got.Equal(want)) {
			t.Errorf("got %s, %v, want %s", got, err, want)
		}
	})
}
