package credentials

import (
	"errors"
	"testing"
)

func TestRequestsShareARun(t *testing.T) {
	var w sharedWork
	expect := func(when string, want bool, work func() error) {
		t.Helper()
		ran := false
		_ = w.finish(func() error { ran = true; return work() })
		if ran != want {
			t.Errorf("%s, it ran: %t", when, ran)
		}
	}
	succeed := func() error { return nil }
	w.request()
	w.request()
	expect("for the first of two requests", true, succeed)
	expect("for the second", false, succeed)

	w.request()
	expect("for a later one", true, func() error { w.request(); return nil })
	expect("for one made during a run", true, func() error { return errors.New("busy") })
	expect("after a failure", true, succeed)
}
