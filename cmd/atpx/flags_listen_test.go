package main

import "testing"

func TestListensOnLoopbackUnlessTold(t *testing.T) {
	for given, want := range map[string]string{
		"": defaultListen, "9000": "127.0.0.1:9000", "http://localhost:9000/": "localhost:9000", ":9000": ":9000",
	} {
		if got := (listenFlag{given}).address(); got != want {
			t.Errorf("%q is read as %q, want %q", given, got, want)
		}
	}
}
