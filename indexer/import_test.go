package indexer_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/btcsuite/btcd/chaincfg/v2"
	"github.com/btcsuite/btcd/chainhash/v2"
	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/indexer"
	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api/snapshot"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/query"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/testing/chaintest"
	"github.com/atpx-project/atpx/internal/testing/coretest"
	"github.com/atpx-project/atpx/internal/testing/esploratest"
	"github.com/atpx-project/atpx/internal/testing/nodetest"
	"github.com/atpx-project/atpx/internal/testing/storetest"
	"github.com/atpx-project/atpx/internal/testing/testenv"
	"github.com/atpx-project/atpx/verify/atp"
)

func (s *story) prepareExport() (*query.ChainExport, error) {
	return query.New(s.DB, credentials.WithoutTrust(s.DB), "", time.Now).ExportChain(s.t.Context())
}

func (s *story) export() ([]byte, error) {
	var file bytes.Buffer
	export, err := s.prepareExport()
	if err == nil {
		err = export.Write(s.t.Context(), &file)
	}
	return file.Bytes(), err
}

// beside returns a story on the same node, with an empty index.
func (s *story) beside(location string) *story {
	chain := *s.Chain
	chain.DB, chain.Location = storetest.Open(s.t, location), location
	return &story{Chain: &chain, t: s.t}
}

// snapshot is that of another index, which has synced the chain from a height on.
func (s *story) snapshot(start int) []byte {
	maker := s.beside(storetest.SQLite(s.t))
	ix := maker.Indexer()
	ix.StartHeight = &start
	maker.once(ix)
	return chaintest.Must(maker.export())
}

func (s *story) once(ix *indexer.Indexer) {
	s.t.Helper()
	if err := ix.Once(s.t.Context()); err != nil {
		s.t.Fatal(err)
	}
}

func importing(ix *indexer.Indexer, file []byte) *indexer.Indexer {
	ix.Snapshot = func(context.Context) (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(file)), nil }
	return ix
}

// expectImportedTo takes -1 for none.
func (s *story) expectImportedTo(want int) {
	s.t.Helper()
	if got := s.State().ImportedTo; got == nil && want != -1 || got != nil && *got != want {
		s.t.Errorf("imported to %v, want %d", got, want)
	}
}

func (s *story) expectRefusal(ix *indexer.Indexer, words string) {
	s.t.Helper()
	if err := ix.Once(s.t.Context()); err == nil || !strings.Contains(err.Error(), words) {
		s.t.Errorf("got %v, want %q", err, words)
	}
	if rows, state := storetest.Dump(s.t, s.Location), s.State(); rows != nil || state.Seen != 0 || state.ImportedTo != nil {
		s.t.Fatalf("the refusal left %d rows and %+v", len(rows), state)
	}
}

// rewritten returns a snapshot whose manifest and blocks have been changed.
func rewritten(file []byte, change func(*snapshot.Manifest, []snapshot.Block)) []byte {
	r := chaintest.Must(snapshot.NewReader(bytes.NewReader(file)))
	blocks := make([]snapshot.Block, r.Tip+1-r.Start)
	for i := range blocks {
		blocks[i] = chaintest.Must(r.Next())
	}
	change(&r.Manifest, blocks)
	var out bytes.Buffer
	w := chaintest.Must(snapshot.NewWriter(&out, r.Manifest))
	for _, block := range blocks {
		chaintest.Must(0, w.Write(block))
	}
	chaintest.Must(0, w.Close())
	return out.Bytes()
}

// FuzzImport checks that an imported index equals a full sync, row for row and so in its
// digest, whatever reorganisations come before and after the import. A seed decides the chain.
func FuzzImport(f *testing.F) {
	for seed := range uint64(16) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, seed uint64) { importAndWander(t, storetest.SQLite(t), seed) })
}

func TestImportOnPostgres(t *testing.T) {
	t.Parallel()
	for seed := range uint64(4) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { importAndWander(t, storetest.Postgres(t), seed) })
	}
}

func importAndWander(t *testing.T, location string, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 1))
	s, left := &story{Chain: chaintest.New(t, location), t: t}, chaintest.Tangle(random)
	var blocks [][]*document // by height, from 1
	branch := func(fork, tip int) {
		s.Node.Rewind(fork)
		left = append(slices.Concat(blocks[fork:]...), left...)
		for blocks = blocks[:fork]; len(blocks) < tip; {
			var block []*document
			for range min(random.IntN(6), len(left)) {
				i := random.IntN(min(len(left), 8))
				block, left = append(block, left[i]), slices.Delete(left, i, i+1)
			}
			s.Time = chaintest.Start + int64(len(blocks))*600 + random.Int64N(3000)
			s.Mine(block...)
			blocks = append(blocks, block)
		}
	}
	branch(0, 20)
	start, taken := []int{0, 3, 12}[random.IntN(3)], 20
	file := s.snapshot(start)
	if seed%2 == 1 {
		taken = 13 + random.IntN(7)
	}
	branch(taken, 20+random.IntN(3))

	fetched := s.Node.Calls("getblock")
	s.once(importing(s.Indexer(), file))
	if fetched = s.Node.Calls("getblock") - fetched; fetched != len(blocks)-taken {
		t.Errorf("%d blocks were fetched, and %d are new", fetched, len(blocks)-taken)
	}
	s.expectImportedTo(taken)
	s.ExpectFresh()

	fork := random.IntN(taken)
	branch(fork, 24)
	s.Sync()
	s.Reindex()
	if fork < start {
		fork = -1
	}
	s.expectImportedTo(fork)
	s.ExpectFresh()
}

func TestASnapshotCanLeaveOutARevocationAndTheDigestShowsIt(t *testing.T) {
	t.Parallel()
	storetest.EachEngine(t, func(t *testing.T, location string) {
		s, alder := &story{Chain: chaintest.New(t, location), t: t}, agent(atp.V10, "Alder")
		s.Mine(alder)
		s.Mine(alder.Revoke(atp.Defunct, nil))
		honest := s.beside(storetest.SQLite(t))
		honest.Sync()
		whole, digest := chaintest.Must(honest.export()), honest.State().Tally.Digest
		censored := rewritten(whole, func(_ *snapshot.Manifest, blocks []snapshot.Block) { blocks[2].Reveals = nil })
		s.Mine(agent(atp.V10, "Birch"))

		credulous := s.beside(storetest.SQLite(t))
		credulous.once(importing(credulous.Indexer(), censored))
		credulous.expectOwner(key("Alder"), "Alder active")
		if passedOn := chaintest.Must(snapshot.NewReader(bytes.NewReader(chaintest.Must(credulous.export())))); passedOn.Tip != 3 || *passedOn.ImportedTo != 2 {
			t.Errorf("a snapshot of it says %+v", passedOn.Manifest)
		}

		ix := s.Indexer()
		ix.ExpectDigest = digest[:]
		s.expectRefusal(importing(ix, censored), "at height 2 it gives the digest")
		s.once(importing(ix, whole))
		s.expectOwner(key("Alder"), "Alder revoked")

		later := importing(s.Indexer(), nil)
		later.ExpectDigest = digest[:]
		s.once(later)
		s.ExpectFresh()
		backup := storetest.SQLite(t)
		chaintest.Must(0, s.DB.CopyTo(t.Context(), backup))
		s.beside(backup).expectImportedTo(2)
	})
}

func TestRefusedSnapshotsLeaveNothing(t *testing.T) {
	tell(t, func(s *story) {
		s.populate("a", 3)
		file, late := s.snapshot(0), s.snapshot(5)
		elsewhere := &story{Chain: chaintest.New(s.t, storetest.SQLite(s.t)), t: s.t}
		elsewhere.populate("b", 3)
		refuse := func(file []byte, words string) {
			s.t.Helper()
			s.expectRefusal(importing(s.Indexer(), file), words)
		}
		refuse(file[:len(file)-1], "cut short")
		refuse(elsewhere.snapshot(0), "another chain")
		refuse(elsewhere.snapshot(2), "another chain")
		refuse(rewritten(late, func(m *snapshot.Manifest, _ []snapshot.Block) { m.Start, m.Tip = m.Start-1, m.Tip-1 }), "another chain")
		refuse(rewritten(file, func(m *snapshot.Manifest, _ []snapshot.Block) { m.Genesis = *chaincfg.MainNetParams.GenesisHash }), "of mainnet, and the node is on regtest")

		ix := importing(s.Indexer(), late)
		ix.StartHeight = new(0)
		s.expectRefusal(ix, "starts at height 5, not 0")
		ix = importing(s.Indexer(), file)
		ix.StartHeight = new(5)
		s.expectRefusal(ix, "starts at height 0, not 5")
		if start := s.State().StartHeight; start != 0 {
			s.t.Errorf("after the refusal a sync would start at height %d", start)
		}

		s.Node.MineEmpty(2)
		s.Node.Prune(16)
		refuse(file, "take a newer snapshot")
		s.Node.Prune(15)
		s.once(importing(s.Indexer(), file))
		s.Node.Prune(0)
	})
}

// provenReveal returns a block with its first reveal, whatever that holds.
func (s *story) provenReveal(height int) snapshot.Block {
	var scanned inscription.Block
	chaintest.Must(0, scanned.Scan(s.Node.Raw(height)))
	prover := chaintest.Must(scanned.Prove())
	return snapshot.Block{BlockPart: prover.BlockPart(), Reveals: []inscription.TransactionPart{prover.TransactionPart(1)}}
}

func TestRevealsWithoutDocumentsAreNotKept(t *testing.T) {
	s := &story{Chain: chaintest.New(t, storetest.SQLite(t)), t: t}
	s.Node.Mine(nodetest.Reveal(nodetest.Envelope{ContentType: "text/plain", Body: []byte("Hello")}))
	s.once(importing(s.Indexer(), rewritten(s.snapshot(0), func(_ *snapshot.Manifest, blocks []snapshot.Block) { blocks[1] = s.provenReveal(1) })))
	s.ExpectFresh()
}

// Its blocks are large, so that it is written, checked and stored in several parts.
func TestALargeSnapshotIsStoredWholeOrNotAtAll(t *testing.T) {
	tell(t, func(s *story) {
		for i := range 14 {
			s.Node.Mine(nodetest.Reveal(slices.Repeat([]nodetest.Envelope{{ContentType: "application/json",
				Body: fmt.Appendf(nil, `{"v":"0.6","t":"id","n":"%d%s"}`, i, strings.Repeat("a", 250_000))}}, 4)...))
		}
		file := s.snapshot(0)
		s.Node.Rewind(22)
		ctx, interrupt := context.WithCancel(s.t.Context())
		ix := importing(s.Indexer(), file)
		ix.Progress = func(int, int) {
			if state := s.State(); state.Tip != nil || !strings.Contains(state.Trouble, "snapshot") {
				s.t.Errorf("a replica sees %+v", state)
			}
			interrupt()
		}
		if err := ix.Once(ctx); !errors.Is(err, context.Canceled) {
			s.t.Fatalf("it was not interrupted: %v", err)
		}
		s.expectRefusal(importing(s.Indexer(), file[:len(file)-1]), "cut short")
		s.once(importing(s.Indexer(), file))
		s.expectImportedTo(22)
	})
}

func TestAnEndlessSnapshotIsRefused(t *testing.T) {
	s := &story{Chain: chaintest.New(t, storetest.SQLite(t)), t: t}
	s.Node.Mine(nodetest.Reveal(nodetest.Envelope{Body: make([]byte, 3<<20)}))
	block := s.provenReveal(1)
	from, to := io.Pipe()
	go func() {
		w, err := snapshot.NewWriter(to, snapshot.Manifest{Genesis: s.Node.Hash(0), Start: 1, Tip: math.MaxInt32})
		var header wire.BlockHeader
		for chaintest.Must(0, header.Deserialize(bytes.NewReader(block.Header))); err == nil; {
			err = w.Write(block)
			header.PrevBlock = block.Hash()
			nodetest.Solve(&header)
			block.Header = nodetest.Serialize(&header)
		}
	}()
	ix := s.Indexer()
	ix.Snapshot = func(context.Context) (io.ReadCloser, error) { return from, nil }
	s.expectRefusal(ix, "are not in the node's chain")
}

// onWrite is a writer that only calls a function.
type onWrite func()

func (w onWrite) Write(data []byte) (int, error) {
	w()
	return len(data), nil
}

func TestASnapshotComesFromOneTip(t *testing.T) {
	tell(t, func(s *story) {
		s.Sync()
		export := chaintest.Must(s.prepareExport())
		before := chaintest.Must(s.export())
		var file bytes.Buffer
		grow := onWrite(func() { s.mine("valid", agent(atp.V10, fmt.Sprint(file.Len()))) })
		if err := export.Write(s.t.Context(), io.MultiWriter(&file, grow)); err != nil || !bytes.Equal(file.Bytes(), before) {
			s.t.Errorf("new blocks change it: %v", err)
		}
		s.Node.Rewind(10)
		s.Node.MineEmpty(9)
		if err := export.Write(s.t.Context(), onWrite(s.Sync)); err == nil || !strings.Contains(err.Error(), "reorganisation") {
			s.t.Errorf("got %v", err)
		}
	})
}

func TestImportWithAPrunedCore(t *testing.T) {
	t.Parallel()
	core := coretest.Start(t, "-prune=1", "-fastprune")
	maker := &story{Chain: chaintest.New(t, storetest.SQLite(t)), t: t}
	core.Mine(800, coretest.Burn)
	syncFrom(t, core, maker.Chain)
	core.Call("pruneblockchain", nil, 500)
	core.Mine(3, coretest.Burn)

	s := maker.beside(storetest.SQLite(t))
	ix := s.Indexer()
	ix.Node = core.Client
	if err := ix.Once(t.Context()); !errors.Is(err, node.ErrPruned) {
		t.Fatalf("a sync gives %v", err)
	}
	s.once(importing(ix, chaintest.Must(maker.export())))
	s.expectImportedTo(800)
	syncFrom(t, core, maker.Chain)
	if lines := storetest.Differences(storetest.Dump(t, s.Location), storetest.Dump(t, maker.Location)); lines != nil {
		t.Errorf("it differs from a full sync:\n%s", lines)
	}
}

func TestANodeThatIsCatchingUpIsWaitedFor(t *testing.T) {
	s := &story{Chain: chaintest.New(t, storetest.SQLite(t)), t: t}
	s.populate("a", 9)
	file, last := s.snapshot(4), s.Node.Raw(9)
	s.Node.Rewind(3)
	s.expectRefusal(importing(s.Indexer(), file), "it is at height 3, and the import needs 4")

	s.Node.Submit(last)
	s.Node.Rewind(6)
	s.Node.SetHeaders(9)
	var opened atomic.Int64
	ix := s.Indexer()
	ix.Snapshot = func(context.Context) (io.ReadCloser, error) {
		opened.Add(1)
		return io.NopCloser(bytes.NewReader(file)), nil
	}
	asked := s.Node.Calls("getblockchaininfo")
	s.follow(ix)
	testenv.WaitFor(t, "a third try", func() bool { return s.Node.Calls("getblockchaininfo") >= asked+3 })
	s.expectTrouble("snapshot")
	s.Node.Submit(last)
	s.waitForTip()
	if s.expectImportedTo(9); opened.Load() != 2 {
		t.Errorf("the snapshot was opened %d times", opened.Load())
	}
}

func TestImportThroughEsplora(t *testing.T) {
	s := &story{Chain: chaintest.New(t, storetest.SQLite(t)), t: t}
	s.Node.MineEmpty(300)
	stake := s.minePaidStake(chainhash.Hash{1})
	file, server := s.snapshot(20), esploratest.Start(t, s.Node.Client())
	s.once(importing(s.through(server.Client()), file))
	if got := s.Stored(stake).Stake; got != store.Paid || server.Requests() > 30 {
		t.Errorf("the stake is %s after %d requests", got, server.Requests())
	}
	s.ExpectFresh()
}

// ofTestnet3 claims that network for a snapshot.
func ofTestnet3(m *snapshot.Manifest, _ []snapshot.Block) {
	m.Genesis = *chaincfg.TestNet3Params.GenesisHash
}

func TestImportOfAPublicNetworkThroughEsplora(t *testing.T) {
	s := &story{Chain: chaintest.New(t, storetest.SQLite(t)), t: t}
	genesis := rewritten(s.snapshot(0), func(m *snapshot.Manifest, blocks []snapshot.Block) {
		ofTestnet3(m, blocks)
		blocks[0].Header = nodetest.Serialize(&chaincfg.TestNet3Params.GenesisBlock.Header)
	})
	s.populate("a", 3)
	s.expectRefusal(importing(s.through(s.claimFork(3, 3)), rewritten(s.snapshot(1), ofTestnet3)), "lacks the work")
	s.expectRefusal(importing(s.through(s.claimFork(0, 5000)), genesis), "5000 blocks behind")
	s.once(importing(s.through(s.claimFork(0, 0)), genesis))
	s.expectImportedTo(0)
}
