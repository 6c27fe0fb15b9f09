package main

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/verify/atp"
)

func TestWatchOutlastsARestartAndAReorganisation(t *testing.T) {
	t.Parallel()
	c := chaintest.New(t, storetest.SQLite(t))
	alder := chaintest.Agent(atp.V06, "Alder")
	revocation, key := alder.Revoke(atp.KeyCompromised, nil), alder.Fingerprint().Hex()
	c.Mine()
	c.Sync()
	server := launchServer(t, "--no-index", "--db", c.Location)
	watcher := launch(t, "atpx", "watch", strings.ToUpper(key), "--explorer", server.url())
	watcher.await(`(?s)No agent has the key.*Watching`)
	c.Mine(alder, chaintest.Agent(atp.V06, "Birch"))
	c.Mine()
	c.Sync()
	watcher.await(`\n3 +block`)

	address := server.url()
	if status := server.signal(syscall.SIGTERM); status != 0 {
		t.Errorf("the server ended with status %d", status)
	}
	watcher.await(`Reconnecting`)
	lost := c.Node.Hash(3)
	c.Node.Rewind(2)
	c.Mine(revocation)
	c.Sync()
	launch(t, "atpx", "serve", "--no-index", "--db", c.Location, "--listen", address)
	watcher.await(c.Node.Hash(3).String())

	status := watcher.signal(os.Interrupt)
	got := strings.Join(regexp.MustCompile(`(?m)^\d.*`).FindAllString(watcher.output(), -1), "\n")
	want := fmt.Sprintf(`2       document  %s id valid
2       agent     %s active
2       block     %s
3       block     %s
2       reorg     all that was told of later blocks is void
3       document  %s revoke valid
3       agent     %[2]s revoked as key-compromised
3       block     %[6]s`, alder.ID, key, c.Node.Hash(2), lost, revocation.ID, c.Node.Hash(3))
	if status != 0 || got != want {
		t.Errorf("status %d after:\n%s\nwant:\n%s", status, watcher.output(), want)
	}
}

func TestWatchADatabaseAndCarryOnLater(t *testing.T) {
	t.Parallel()
	storetest.EachEngine(t, func(t *testing.T, location string) {
		c := chaintest.New(t, location)
		alder := chaintest.Agent(atp.V10, "Alder")
		c.Mine(alder)
		c.Sync()
		first := launch(t, "atpx", "watch", "--db", location, "--from-height", "0", "--json")
		var event map[string]any
		if err := json.Unmarshal([]byte(first.await(`(?m)^.*"document".*\n`)), &event); err != nil || event["id"] != alder.ID.String() || event["height"] != 1.0 {
			t.Fatalf("%v in %s", err, first.output())
		}
		c.Mine()
		c.Sync()
		first.await(`"height":2`)
		if status := first.signal(syscall.SIGTERM); status != 0 {
			t.Errorf("status %d", status)
		}
		second := launch(t, "atpx", "watch", "--db", location, "--after", event["event_id"].(string), "--json")
		if name := second.await(`"event":"(\w+)"`); name != "agent" {
			t.Errorf("it carried on with %s", second.output())
		}
	})
}

func TestWatchSaysWhyItCannotStart(t *testing.T) {
	t.Parallel()
	c := chaintest.New(t, storetest.SQLite(t))
	c.Sync()
	for words, args := range map[string][]string{
		"pass --db or --explorer":          {},
		"neither a file nor a fingerprint": {"nobody", "--db", c.Location, "--home", t.TempDir()},
		"must be 0 or more":                {"--from-height", "-1", "--db", c.Location},
	} {
		if p := launch(t, "atpx", append([]string{"watch"}, args...)...); p.wait() != exitFailed || !strings.Contains(p.output(), words) {
			t.Errorf("%v gave: %s", args, p.output())
		}
	}
}
