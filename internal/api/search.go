package api

import (
	"context"
	"net/url"
	"strconv"
)

// A SearchQuery finds what matches all of its members that are set.
type SearchQuery struct {
	Text       string `query:"q" maxLength:"500" doc:"The starts of words in a name, an item of metadata, a skill or an attestation's context; a fingerprint or its start; a TXID, an inscription ID or a height."`
	Name       string `query:"name" maxLength:"500" doc:"Only agents with this name, or words in it that start so."`
	Twitter    string `query:"twitter" maxLength:"500" doc:"Only agents that claim this whole handle, as twitter or x. Nothing shows the claim to be true."`
	GPG        string `query:"gpg" maxLength:"500" doc:"Only agents that hold or claim the gpg key with this whole fingerprint."`
	Capability string `query:"capability" maxLength:"500" doc:"Only agents with this whole skill on a confirmed card."`
}

// SearchResults is a page of what a search found. Agents come in order of their score, and the unconnected last.
type SearchResults struct {
	List[SearchResult]
	Count int `json:"count" doc:"How many were found, over all pages."`
	Viewpoint
}

// A SearchResult is an agent, a document or a block.
type SearchResult struct {
	Type string `json:"type" enum:"agent,document,block"`
	*Agent
	*Finding
	ID     string `json:"id,omitempty" doc:"Of a document."`
	Height *int   `json:"height,omitempty" doc:"Of a block."`
}

// A Finding is where an agent that a search found stands, and why it was found.
type Finding struct {
	Score float64 `json:"score" doc:"It measures connection, not honesty."`
	Rank  *int    `json:"rank" doc:"Its place in the whole ranking. Null for a viewer, and when not connected."`
	Hops  *int    `json:"hops" doc:"The length of the shortest path: 0 for a viewer, null when not connected or without viewers."`
	Match Match   `json:"match"`
}

// A Match is the text by which an agent was found.
type Match struct {
	Kind       string `json:"kind" enum:"fingerprint,name,look-alike,claim,skill,context" doc:"A look-alike's name only looks like the query."`
	Claim      string `json:"claim,omitempty" doc:"The name of the item of metadata."`
	Text       string `json:"text,omitempty" doc:"The item's value, the skill or the context, cut short if long."`
	Author     *Agent `json:"author,omitempty" doc:"Who wrote the context. With viewers, it is always connected."`
	DocumentID string `json:"document_id,omitempty" doc:"The TXIDiN of that attestation."`
}

// The kinds of [Match].
const (
	MatchFingerprint = "fingerprint"
	MatchName        = "name"
	MatchLookAlike   = "look-alike"
	MatchClaim       = "claim"
	MatchSkill       = "skill"
	MatchContext     = "context"
)

// Search returns a page of what a text finds, as seen from some viewers, or from the anchors if there are none.
func (c *Client) Search(ctx context.Context, text string, viewers []string, page Paging) (SearchResults, error) {
	query := url.Values{"q": {text}, "viewer": viewers, "limit": {strconv.Itoa(page.Limit)}, "cursor": {page.Cursor}}
	return get[SearchResults](ctx, c, "/search?"+query.Encode())
}
