package printable

import "testing"

func TestLine(t *testing.T) {
	for text, want := range map[string]string{
		"Álder 森":       "Álder 森",
		"a\x1b[2Jb":     `a\x1b[2Jb`,
		"one\r\ntwo":    `one\r\ntwo`,
		"\u202egnp.exe": `\u202egnp.exe`,
		"\u009b\x00":    `\u009b\x00`,
		"bad\xff":       "bad\ufffd",
	} {
		if got := Line(text); got != want {
			t.Errorf("Line(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestOnlyPagesKeepWhatHasNoWidth(t *testing.T) {
	const hidden = "a\u200b\u200d\u2060\ufeff\u00ad\u034f\u3164\ufe0f\U000e0100\U000e0041\U000e0002b"
	if got, want := Line(hidden), `a\u200b\u200d\u2060\ufeff\u00ad\u034f\u3164\ufe0f\U000e0100\U000e0041\U000e0002b`; got != want {
		t.Errorf("Line gives %+q", got)
	}
	if got := Typeset(hidden + "\u202e"); got != hidden+`\u202e` {
		t.Errorf("Typeset gives %+q", got)
	}
}

func TestShort(t *testing.T) {
	for text, want := range map[string]string{"": "", "森林木": "森林木", "森林木本": "森林…"} {
		if got := Short(text, 3); got != want {
			t.Errorf("Short(%q, 3) = %q, want %q", text, got, want)
		}
	}
}
