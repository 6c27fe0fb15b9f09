package main

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atp"
)

// growChain mines blocks in which each new agent vouches for the next, before that one exists.
func growChain(c *chaintest.Chain, blocks int) {
	height, _ := c.Node.Tip()
	next := chaintest.Agent(atp.V06, fmt.Sprint("Agent ", height))
	for range blocks {
		height++
		agent := next
		next = chaintest.Agent(atp.V06, fmt.Sprint("Agent ", height))
		c.Mine(agent, agent.Vouch(next, strings.Repeat("good ", 400)))
	}
}

func indexOnce(t testing.TB, node *nodetest.Node, database string) *process {
	return launch(t, "atpx", append([]string{"index", "--once"}, flagsFor(node, database)...)...)
}

func TestKilledAtFiftyMomentsOfASync(t *testing.T) {
	t.Parallel()
	c := chaintest.New(t, storetest.SQLite(t))
	random := rand.New(rand.NewPCG(2, 2))
	for range 50 {
		growChain(c, 8)
		// The moment is counted from the first fetch, however slowly the program starts.
		fetched := c.Node.Calls("getblock")
		doomed := indexOnce(t, c.Node, c.Location)
		for deadline := time.Now().Add(time.Minute); c.Node.Calls("getblock") == fetched && time.Now().Before(deadline); {
			time.Sleep(time.Millisecond)
		}
		time.Sleep(time.Duration(random.IntN(20_000)) * time.Microsecond)
		if status := doomed.signal(syscall.SIGKILL); status > 0 {
			t.Fatalf("a restart failed:\n%s", doomed.output())
		}
	}
	indexOnce(t, c.Node, c.Location).succeed()
	c.ExpectFresh()
}

func TestAFullDiskStopsIndexingAndLeavesTheDatabaseWhole(t *testing.T) {
	t.Parallel()
	c := chaintest.New(t, storetest.SQLite(t))
	growChain(c, 5)
	c.Sync()
	growChain(c, 500)

	// A limit on the size of files refuses writes as a full disk does.
	limited := func(args ...string) *process {
		return launch(t, testenv.Program(t, "sh"), slices.Concat([]string{"-c", `ulimit -f 3000 && exec atpx "$@"`, "sh"}, args, flagsFor(c.Node, c.Location))...)
	}
	if full := limited("index"); full.wait() != exitFailed || !strings.Contains(full.output(), "disk is full; free some space") {
		t.Errorf("status %d:\n%s", full.wait(), full.output())
	}
	server := limited("serve", "--listen", "127.0.0.1:0")
	server.await("indexing has stopped.*disk is full")
	if info := server.info(); info.IndexedIdentities < 5 || info.IndexedIdentities == 505 {
		t.Errorf("the explorer shows %d agents", info.IndexedIdentities)
	}
	server.signal(syscall.SIGTERM)

	c.Sync()
	c.ExpectFresh()
}

// stallAt makes the node hang on a block until the returned function is called.
func stallAt(node *nodetest.Node, height int) (resume func()) {
	resumed := make(chan struct{})
	node.Intercept(func(call nodetest.Call) *nodetest.Reply {
		switch hash, ok := call.Block(); {
		case ok && hash == node.Hash(height):
			<-resumed
		case ok && hash == node.Hash(height/2):
			time.Sleep(time.Second) // Long enough for a batch to be stored.
		}
		return nil
	})
	return func() { close(resumed) }
}

func TestAnotherProcessTakesOverInTheMiddleOfASync(t *testing.T) {
	t.Parallel()
	storetest.EachEngine(t, func(t *testing.T, database string) {
		c := chaintest.New(t, database)
		growChain(c, 200)
		resume := stallAt(c.Node, 120)
		leader := launchServer(t, flagsFor(c.Node, database)...)
		testenv.WaitFor(t, "a part of the chain", func() bool { return leader.info().IndexedIdentities > 0 })
		others := []*process{launchServer(t, flagsFor(c.Node, database)...), launchServer(t, flagsFor(c.Node, database)...)}
		replica := launchServer(t, "--no-index", "--db", database)
		for _, other := range others {
			other.await("standing by")
		}
		if info := replica.info(); !info.Syncing {
			t.Fatalf("the sync is over already, at %d", *info.LatestBlock)
		}

		leader.signal(syscall.SIGKILL)
		resume()
		_, tip := c.Node.Tip()
		replica.awaitTip(tip)
		c.Node.Rewind(150)
		growChain(c, 10)
		_, tip = c.Node.Tip()

		fresh := indexOnce(t, c.Node, storetest.SQLite(t)).succeed()
		for _, server := range append(others, replica) {
			if info := server.awaitTip(tip); !strings.Contains(fresh, "digest "+info.Digest) || info.IndexedIdentities != 160 {
				t.Errorf("a server has %d agents and the digest %s, and a fresh index:\n%s", info.IndexedIdentities, info.Digest, fresh)
			}
		}
		c.ExpectFresh()
	})
}

func TestALeaderThatLosesItsSessionWritesNoMore(t *testing.T) {
	t.Parallel()
	database := storetest.Postgres(t)
	c := chaintest.New(t, database)
	growChain(c, 100)
	resume := stallAt(c.Node, 80)
	leader := launchServer(t, flagsFor(c.Node, database)...)
	testenv.WaitFor(t, "a part of the chain", func() bool { return leader.info().IndexedIdentities > 0 })
	standby := launchServer(t, flagsFor(c.Node, database)...)
	standby.await("standing by")

	// A frozen process keeps its socket open, as one behind a broken network does.
	if err := leader.command.Process.Signal(syscall.SIGSTOP); err != nil {
		t.Fatal(err)
	}
	resume()
	_, tip := c.Node.Tip()
	standby.awaitTip(tip)
	if err := leader.command.Process.Signal(syscall.SIGCONT); err != nil {
		t.Fatal(err)
	}
	leader.await("standing by")

	// Whichever of the two wins next, the index goes on.
	name := chaintest.Must(url.Parse(database)).Query().Get("application_name")
	storetest.Exec(t, database, `SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
		WHERE locktype = 'advisory' AND application_name = '`+name+`'`)
	growChain(c, 5)
	_, tip = c.Node.Tip()
	leader.awaitTip(tip)
	c.ExpectFresh()
}

func TestTheExplorerServesWhileTheNodeIsAway(t *testing.T) {
	t.Parallel()
	c := chaintest.New(t, storetest.SQLite(t))
	growChain(c, 3)
	server := launchServer(t, flagsFor(c.Node, c.Location)...)
	_, tip := c.Node.Tip()
	if server.awaitTip(tip).Stale {
		t.Error("stale while the node is there")
	}
	c.Node.Stop()
	testenv.WaitFor(t, "a stale index", func() bool { return server.info().Stale })
	if info := server.info(); info.IndexedIdentities != 3 {
		t.Errorf("while the node is away: %+v", info)
	}
	c.Node.Restart()
	testenv.WaitFor(t, "a fresh index", func() bool { return !server.info().Stale })
	if warnings := strings.Count(server.output(), "level=WARN"); warnings != 1 {
		t.Errorf("%d warnings:\n%s", warnings, server.output())
	}
}

func TestABackupWhileIndexingRestoresOnEitherEngine(t *testing.T) {
	t.Parallel()
	storetest.EachEngine(t, func(t *testing.T, database string) {
		c := chaintest.New(t, database)
		server := launchServer(t, flagsFor(c.Node, database)...)
		var done atomic.Bool
		grown := make(chan struct{})
		go func() {
			defer close(grown)
			for !done.Load() {
				growChain(c, 2)
				time.Sleep(50 * time.Millisecond)
			}
		}()
		testenv.WaitFor(t, "some agents", func() bool { return server.info().IndexedIdentities > 0 })
		backup := storetest.SQLite(t)
		launch(t, "atpx", "backup", "--db", database, backup).succeed()
		done.Store(true)
		<-grown
		if again := launch(t, "atpx", "backup", "--db", database, backup); again.wait() != exitFailed {
			t.Errorf("overwrote a backup:\n%s", again.output())
		}
		if busy := launch(t, "atpx", "reindex", "--db", database); busy.wait() != exitFailed || !strings.Contains(busy.output(), "stop it first") {
			t.Errorf("reindexing beside an indexer:\n%s", busy.output())
		}

		restored := storetest.SQLite(t)
		if strings.Contains(database, "://") {
			restored = storetest.Postgres(t)
		}
		launch(t, "atpx", "backup", "--db", backup, restored).succeed()
		launch(t, "atpx", "reindex", "--db", restored).succeed()
		indexOnce(t, c.Node, restored).succeed()
		c.Location = restored
		c.ExpectFresh()
	})
}
