// Package acting has the MCP tools that sign and inscribe for one agent.
//
// A model chooses their arguments, and may have been talked into anything. So
// no argument names a file, a key, a fee or an address: all of that is in the
// [Config], which is the operator's.
package acting

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/mcptools"
	"github.com/atpx-project/atpx/internal/text/printable"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
	"github.com/atpx-project/atpx/verify/keys"
)

// Config is what the operator grants.
type Config struct {
	Index *api.Client
	// Agent is any key of the agent that signs. No other agent's key is used.
	Agent      keys.Fingerprint
	Keys       keystore.Store
	Passphrase keystore.Passphrase

	// Folder holds the lock and the budget's ledger, and Journal the inscriber's entries.
	Folder, Journal string
	// Budget is the satoshis that may be spent in any 24 hours. Without one, nothing is inscribed.
	Budget *int64
	// OpenInscriber returns one for the Journal, with terms that name a Funder or leave it to the home's funds.
	OpenInscriber func(context.Context, inscriber.User) (*inscriber.Inscriber, inscriber.Request, error)

	Log *slog.Logger
	Now func() time.Time
}

// A tool is one that the operator may allow.
type tool struct {
	description string
	needsBudget bool
	add         func(*mcp.Server, mcp.Tool, *Config)
}

var tools = map[string]tool{
	"attest":        {attestDescription, true, adder(attest)},
	"withdraw":      {withdrawDescription, true, adder(withdraw)},
	"heartbeat":     {heartbeatDescription, true, adder(heartbeat)},
	"publish":       {publishDescription, true, adder(publish)},
	"draft_receipt": {draftReceiptDescription, false, adder(draftReceipt)},
	"sign_receipt":  {signReceiptDescription, false, adder(signReceipt)},
	"sign_request":  {signRequestDescription, false, adder(signRequest)},
}

// AddTools adds the named tools to a server.
func AddTools(server *mcp.Server, config *Config, names []string) error {
	for _, name := range names {
		t, known := tools[name]
		switch {
		case !known:
			return fmt.Errorf("--allow has %q, and the tools that act are %s", name, strings.Join(slices.Sorted(maps.Keys(tools)), ", "))
		case t.needsBudget && config.Budget == nil:
			return fmt.Errorf("%s inscribes, so it needs --budget: the satoshis that may be spent in any 24 hours", name)
		}
		t.add(server, mcp.Tool{Name: name, Description: t.description}, config)
	}
	return userfile.MakeFolder(config.Folder)
}

// actTimeout has room for a node's first search for coins.
const actTimeout = 5 * time.Minute

// adder makes each call of a tool an act, and logs how it ends.
func adder[In, Out any](run func(context.Context, *act, In) (Out, error)) func(*mcp.Server, mcp.Tool, *Config) {
	return func(server *mcp.Server, t mcp.Tool, config *Config) {
		mcptools.Add(server, t, func(ctx context.Context, request *mcp.CallToolRequest, in In) (out Out, err error) {
			ctx, cancel := context.WithTimeout(ctx, actTimeout)
			defer cancel()
			a := &act{Config: config, request: request, log: config.Log.With("tool", t.Name)}
			err = a.locked(ctx, func() (err error) {
				if err = a.open(ctx); err == nil {
					out, err = run(ctx, a, in)
				}
				return err
			})
			a.logEnd(err)
			return out, err
		})
	}
}

// locked runs work while no other act of the home is under way, in any process.
func (a *act) locked(ctx context.Context, work func() error) error {
	unlock, err := userfile.Lock(ctx, filepath.Join(a.Folder, "lock"), func() { a.log.Info("waiting for another act") })
	if err != nil {
		return err
	}
	defer unlock()
	return work()
}

func (a *act) logEnd(err error) {
	if _, asks := errors.AsType[*mcptools.Question](err); asks {
		a.log.Info("asking the user")
	} else if err != nil {
		refusal := mcptools.Explain(err)
		a.log.Warn("refused", "why", refusal.Message, "detail", forLog(refusal.Detail), "arguments", forLog(string(a.request.Params.Arguments)))
	} else {
		a.log.Info("done", "arguments", forLog(string(a.request.Params.Arguments)))
	}
}

// urlLogin finds a URL's user and password, also in JSON that escapes slashes.
var urlLogin = regexp.MustCompile(`(:(?:\\?/){2})[^/?#"\s]*@`)

func forLog(text string) string {
	return printable.Line(printable.Short(urlLogin.ReplaceAllString(text, "$1"), 1000))
}
