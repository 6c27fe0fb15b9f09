package main

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atp"
)

func TestSnapshotCommands(t *testing.T) {
	t.Parallel()
	c := chaintest.New(t, storetest.SQLite(t))
	alder := chaintest.Agent(atp.V10, "Alder")
	c.Mine(alder)
	growChain(c, 4)
	_, tip := c.Node.Tip()
	maker := launchServer(t, flagsFor(c.Node, c.Location)...)
	digest := maker.awaitTip(tip).Digest
	c.Node.Prune(6)

	params := scripts("snapshot")
	setUp := params.Setup
	params.Setup = func(env *testscript.Env) error {
		env.Vars = append(env.Vars, "ATPX_RPC_URL="+c.Node.URL, "ATPX_RPC_COOKIE="+c.Node.CookieFile,
			"DOCUMENT="+alder.ID.String(), "MAKER_DB="+c.Location, "MAKER="+maker.url(), "DIGEST="+digest, "CAPITALS="+strings.ToUpper(digest))
		return setUp(env)
	}
	testscript.Run(t, params)
}

func fetchAll(t testing.TB, url string) []byte {
	reply, err := http.Get(url)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		t.Fatalf("%s: status %d", url, reply.StatusCode)
	}
	return chaintest.Must(io.ReadAll(reply.Body))
}

func TestKilledInTheMiddleOfAnImport(t *testing.T) {
	t.Parallel()
	c, path := chaintest.New(t, storetest.SQLite(t)), filepath.Join(t.TempDir(), "atpx.snapshot")
	growChain(c, 100)
	c.Sync()
	launch(t, "atpx", "snapshot", "--db", c.Location, "--out", path).succeed()
	file := testenv.File(t, path)
	stalling := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		chaintest.Must(w.Write(file[:len(file)-4])) // All but the checksum.
		chaintest.Must(0, http.NewResponseController(w).Flush())
		<-r.Context().Done()
	}))
	t.Cleanup(stalling.Close)

	storetest.EachEngine(t, func(t *testing.T, database string) {
		from := func(location string) *process {
			return launchServer(t, append(flagsFor(c.Node, database), "--from-snapshot", location)...)
		}
		replica := launchServer(t, "--no-index", "--db", database)
		for _, signal := range []os.Signal{syscall.SIGTERM, syscall.SIGKILL} {
			doomed := from(stalling.URL)
			doomed.await("importing a snapshot")
			if status, info := doomed.signal(signal), replica.info(); status > 0 || info.LatestBlock != nil || !info.Stale {
				t.Errorf("after %v the status is %d, and a replica says %+v", signal, status, info)
			}
		}
		from(path)
		_, tip := c.Node.Tip()
		if info := replica.awaitTip(tip); *info.ImportedTo != 100 || !bytes.Contains(fetchAll(t, replica.url()), []byte("snapshot up to block 100")) {
			t.Errorf("the import to %d is not told", *info.ImportedTo)
		}
		launch(t, "atpx", "snapshot", "--db", database, "--out", path+"2").succeed()
		if !bytes.Equal(fetchAll(t, replica.url()+"/api/v1/snapshot"), testenv.File(t, path+"2")) {
			t.Error("the route and the command differ")
		}
	})
}

func TestAStalledPipeDoesNotHoldUpTheEnd(t *testing.T) {
	t.Parallel()
	c := chaintest.New(t, storetest.SQLite(t))
	for _, location := range []string{"-", "/dev/stdin"} {
		command := exec.Command("atpx", append([]string{"index", "--from-snapshot", location}, flagsFor(c.Node, storetest.SQLite(t))...)...)
		pipe := chaintest.Must(command.StdinPipe())
		importer := launchCommand(t, command)
		importer.await("starting a new index")
		// Once this has gone through the pipe, the import waits for the rest of a frame's first block.
		const head = "atpx snapshot 1\n" + "\x28\xb5\x2f\xfd\x00\x50" + "\x00\x00\x10"
		chaintest.Must(io.WriteString(pipe, head+strings.Repeat("x", 100<<10)))
		relief := time.AfterFunc(20*time.Second, func() { pipe.Close() })
		if importer.signal(syscall.SIGTERM); !relief.Stop() {
			t.Errorf("reading %s, it waited for the writer:\n%s", location, importer.output())
		}
	}
}
