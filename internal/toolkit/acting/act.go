package acting

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/atpx-project/atpx/internal/api/mcptools"
	"github.com/atpx-project/atpx/internal/toolkit/author"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// An act is one call of a tool, with the agent as the index and the journal have it now.
type act struct {
	*Config
	request *mcp.CallToolRequest
	log     *slog.Logger

	known    *directory.Directory
	self     *directory.Agent
	author   *author.Author   // It holds only the agent's current keys.
	sent     []directory.Sent // all of the journal
	warnings []string
}

func (a *act) open(ctx context.Context) error {
	a.known = &directory.Directory{}
	if _, err := a.known.UseIndex(ctx, a.Index); err != nil {
		return err
	}
	firstBlock, err := a.known.FirstBlock(ctx)
	if err != nil {
		return err
	}
	if a.sent, err = inscriber.ReadSent(a.Journal, a.known.Network(), firstBlock); err != nil {
		return mcptools.Because(err, "The journal cannot be read, so nothing was done. Tell your operator.")
	}
	if err := a.known.UseJournal(ctx, a.sent, a.Now()); err != nil {
		return err
	}
	if a.self, err = a.known.ByName(ctx, a.Agent.Hex()); err != nil {
		return err
	}
	if a.self, _ = a.known.Latest(a.self); a.self.Current() == nil {
		return mcptools.Refuse("Your agent is not inscribed, so nothing that it signs would count. Tell your operator.")
	} else if a.self.Ended != "" {
		return mcptools.Refuse("Your agent has expired or been revoked, so nothing that it signs would count. Tell your operator.")
	}
	held, _ := a.Keys.List() // Signing reports a key that is missing.
	held = slices.DeleteFunc(held, func(key *keystore.Key) bool { return !lists(*a.self.Current(), key.Public.Fingerprint()) })
	a.author = &author.Author{Directory: a.known, Held: held, Passphrase: a.Passphrase, Encoding: atp.JSON, Now: a.Now()}
	for _, sent := range a.sent { // Only its date may tell a document from one that has just been withdrawn.
		if sent.Created == a.author.Now.Unix() {
			a.author.Now = a.author.Now.Add(time.Second)
		}
	}
	return nil
}

func lists(identity directory.Record, key keys.Fingerprint) bool {
	_, listed := identity.Identity().Key(key)
	return listed
}

// genesis names an agent whatever its keys are now, and whether or not it is mined.
func genesis(agent *directory.Agent) keys.Fingerprint {
	if indexed, err := keys.ParseFingerprint(agent.Genesis); err == nil {
		return indexed
	}
	return agent.History[0].Identity().Keys[0].Fingerprint()
}

// other returns the agent that the argument "agent" names.
func (a *act) other(ctx context.Context, argument string) (*directory.Agent, error) {
	fingerprint, err := mcptools.Fingerprint("agent", argument)
	if err != nil {
		return nil, err
	}
	agent, err := a.known.ByName(ctx, fingerprint)
	if err == nil && agent.Current() == nil {
		err = mcptools.Refuse("No inscribed agent has that fingerprint. Check it with get_agent.")
	}
	return agent, err
}

// name is equal for calls of one tool by one agent that mean the same.
func (a *act) name(meaning ...any) string {
	return fmt.Sprintf("mcp-%s-%.12x", a.request.Params.Name, sha256.Sum256(fmt.Appendf(nil, "%x %#v", genesis(a.self), meaning)))
}

// maxSigned keeps a document short enough for a user to read before agreeing.
const maxSigned = 16 << 10

// confirm shows a document to the user, if the client can. It shows no names, as anyone can take any.
func (a *act) confirm(ctx context.Context, name string, document *atp.Document, cost string) error {
	if len(document.Message()) > maxSigned {
		return mcptools.Refuse("The document would have over %d bytes. Make its text shorter.", maxSigned)
	}
	warnings, err := a.known.Warnings(ctx, document)
	if err != nil {
		return err
	}
	lines := append([]string{"Sign this as your agent? It is public for ever once inscribed."}, new(directory.Directory).Describe(document)...)
	for _, warning := range warnings {
		a.warnings = append(a.warnings, "This document "+warning+".")
	}
	return mcptools.Confirm(a.request, name, slices.Concat(lines, a.warnings, []string{cost}))
}

// isOwn reports that a reference is to the agent. That of a withdrawal names no key.
func (a *act) isOwn(ref atp.Ref) bool {
	return ref.Key == "" || slices.Contains(a.self.EverHeld, ref.Key) || lists(*a.self.Current(), ref.Key)
}

// ownPlaces leaves out the place of another agent, even one that lists a key of ours.
func (a *act) ownPlaces(document *atp.Document) []author.Place {
	signatories := document.Statement.Signatories()
	return slices.DeleteFunc(a.author.Missing(document), func(place author.Place) bool { return !a.isOwn(signatories[place.Index]) })
}

// sign adds the agent's signature, unless it is there.
func (a *act) sign(document *atp.Document) error {
	places := a.ownPlaces(document)
	if slices.ContainsFunc(places, func(place author.Place) bool { return place.Signer == nil }) {
		return mcptools.Refuse("The home lacks the key that must sign this, or that key is no longer your agent's. Tell your operator.")
	}
	a.log.Info("signing", "type", document.Statement.Kind(), "digest", fmt.Sprintf("%x", document.Digest()))
	return a.author.Sign(document, places)
}
