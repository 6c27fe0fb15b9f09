package author

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// maxTime, the end of the year 9999, catches Unix times given in milliseconds.
const maxTime = 253402300799

var (
	spanPattern = regexp.MustCompile(`^(\d{1,6})([hdwy])$`)
	spanUnits   = map[string]int64{"h": 3600, "d": 24 * 3600, "w": 7 * 24 * 3600, "y": 365 * 24 * 3600}
)

// ParseTime reads a time in the future as Unix seconds, or "" as nil. It takes
// a span from now (12h, 90d, 6w, 1y), a date in UTC, RFC 3339 or Unix seconds.
func ParseTime(text string, now time.Time) (*int64, error) {
	if text == "" {
		return nil, nil
	}
	seconds, err := parseTime(strings.TrimSpace(text), now)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%q %w", text, err)
	case seconds > maxTime:
		return nil, fmt.Errorf("%q is after the year 9999; Unix times are in seconds", text)
	case seconds <= now.Unix():
		return nil, fmt.Errorf("%q is %s, which is not in the future", text, time.Unix(seconds, 0).UTC().Format(time.RFC3339))
	}
	return &seconds, nil
}

func parseTime(text string, now time.Time) (int64, error) {
	if span := spanPattern.FindStringSubmatch(strings.ToLower(text)); span != nil {
		count, err := strconv.ParseInt(span[1], 10, 64)
		return now.Unix() + count*spanUnits[span[2]], err
	}
	for _, layout := range []string{time.DateOnly, time.RFC3339} {
		if at, err := time.Parse(layout, strings.ToUpper(text)); err == nil {
			return at.Unix(), nil
		}
	}
	seconds, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return 0, errors.New("is not a time; write 12h, 90d, 6w, 1y, 2030-01-31, 2030-01-31T12:00:00Z or Unix seconds")
	}
	return seconds, nil
}
