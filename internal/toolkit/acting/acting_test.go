package acting

import "testing"

func TestTheLogHasNoLoginOfAURL(t *testing.T) {
	for text, want := range map[string]string{
		`{"url":"https://me:p@ss@shop.example/a@b"}`:  `{"url":"https://shop.example/a@b"}`,
		`{"url":"https:\/\/token@shop.example"}`:      `{"url":"https:\/\/shop.example"}`,
		`{"url":"https://shop.example","body":"a@b"}`: `{"url":"https://shop.example","body":"a@b"}`,
	} {
		if got := forLog(text); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
