package web

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// number groups digits in threes.
func number[N ~int | ~int64](n N) string {
	digits := strconv.FormatInt(int64(n), 10)
	for i := len(digits) - 3; i > 0 && digits[i-1] != '-'; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// count gives a number with its noun, whose plural must end in a plain s.
func count[N ~int | ~int64](n N, noun string) string {
	return number(n) + " " + plural(n, noun)
}

func plural[N ~int | ~int64](n N, noun string) string {
	if n == 1 {
		return noun
	}
	return noun + "s"
}

// lastSecond ends the year 9999. Documents can name any time up to 2^53.
const lastSecond = 253_402_300_799

func formatTime(unix int64, layout string) string {
	if unix > lastSecond {
		return "a time beyond the year 9999"
	}
	return time.Unix(unix, 0).UTC().Format(layout)
}

func day(unix int64) string {
	return formatTime(unix, "2 Jan 2006")
}

func dateTime(unix int64) string {
	return formatTime(unix, "2 Jan 2006, 15:04 UTC")
}

// ago gives a block's time from now, or its day if that is long past.
func ago(unix int64, now time.Time) string {
	const minute, hour, fullDay = 60, 60 * 60, 24 * 60 * 60
	switch seconds := now.Unix() - unix; {
	case seconds < -2*hour, seconds >= 30*fullDay: // A block may be dated two hours ahead.
		return day(unix)
	case seconds < minute:
		return "just now"
	case seconds < hour:
		return count(seconds/minute, "minute") + " ago"
	case seconds < fullDay:
		return count(seconds/hour, "hour") + " ago"
	default:
		return count(seconds/fullDay, "day") + " ago"
	}
}

// words turns a code such as "key-rotation" into words.
func words(code string) string {
	return strings.NewReplacer("-", " ", "_", " ").Replace(code)
}

// capitalise upper-cases the first letter. It is only for our own ASCII text.
func capitalise(text string) string {
	if text == "" {
		return ""
	}
	return strings.ToUpper(text[:1]) + text[1:]
}

// coordinate spells a length for SVG.
func coordinate(length float64) string {
	return fmt.Sprintf("%.5g", length)
}
