package page

import "github.com/atpx-project/atpx/internal/api"

// Ranking is a part of the ranking, with a way to choose the viewpoint.
type Ranking struct {
	// Ranking is nil if there is nobody to see from.
	Ranking *api.Ranking
	// Search is for an agent to view as. Candidates are what it found.
	Search     string
	Candidates []api.Agent
}

// Trust is an agent as the viewers see it.
type Trust struct {
	Agent api.Agent
	// Trust is nil if there is nobody to see from.
	Trust         *api.Trust
	Neighbourhood api.Neighbourhood
}

// Credentials is a part of an agent's credentials.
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
