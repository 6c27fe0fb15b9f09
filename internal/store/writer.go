package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"time"

	"github.com/atpx-project/atpx/inscription"
)

// A Writer changes the chain's tables, within one [Lease.Write].
type Writer struct {
	*Ledger
}

// View returns what is stored and flushed so far.
func (w *Writer) View() *View {
	return w.view
}

// Flush writes out the ledger's changes. They are durable once the transaction commits.
func (w *Writer) Flush() error {
	for table, queue := range w.queues {
		if w.err == nil {
			w.err = queue.flush(w.view, table)
		}
		queue.reset()
	}
	w.clearCaches(false)
	return w.err
}

// SetOrigin records the network and the start height of an index that has no blocks.
func (w *Writer) SetOrigin(origin Origin) error {
	return w.view.exec(`INSERT INTO chain (id, network, network_name, start_height, epoch, node_height, node_seen, trouble)
		VALUES (1, $1, $2, $3, 0, 0, 0, '')
		ON CONFLICT (id) DO UPDATE SET network = $1, network_name = $2, start_height = $3`,
		origin.Network, origin.NetworkName, origin.StartHeight)
}

// SetContact publishes the node's state to readers of the database.
func (w *Writer) SetContact(c Contact) error {
	return w.view.exec(`UPDATE chain SET node_height = $1, node_headers = $2, node_syncing = $3, node_seen = $4, poll_seconds = $5, trouble = $6`,
		c.NodeHeight, c.NodeHeaders, c.NodeSyncing, c.Seen, c.PollSeconds, c.Trouble)
}

// SetRules records the version of the rules that have judged all blocks.
func (w *Writer) SetRules(version int) {
	w.exec(`UPDATE blocks SET rules = $1 WHERE rules <> $1`, version)
}

// AddBlock makes a block the tip.
func (w *Writer) AddBlock(block Block, header []byte) {
	w.insert(newBlocks, append(block.values(), header)...)
}

// AddDocuments stores a block's documents with the proofs of their inclusion.
func (w *Writer) AddDocuments(inscribed []Inscription, block inscription.BlockPart, transactions []inscription.TransactionPart) {
	height := inscribed[0].Position.Height()
	w.insert(blockProofs, height, block.Header, block.Coinbase, block.CoinbasePath)
	for _, tx := range transactions {
		w.insert(reveals, int64(At(height, tx.Position)), tx.Transaction, tx.WitnessPath)
	}
	for i := range inscribed {
		w.insert(documents, inscribed[i].values()...)
	}
}

// RollBack leaves the index as it was after the block at a height.
func (w *Writer) RollBack(height int) error {
	w.recordStale(height)
	for _, name := range []string{"blocks", "block_proofs", "stake_transactions"} {
		w.exec(`DELETE FROM `+name+` WHERE height > $1`, height)
	}
	for _, name := range []string{"reveals", "documents"} {
		w.exec(`DELETE FROM `+name+` WHERE position >= $1`, At(height+1, 0))
	}
	w.exec(`UPDATE chain SET imported_to = (SELECT max(height) FROM blocks) WHERE imported_to > $1`, height)
	return w.DropConclusions(height)
}

// DropConclusions undoes all that the rules concluded after a height, and keeps the facts.
func (w *Writer) DropConclusions(height int) error {
	for _, t := range conclusions {
		w.exec(`DELETE FROM `+t.name+` WHERE since > $1`, height)
		if t.key != "" {
			w.exec(`UPDATE `+t.name+` SET until = NULL WHERE until > $1`, height)
		}
	}
	w.exec(`UPDATE chain SET epoch = epoch + 1`)
	w.clearCaches(true)
	return w.err
}

// exec runs a statement after all that is queued.
func (w *Writer) exec(statement string, args ...any) {
	if w.Flush() == nil {
		w.err = w.view.exec(statement, args...)
	}
}

const (
	beginReading = `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY`
	beginWriting = `BEGIN READ WRITE`
)

func withConn(ctx context.Context, db *sql.DB, work func(*sql.Conn) error) error {
	conn, err := db.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	return work(conn)
}

// transact runs work in a transaction. It avoids sql.Tx, which starts a goroutine for
// each query: on SQLite that costs more than most queries do.
func (s *Store) transact(ctx context.Context, conn *sql.Conn, begin string, work func(*View) error) error {
	view := s.newView(ctx, conn)
	committed := false
	defer func() {
		if !committed {
			rollBack(ctx, conn)
		}
	}()
	err := view.exec(begin)
	if err == nil {
		err = work(view)
	}
	if err == nil {
		// Alone, COMMIT would quietly roll back a transaction in which something has failed.
		err = view.exec(`SELECT 1; COMMIT`)
	}
	if committed = err == nil; !committed && ctx.Err() != nil {
		return ctx.Err()
	}
	return s.explain(err)
}

// rollBack leaves no transaction open on a connection that will be used again.
func rollBack(ctx context.Context, conn *sql.Conn) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
	defer cancel()
	if _, err := conn.ExecContext(ctx, `ROLLBACK`); err != nil {
		discard(conn)
	}
}

// discard closes a connection instead of handing it back to its pool.
func discard(conn *sql.Conn) {
	_ = conn.Raw(func(any) error { return driver.ErrBadConn }) // It returns that error.
}
