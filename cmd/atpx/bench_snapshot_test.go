package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
)

// BenchmarkSnapshot writes and imports a chain of mainnet's length, with documents in 10,000 of its blocks.
func BenchmarkSnapshot(b *testing.B) {
	const blocks, busyBlocks = 46_000, 10_000
	for _, documents := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(documents), func(b *testing.B) {
			core, crowd := nodetest.Start(b), chaintest.NewCrowd()
			core.SetREST(true)
			for i := range busyBlocks {
				crowd.Mine(core, documents/busyBlocks, chaintest.Anyone)
				height, _ := core.Tip()
				core.MineEmpty((i+1)*blocks/busyBlocks - height)
			}
			synced, file := storetest.SQLite(b), filepath.Join(b.TempDir(), "atpx.snapshot")
			_, digest, _ := strings.Cut(indexOnce(b, core, synced).succeed(), "\ndigest ")
			core.Prune(blocks)

			measure := func(b *testing.B, p *process) {
				took, peak := p.measure()
				b.ReportMetric(took.Seconds(), "s")
				b.ReportMetric((p.command.ProcessState.UserTime() + p.command.ProcessState.SystemTime()).Seconds(), "cpu-s")
				b.ReportMetric(peak, "peak-MiB")
				b.ReportMetric(float64(chaintest.Must(os.Stat(file)).Size())/1e6, "file-MB")
				b.ReportMetric(0, "ns/op")
			}
			b.Run("write", func(b *testing.B) { measure(b, launch(b, "atpx", "snapshot", "--db", synced, "--out", file)) })
			for _, engine := range []struct {
				name  string
				empty func(testing.TB) string
			}{{"sqlite", storetest.SQLite}, {"postgres", storetest.Postgres}} {
				b.Run("import/"+engine.name, func(b *testing.B) {
					args := []string{"index", "--once", "--from-snapshot", file, "--expect-digest", digest}
					measure(b, launch(b, "atpx", append(args, flagsFor(core, engine.empty(b))...)...))
				})
			}
		})
	}
}
