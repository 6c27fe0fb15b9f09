package api

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
)

// Info tells where the index stands.
func (c *Client) Info(ctx context.Context) (Info, error) {
	return get[Info](ctx, c, "/info")
}

// Block returns an indexed block.
func (c *Client) Block(ctx context.Context, height int) (Block, error) {
	return get[Block](ctx, c, fmt.Sprint("/block/", height))
}

// Identity returns the agent that owns a key, by its fingerprint in either spelling.
// Its handles are judged from the viewers, or else from the anchors.
func (c *Client) Identity(ctx context.Context, fingerprint string, viewers ...string) (Identity, error) {
	path := "/identity/" + url.PathEscape(fingerprint)
	if len(viewers) > 0 {
		path += "?" + url.Values{"viewer": viewers}.Encode()
	}
	return get[Identity](ctx, c, path)
}

// Chain returns a page of an agent's identity documents. The first cursor is empty.
func (c *Client) Chain(ctx context.Context, fingerprint, cursor string) (Chain, error) {
	return get[Chain](ctx, c, "/identity/"+url.PathEscape(fingerprint)+"/chain?cursor="+url.QueryEscape(cursor))
}

// Issued returns a page of the attestations that an agent wrote, newest first.
func (c *Client) Issued(ctx context.Context, fingerprint, cursor string) (List[Attestation], error) {
	return get[List[Attestation]](ctx, c, "/identity/"+url.PathEscape(fingerprint)+"/attestations?direction=issued&limit=100&cursor="+url.QueryEscape(cursor))
}

// Document returns a document by its inscription ID, its TXID or its ATP 1.0 document ID.
func (c *Client) Document(ctx context.Context, id string) (Document, error) {
	return get[Document](ctx, c, "/document/"+url.PathEscape(id))
}

// Raw returns a document's bytes as inscribed, with their content encoding.
func (c *Client) Raw(ctx context.Context, id string) ([]byte, error) {
	return c.bytes(ctx, http.MethodGet, "/document/"+url.PathEscape(id)+"/raw", nil)
}

// Verify returns the verdicts that documents would get if they were mined next, in one transaction.
func (c *Client) Verify(ctx context.Context, documents ...[]byte) ([]Preview, error) {
	verdicts, err := call[List[Preview]](ctx, c, http.MethodPost, "/verify/batch", Batch{Documents: documents})
	if err == nil && len(verdicts.Items) != len(documents) {
		err = fmt.Errorf("the explorer gave %d verdicts for %d documents", len(verdicts.Items), len(documents))
	}
	return verdicts.Items, err
}
