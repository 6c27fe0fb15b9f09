// Package api holds the JSON shapes of the explorer's API, and a client for
// it. Pages are drawn from the same values. Every member is a promise: add
// new ones, and change none. Times are Unix seconds unless they are text.
package api

// Prefix is where the API's routes start.
const Prefix = "/api/v1"

// A List is one page of a longer list.
type List[T any] struct {
	Items []T     `json:"items" nullable:"false"`
	Next  *string `json:"next" doc:"The cursor of the next page, or null after the last."`
}

// Paging is the parameters of every list.
type Paging struct {
	Limit  int    `query:"limit" minimum:"1" default:"25" doc:"At most 100 items are given, and fewer if they are large."`
	Cursor string `query:"cursor" maxLength:"400" doc:"The value of next from the page before."`
}

// An Error is a refusal, with its HTTP status.
type Error struct {
	Status int         `json:"-"`
	Detail ErrorDetail `json:"error"`
}

// ErrorDetail says what went wrong.
type ErrorDetail struct {
	Code    string `json:"code" example:"not_found"`
	Message string `json:"message"`
	Rule    string `json:"rule,omitempty" doc:"From the gate: the rule that failed."`
}

func (e *Error) Error() string { return e.Detail.Message }

// GetStatus returns the HTTP status.
func (e *Error) GetStatus() int { return e.Status }

// Info is where an index stands.
type Info struct {
	Name    string   `json:"name"`
	Version string   `json:"version"`
	Chains  []string `json:"chains" nullable:"false" doc:"The network, by its CAIP-2 name; empty until a node has answered."`
	Network string   `json:"network" example:"mainnet"`

	LatestBlock     *int    `json:"latest_block" doc:"Null until a block is indexed."`
	LatestBlockHash *string `json:"latest_block_hash"`
	LatestBlockTime int64   `json:"latest_block_time"`
	MedianTime      int64   `json:"median_time" doc:"The tip's median time past, which ATP 1.0 goes by."`
	StartHeight     int     `json:"start_height"`
	PartialHistory  bool    `json:"partial_history" doc:"The index starts later than the network's default, so verdicts may be wrong."`
	ImportedTo      *int    `json:"imported_to" doc:"The last height taken from a snapshot, which may have left documents out; or null."`

	NodeHeight  int    `json:"node_height" doc:"The node's tip when it last answered."`
	NodeHeaders int    `json:"node_headers" doc:"The height of the node's best header, which is above its tip while it downloads blocks."`
	Syncing     bool   `json:"syncing" doc:"The index is more than two blocks behind the node's headers, or the node is in its first sync."`
	Stale       bool   `json:"stale" doc:"Nothing is following a node now, so newer blocks may be missing."`
	Trouble     string `json:"trouble,omitempty" doc:"Why the index is stale."`

	IndexedIdentities int           `json:"indexed_identities"`
	IndexedDocuments  int           `json:"indexed_documents"`
	Verdicts          VerdictCounts `json:"verdicts"`
	Digest            string        `json:"digest" doc:"A running SHA-256 of all verdicts. Two explorers at one tip agree on it, or disagree on a verdict."`
	Rules             int           `json:"rules" doc:"The version of the rules that gave the verdicts. Under other rules the digest may differ."`
}

// VerdictCounts counts documents by status.
type VerdictCounts struct {
	Valid     int `json:"valid"`
	Invalid   int `json:"invalid"`
	Waiting   int `json:"waiting"`
	Duplicate int `json:"duplicate"`
}

// A Block is an indexed block.
type Block struct {
	Height     int    `json:"height"`
	Hash       string `json:"hash"`
	Time       int64  `json:"time"`
	MedianTime int64  `json:"median_time"`
	Documents  int    `json:"documents"`
	Digest     string `json:"digest" doc:"The running digest of verdicts after this block."`
}

// Caveat says why the index may not know the whole chain, or nothing if it does.
func (i Info) Caveat() string {
	switch {
	case i.Syncing && i.NodeHeaders > i.NodeHeight:
		return "The index is still catching up, and so is its node, so later documents are not seen yet."
	case i.Syncing:
		return "The index is still catching up, so later documents are not seen yet."
	case i.PartialHistory && i.Stale:
		return "The index starts late in the chain and is stale, so earlier and later documents are not seen. " + i.Trouble
	case i.PartialHistory:
		return "The index starts late in the chain, so earlier documents are not seen."
	case i.Stale:
		return "The index is stale, so the latest documents may be missing. " + i.Trouble
	}
	return ""
}

// Activity counts documents in runs of blocks, oldest first.
type Activity struct {
	BlocksEach int
	Periods    []Period
}

// A Period is a run of blocks.
type Period struct {
	First, Last int   // heights
	Time        int64 // of the last
	Documents   int
}
