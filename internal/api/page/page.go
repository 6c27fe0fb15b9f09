// Package page holds what each of the explorer's pages shows. The explorer
// fills these values and package web draws them. Their text is as strangers
// wrote it: making it harmless is the job of package web.
package page

import (
	"net/url"
	"slices"
	"time"

	"github.com/atpx-project/atpx/internal/api"
)

// A Page is one of this package's pages, in its frame.
type Page struct {
	Frame
	Content any
}

// A Frame is what all pages share.
type Frame struct {
	// Info is nil if the index was not asked, or could not answer.
	Info *api.Info
	Now  time.Time
	// Base is where the reader reaches the explorer. Its path is empty at the root.
	Base url.URL
	// URL is the page's own path below Base, and its query.
	URL url.URL
	// Viewers are those that the reader chose to view as. The anchors are not among them.
	Viewers []api.TrustNode
	// ViewerProblem says why the reader's choice was set aside.
	ViewerProblem string
}

// Home is the front page.
type Home struct {
	Activity api.Activity
	Latest   []api.Document
	// Ranking is nil if there is no viewer.
	Ranking *api.Ranking
}

// Agent is an agent with the latest of each of its lists.
type Agent struct {
	api.Identity
	// History is its latest identity documents, oldest first.
	History                                  []api.Link
	Received, Issued, Receipts, Publications api.List[api.Document]
	Credentials                              api.AgentCredentials
	// Standing is nil if there is no viewer.
	Standing *api.Trust
}

// An AgentList names one of an agent's lists, as the end of its path.
type AgentList string

// The lists of an agent.
const (
	Everything   AgentList = "activity"
	Received     AgentList = "received"
	Issued       AgentList = "issued"
	Receipts     AgentList = "receipts"
	Publications AgentList = "publications"
	Heartbeats   AgentList = "heartbeats"
	Changes      AgentList = "changes"
)

// AgentDocuments is a page of one of an agent's lists. It is also what a feed is made of.
type AgentDocuments struct {
	Agent     api.Agent
	List      AgentList
	Documents api.List[api.Document]
	// Base is what the links of a feed start with.
	Base string
}

// Document is one document.
type Document struct {
	api.Document
}

// Block is a block with a page of its documents.
type Block struct {
	Block     api.Block
	Documents api.List[api.Document]
}

// Agents is a page of the list of agents.
type Agents struct {
	api.List[api.Agent]
}

// Documents is a page of the list of documents.
type Documents struct {
	api.List[api.Document]
}

// Blocks is a page of the list of blocks with documents.
type Blocks struct {
	api.List[api.Block]
}

// Search is a page of what a search found.
type Search struct {
	Text    string
	Results api.SearchResults
}

// Refusal stands in for a page that cannot be given.
type Refusal struct {
	Status  int
	Message string
}

// Ranking is a page of the ranking, with a way to choose the viewpoint.
type Ranking struct {
	// Ranking is nil if there is no viewer.
	Ranking *api.Ranking
	// Search is for an agent to view as. Candidates are what it found.
	Search     string
	Candidates []api.Agent
}

// Trust is an agent as the viewers see it.
type Trust struct {
	Agent api.Agent
	// Trust is nil if there is no viewer.
	Trust         *api.Trust
	Neighbourhood api.Neighbourhood
}

// Credentials is a page of an agent's credentials.
type Credentials struct {
	Agent       api.Agent
	Credentials api.AgentCredentials
}

// Credential is one stored credential.
type Credential struct {
	Credential api.Credential
	// Holder is the agent that it is proven for, if any.
	Holder *api.Agent
}

// A Filter is a query parameter that narrows a list to one of a few values.
type Filter struct {
	Name   string
	Values []string
}

// The filters of the lists.
var (
	AgentStatus    = Filter{"status", []string{"active", "expired", "revoked"}}
	DocumentStatus = Filter{"status", []string{"valid", "invalid", "waiting", "duplicate"}}
	DocumentType   = Filter{"type", []string{"id", "super", "revoke", "att", "att-revoke", "rcpt", "hb", "pub"}}
)

// Chosen returns the filter's value in a query. One that it does not know narrows nothing.
func (f Filter) Chosen(query url.Values) string {
	if value := query.Get(f.Name); slices.Contains(f.Values, value) {
		return value
	}
	return ""
}

// Join tells a visitor how to put an agent here. Its frame has all that it needs.
type Join struct{}

// Reference describes the API.
type Reference struct {
	Subjects []Subject
	Shapes   []Shape
}

// A Subject is the routes about one thing.
type Subject struct {
	Name, Description string
	Routes            []Route
}

// A Route is one operation of the API.
type Route struct {
	ID, Method, Path     string
	Summary, Description string
	// Example is a request, as a command for a shell.
	Example    string
	Parameters []Member
	// Request is the zero value for a route without a body.
	Request, Reply Member
	// Errors have their status as Name, and their code as Type.
	Errors []Member
}

// A Shape is a JSON object with a name.
type Shape struct {
	Name    string
	Members []Member
}

// A Member is a parameter, a body, or a member of a [Shape].
type Member struct {
	Name string
	// Type is in words, such as "list of ". Shape, if set, names the object that follows them.
	Type, Shape string
	Description string
	Required    bool
}
