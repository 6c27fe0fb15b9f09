package main

import (
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

func TestAStaleIndexShowsNothingToBeCurrent(t *testing.T) {
	t.Parallel()
	c, alder := chaintest.New(t, storetest.SQLite(t)), chaintest.Agent(atp.V10, "Alder")
	c.Mine(alder)
	c.Sync()
	verify := func() *process {
		return launch(t, "atpx", "verify", alder.ID.String(), "--require-current", "--db", c.Location, "--home", t.TempDir())
	}
	storetest.Exec(t, c.Location, `UPDATE chain SET poll_seconds = 3600`)
	verify().succeed()

	storetest.Exec(t, c.Location, `UPDATE chain SET node_seen = node_seen - 86400`)
	if p := verify(); p.wait() != 2 || !strings.Contains(p.output(), "stale, so it cannot show") {
		t.Errorf("a day after the last word from the node:\n%s", p.output())
	}
}

func TestCommandsSayThatTheNodeIsCatchingUp(t *testing.T) {
	t.Parallel()
	c, alder := chaintest.New(t, storetest.SQLite(t)), chaintest.Agent(atp.V10, "Alder")
	c.Mine(alder)
	c.Node.SetHeaders(200)
	for _, args := range [][]string{
		append([]string{"index", "--once"}, flagsFor(c.Node, c.Location)...),
		{"verify", alder.ID.String(), "--db", c.Location},
		{"trust", alder.Fingerprint().Hex(), "--viewer", alder.Fingerprint().Hex(), "--db", c.Location},
	} {
		if output := launch(t, "atpx", append(args, "--home", t.TempDir())...).succeed(); !strings.Contains(output, "so is its node") {
			t.Errorf("%s says:\n%s", args[0], output)
		}
	}
}
