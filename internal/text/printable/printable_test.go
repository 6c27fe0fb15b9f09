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

func TestShort(t *testing.T) {
	for text, want := range map[string]string{"": "", "森林木": "森林木", "森林木本": "森林…"} {
		if got := Short(text, 3); got != want {
			t.Errorf("Short(%q, 3) = %q, want %q", text, got, want)
		}
	}
}
