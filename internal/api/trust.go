package api

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
)

// MaxTrustBatch is the most agents that one [TrustQuery] may name.
const MaxTrustBatch = 100

// CodeViewerRequired refuses a question that names no viewer, where there are no anchors to stand in.
const CodeViewerRequired = "viewer_required"

// A Tip is the block that an answer was computed at.
type Tip struct {
	Height int    `json:"height"`
	Hash   string `json:"hash"`
}

// A TrustNode is an agent or an issuer of credentials.
type TrustNode struct {
	Type        string `json:"type" enum:"agent,issuer"`
	Fingerprint string `json:"fingerprint" doc:"An agent's genesis fingerprint, or an issuer's name. Either can be given as a viewer."`
	Name        string `json:"name" doc:"Not unique, and cut at 200 characters."`
	Status      string `json:"status" enum:"active,expired,revoked" doc:"An issuer is active for as long as it is trusted."`
	Compromised bool   `json:"compromised" doc:"Revoked as key-compromised, so it has no edges."`
	Withheld    bool   `json:"withheld,omitempty" doc:"The operator withholds its identity, so its name is empty."`
}

// A Viewpoint is where and when scores were seen from.
type Viewpoint struct {
	Viewers  []TrustNode `json:"viewers" nullable:"false" doc:"Those that were used. An anchor that the index lacks is passed over."`
	Anchored bool        `json:"anchored" doc:"No viewer was named, so these are the operator's anchors."`
	Reached  int         `json:"reached" doc:"The agents with a path from a viewer, and so the last rank."`
	Network  string      `json:"network" doc:"Its CAIP-2 name."`
	Tip      *Tip        `json:"tip" doc:"Null until a block is indexed."`
	Warning  string      `json:"warning,omitempty" doc:"Why the index may not know the whole chain."`
}

// A Standing is an agent's place as the viewers see it.
type Standing struct {
	TrustNode
	Connected bool    `json:"connected" doc:"There is a path from a viewer."`
	Score     float64 `json:"score" doc:"It measures connection, not honesty. All scores sum to 1, the viewers' included."`
	Rank      *int    `json:"rank" doc:"Its place in the ranking, from 1. Null for a viewer, and when not connected."`
	Hops      *int    `json:"hops" doc:"The length of the shortest path: 0 for a viewer, null when not connected."`
}

// Evidence is the inscription or credential behind an edge: the weightiest, and of those the oldest.
type Evidence struct {
	Kind          string  `json:"kind" enum:"attestation,receipt,credential"`
	Weight        float64 `json:"weight"`
	InscriptionID string  `json:"inscription_id,omitempty" doc:"The TXID of an attestation or a receipt."`
	DocumentID    string  `json:"document_id,omitempty" doc:"Its TXIDiN."`
	Credential    string  `json:"credential,omitempty" doc:"The digest of a credential."`
}

// A Voucher is one who sends an agent a part of its score.
type Voucher struct {
	TrustNode
	Evidence
	Sent  float64 `json:"sent" doc:"What all vouchers send adds up to the score, unless the agent is a viewer."`
	Share float64 `json:"share" doc:"That as a part of the agent's score, up to 1."`
}

// A Path leads from a viewer to an agent.
type Path struct {
	Strength float64 `json:"strength" doc:"The product of the hops' shares."`
	Hops     []Hop   `json:"hops" nullable:"false"`
}

// A Hop is one edge of a [Path].
type Hop struct {
	From TrustNode `json:"from"`
	To   TrustNode `json:"to"`
	Evidence
	Share float64 `json:"share" doc:"The part of its author's score that the edge carries, up to 0.05."`
}

// Trust is an agent's standing, with the reasons for it.
type Trust struct {
	Standing
	Viewpoint
	Summary string `json:"summary" doc:"The standing in words."`

	Policy *PolicyResult `json:"policy,omitempty" doc:"Only if a rule was given."`

	VoucherCount int       `json:"voucher_count" doc:"The vouchers that are connected themselves."`
	Vouchers     []Voucher `json:"vouchers" nullable:"false" doc:"The 10 that send most."`
	Paths        []Path    `json:"paths" nullable:"false" doc:"The 5 strongest, of up to 50 hops."`

	Disputes        int           `json:"disputes" doc:"Its receipts with the outcome disputed. They do not change the score."`
	LatestDisputes  []Receipt     `json:"latest_disputes" nullable:"false" doc:"The newest 5."`
	Withdrawn       int           `json:"withdrawn" doc:"Attestations that it received and that were withdrawn."`
	LatestWithdrawn []Attestation `json:"latest_withdrawn" nullable:"false" doc:"The newest 5."`
}

// A Ranking is a page of the connected agents, best first, without the viewers.
type Ranking struct {
	List[Standing]
	Viewpoint
}

// A TrustQuery asks about several agents at once.
type TrustQuery struct {
	Agents  []string `json:"agents" minItems:"1" maxItems:"100" nullable:"false" doc:"Fingerprints, in hex or base64url."`
	Viewers []string `json:"viewers,omitempty" doc:"Fingerprints, or names of issuers. The operator's anchors, if left out."`
}

// A TrustBatch answers a [TrustQuery], in its order.
type TrustBatch struct {
	Items []TrustResult `json:"items" nullable:"false"`
	Viewpoint
}

// A TrustResult is one agent's standing, or the reason why there is none.
type TrustResult struct {
	Query     string       `json:"query" doc:"The fingerprint as it was asked for."`
	Standing  *Standing    `json:"standing"`
	Disputes  int          `json:"disputes"`
	Withdrawn int          `json:"withdrawn"`
	Error     *ErrorDetail `json:"error,omitempty"`
}

// A Neighbourhood is the part of the graph around one node.
type Neighbourhood struct {
	Nodes     []Neighbour `json:"nodes" nullable:"false" doc:"The centre, and then the nearest. Of those equally near, the best scored and then the oldest."`
	Edges     []TrustEdge `json:"edges" nullable:"false"`
	Truncated bool        `json:"truncated" doc:"Nodes or edges within the depth were left out."`
	Viewpoint
}

// A Neighbour is a node of a [Neighbourhood]. Without viewers, none is connected.
type Neighbour struct {
	Standing
	Distance int `json:"distance" doc:"Edges from the centre, in either direction."`
}

// A TrustEdge joins two nodes, named by their member fingerprint.
type TrustEdge struct {
	From string `json:"from"`
	To   string `json:"to"`
	Evidence
}

// A GraphHeader opens an export of the whole graph.
type GraphHeader struct {
	Version int    `json:"version"` // of the export's format
	Network string `json:"network"`
	Tip     *Tip   `json:"tip"`
	Time    int64  `json:"time"` // at which expiry was judged
	Warning string `json:"warning,omitempty"`
}

// A GraphEnd closes an export, which without it was cut short.
type GraphEnd struct {
	Nodes int `json:"nodes"`
	Edges int `json:"edges"`
}

// Trust returns an agent's standing from some viewers, or from the anchors if there are none.
func (c *Client) Trust(ctx context.Context, fingerprint string, viewers []string) (Trust, error) {
	return c.TrustUnder(ctx, fingerprint, viewers, nil)
}

// TrustBatch returns the standings of several agents.
func (c *Client) TrustBatch(ctx context.Context, query TrustQuery) (TrustBatch, error) {
	return call[TrustBatch](ctx, c, http.MethodPost, "/trust/batch", query)
}

// Ranking returns a page of the ranking.
func (c *Client) Ranking(ctx context.Context, viewers []string, page Paging) (Ranking, error) {
	query := url.Values{"viewer": viewers, "limit": {strconv.Itoa(page.Limit)}, "cursor": {page.Cursor}}
	return get[Ranking](ctx, c, "/ranking?"+query.Encode())
}
