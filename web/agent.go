package web

import (
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/page"
)

const maxClaims = 20

var agentTabs = []page.AgentList{page.Everything, page.Received, page.Issued, page.Receipts, page.Publications, page.Changes}

func linkTitle(link api.Link) string {
	switch {
	case link.Type == "id":
		return "Created"
	case link.Reason != "":
		return capital(words(link.Reason))
	}
	return "Updated"
}
