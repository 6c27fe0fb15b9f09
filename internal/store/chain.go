package store

// State is where the index stands. All is zero until an indexer has reached a node.
type State struct {
	Origin
	Contact
	// Epoch increases at each rollback and reindex. Within one epoch, rows change only
	// above the tip that a reader last saw.
	Epoch int64
	// Tip is nil while no block is indexed.
	Tip   *Block
	Tally Tally
	// ImportedTo is the last height that was taken from a snapshot, or nil.
	ImportedTo *int
}

// Origin is the network and the height at which an index starts.
type Origin struct {
	Network     string // CAIP-2
	NetworkName string
	StartHeight int
}

// Contact is what the indexer last saw of the node.
type Contact struct {
	NodeHeight  int
	NodeHeaders int    // the height of its best header, whose block it may lack
	NodeSyncing bool   // it is in its first sync, and may lack headers too
	Seen        int64  // Unix time
	PollSeconds int64  // the indexer's polling interval
	Trouble     string // why indexing is stalled, if it is; safe to publish
}

// MedianTime returns the tip's median time past, or 0.
func (s State) MedianTime() int64 {
	if s.Tip == nil {
		return 0
	}
	return s.Tip.MedianTime
}

// Next returns the height of the next block to index.
func (s State) Next() int {
	if s.Tip == nil {
		return s.StartHeight
	}
	return s.Tip.Height + 1
}

// A ChainVersion is equal in two states only if they hold the same blocks and verdicts.
type ChainVersion struct {
	epoch int64
	tip   Block
}

// ChainVersion returns the state's.
func (s State) ChainVersion() ChainVersion {
	if s.Tip == nil {
		return ChainVersion{epoch: s.Epoch}
	}
	return ChainVersion{s.Epoch, *s.Tip}
}

const stateColumns = `network, network_name, start_height, epoch, node_height, node_headers, node_syncing, node_seen, poll_seconds, trouble, imported_to`

func (s *State) fields() []any {
	return []any{&s.Network, &s.NetworkName, &s.StartHeight, &s.Epoch, &s.NodeHeight, &s.NodeHeaders, &s.NodeSyncing, &s.Seen, &s.PollSeconds, &s.Trouble, &s.ImportedTo}
}

// State returns where the index stands.
func (v *View) State() (State, error) {
	if v.head != nil {
		return v.head.state, nil
	}
	state, err := orZero(first(v, (*State).fields, `SELECT `+stateColumns+` FROM chain`))
	if err == nil {
		err = v.readTip(&state)
	}
	return state, err
}

func (v *View) readTip(state *State) error {
	last, err := v.LastBlocks(1)
	if err != nil || len(last) == 0 {
		return err
	}
	state.Tip = &last[0]
	state.Tally, err = v.TallyAt(state.Tip.Height)
	return err
}

// Block returns the block at a height.
func (v *View) Block(height int) (Block, error) {
	return first(v, (*Block).fields, `SELECT `+blocks.columns+` FROM blocks WHERE height = $1`, height)
}

// Blocks returns up to limit blocks, from a height on.
func (v *View) Blocks(from, limit int) ([]Block, error) {
	return all(v, (*Block).fields, `SELECT `+blocks.columns+` FROM blocks WHERE height >= $1 ORDER BY height LIMIT $2`, from, limit)
}

// LastBlocks returns up to limit blocks, from the tip down.
func (v *View) LastBlocks(limit int) ([]Block, error) {
	return all(v, (*Block).fields, `SELECT `+blocks.columns+` FROM blocks ORDER BY height DESC LIMIT $1`, limit)
}

// TallyAt returns the totals after the block at a height.
func (v *View) TallyAt(height int) (Tally, error) {
	return orZero(first(v, (*Tally).fields, `SELECT since, `+tallies.columns+` FROM tallies WHERE since <= $1 ORDER BY since DESC LIMIT 1`, height))
}

// A BusyBlock is a block with the totals after it.
type BusyBlock struct {
	Block
	Tally Tally
}

// BusyBlocks returns the blocks below a height that hold documents, newest first.
func (v *View) BusyBlocks(below, limit int) ([]BusyBlock, error) {
	return all(v, func(b *BusyBlock) []any { return append(b.fields(), b.Tally.fields()...) },
		`SELECT `+blocks.columns+`, since, `+tallies.columns+` FROM tallies JOIN blocks ON height = since
		WHERE since < $1 AND inscribed > 0 ORDER BY since DESC LIMIT $2`, below, limit)
}

// FirstBusyHeight returns the height of the first document.
func (v *View) FirstBusyHeight() (int, error) {
	return first(v, column[int], `SELECT since FROM tallies ORDER BY since LIMIT 1`)
}
