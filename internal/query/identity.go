package query

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/bridge"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/internal/text/printable"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

const (
	maxSchedules = 20
	maxNamesakes = 10
	maxClaims    = 200
	maxLinks     = 1000
)

// Identity is [TrustSnapshot.Identity] as seen from some viewers, or else from the
// anchors. It waits for the anchors' scores only if someone vouches for a handle.
func (ix *Index) Identity(ctx context.Context, fingerprint string, viewers []string) (api.Identity, error) {
	describe := func(at *TrustSnapshot) (api.Identity, error) { return at.Identity(fingerprint) }
	if len(viewers) == 0 {
		identity, err := WithSnapshot(ctx, ix, func(at *Snapshot) (api.Identity, error) { return describe(&TrustSnapshot{Snapshot: at}) })
		vouched := slices.ContainsFunc(identity.Links, func(link api.AgentLink) bool { return link.VoucherCount > 0 })
		if !vouched || len(ix.credentials.Watcher().Trust().Anchors()) == 0 {
			return identity, err
		}
	}
	return WithScores(ctx, ix, viewers, describe)
}

// Identity describes in full the agent that owns a key. Without scores, no handle is confirmed.
func (at *TrustSnapshot) Identity(fingerprint string) (api.Identity, error) {
	agent, err := at.findAgent(fingerprint)
	if err != nil {
		return api.Identity{}, err
	}
	found, err := keep(at.Snapshot, &at.kept.profiles, agent.ID, func() (profile, error) { return at.readProfile(agent) })
	if err == nil {
		found.Links, err = at.links(agent, found.listings)
	}
	return found.Identity, err
}

// A profile is all that the chain says of an agent. Its links are yet to be judged.
type profile struct {
	api.Identity
	listings []bridge.Listing
}

func (at *Snapshot) readProfile(agent store.Agent) (profile, error) {
	stored, err := at.view.Profile(agent, at.moment(), maxNamesakes)
	if err != nil {
		return profile{}, err
	}
	identity := profile{Identity: api.Identity{Agent: summaryOf(agent), Network: at.State.Network, ChainDepth: agent.Depth}}
	for _, add := range []func(*profile, store.Agent, store.Profile) error{at.addCurrent, at.addLifeCycle, at.addCounts, at.addNamesakes} {
		if err := add(&identity, agent, stored); err != nil {
			return profile{}, err
		}
	}
	return identity, nil
}

// addCurrent adds what the agent's current identity document says.
func (at *Snapshot) addCurrent(identity *profile, agent store.Agent, found store.Profile) error {
	stored := found.Identity
	link, statement, err := linkOf(stored, func(key keys.Fingerprint, _ store.AgentID) (store.AgentKey, error) {
		return found.Keys[key].AgentKey, nil
	})
	if err != nil {
		return err
	}
	identity.Name, identity.Version, identity.CurrentFingerprint = link.Name, link.Version, link.Fingerprint
	identity.Key, identity.Keys = link.Keys[0], link.Keys
	identity.InscriptionID, identity.DocumentID = link.InscriptionID, link.DocumentID
	identity.Ref = api.Location{Net: at.State.Network, ID: link.InscriptionID}
	identity.PaymentAddress, identity.NotAfter = statement.PayTo(), statement.NotAfter
	genesis := stored
	if agent.Depth > 0 {
		identity.LastSupersessionBlock = &link.Block
		if genesis, err = at.view.DocumentAt(store.Position(agent.ID)); err != nil {
			return err
		}
	}
	identity.GenesisDID = genesis.DocumentID
	identity.Claims = []api.Claim{}
	for _, claim := range statement.Metadata[:min(len(statement.Metadata), maxClaims)] {
		claim.Group = printable.Short(claim.Group, 100) // It is repeated in each of its claims.
		identity.Claims = append(identity.Claims, api.Claim(claim))
	}
	identity.listings = bridge.Listings(statement)
	members := map[string]json.RawMessage{"m": json.RawMessage("{}")}
	if !stored.Withheld {
		if err := json.Unmarshal(atp.Display(stored.ContentType, stored.ContentEncoding, stored.Body), &members); err != nil {
			return err
		}
	}
	identity.Metadata = members["m"]
	identity.NextSequence = found.Keys[statement.Keys[0].Fingerprint()].Sequence + 1
	return nil
}

func (at *Snapshot) addLifeCycle(identity *profile, agent store.Agent, _ store.Profile) (err error) {
	var schedules []store.Schedule
	if agent.Due != nil {
		if schedules, err = at.view.Schedules(agent.ID, maxSchedules); err != nil {
			return err
		}
	}
	identity.Schedules = []api.Schedule{}
	for _, schedule := range schedules {
		id, err := at.view.InscriptionID(schedule.Document)
		if err != nil {
			return err
		}
		identity.Schedules = append(identity.Schedules, api.Schedule{ID: id.String(), Type: string(schedule.Kind), NotBefore: schedule.NotBefore})
	}
	identity.Revocation, err = at.revocation(agent)
	return err
}

// addCounts adds the last heartbeat too.
func (at *Snapshot) addCounts(identity *profile, agent store.Agent, found store.Profile) error {
	counts := found.Counts
	at.holdsUntil(counts.Until)
	identity.Trust = api.TrustCounts{
		AttestationsReceived: counts.Received, AttestationsIssued: counts.Issued, Vouchers: counts.Vouchers,
		Receipts: counts.Receipts, Disputes: counts.Disputes, Withdrawn: counts.Withdrawn,
	}
	if !counts.HasHeartbeat {
		return nil
	}
	last, err := at.listDocuments(at.view.DocumentsOf(agent.ID, HeartbeatRoles, store.End, 1))
	if len(last.Items) > 0 {
		identity.LastHeartbeat = last.Items[0].Heartbeat
	}
	return err
}

// addNamesakes adds the look-alikes too.
func (at *Snapshot) addNamesakes(identity *profile, agent store.Agent, found store.Profile) (err error) {
	if agent.Name != identity.Name { // The agent's row has only the start of a long name.
		agent.Name = identity.Name
		if found, err = at.view.Profile(agent, at.moment(), maxNamesakes); err != nil {
			return err
		}
	}
	same := slices.DeleteFunc(found.Namesakes, func(id store.AgentID) bool { return id == agent.ID })
	err = at.loadAgents(slices.Concat(same, found.LookAlikes))
	identity.Namesakes = at.summaries(same[:min(len(same), maxNamesakes)])
	identity.LookAlikes, identity.OldestLookAlikes = found.LookAlikeCount, at.summaries(found.LookAlikes)
	return err
}

// revocation is nil for an agent that is not revoked.
func (at *Snapshot) revocation(agent store.Agent) (*api.Revocation, error) {
	if agent.Revocation == 0 {
		return nil, nil
	}
	stored, err := at.view.DocumentAt(agent.Revocation)
	if err != nil {
		return nil, err
	}
	document, revocation, err := decodeValid[*atp.Revocation](stored)
	if err != nil {
		return nil, err
	}
	effective, err := at.view.Block(*stored.TookEffect)
	if err != nil {
		return nil, err
	}
	signer, err := at.view.AgentKey(document.Signatures[0].Key, agent.ID)
	return &api.Revocation{
		InscriptionID: stored.ID.TxID.String(), DocumentID: stored.ID.String(),
		Reason: revocation.Reason, Block: stored.Block.Height, SignedBy: signer.Spelling,
		Time: stored.Block.Time, EffectiveBlock: effective.Height, EffectiveTime: effective.Time,
	}, err
}

// Chain lists an agent's identity documents, oldest first. The cursor is the depth to start at.
func (at *Snapshot) Chain(fingerprint, cursor string) (api.Chain, error) {
	agent, err := at.findAgent(fingerprint)
	if err != nil {
		return api.Chain{}, err
	}
	depth, err := cursorNumber(api.Paging{Cursor: cursor}, 0)
	if err != nil {
		return api.Chain{}, err
	}
	return keep(at, &at.kept.chains, chainKey{agent.ID, int(depth)}, func() (api.Chain, error) { return at.readChain(agent, int(depth)) })
}

type chainKey struct {
	agent store.AgentID
	depth int
}

func (at *Snapshot) readChain(agent store.Agent, depth int) (api.Chain, error) {
	history, err := at.view.History(agent.ID, depth, maxLinks)
	if err != nil {
		return api.Chain{}, err
	}
	chain := api.Chain{Network: at.State.Network, GenesisFingerprint: agent.Fingerprint, Chain: make([]api.Link, len(history.Documents))}
	for i, stored := range history.Documents {
		if chain.Chain[i], _, err = linkOf(stored, at.view.AgentKey); err != nil {
			return api.Chain{}, err
		}
	}
	if history.More {
		chain.Next = cursorAt(depth + len(history.Documents))
	}
	chain.Revocation, err = at.revocation(agent)
	return chain, err
}

// linkOf describes an identity document that took effect.
func linkOf(stored store.Document, agentKey func(keys.Fingerprint, store.AgentID) (store.AgentKey, error)) (api.Link, *atp.Identity, error) {
	document, identity, err := decodeValid[*atp.Identity](stored)
	if err != nil {
		return api.Link{}, nil, err
	}
	link := api.Link{
		Name: identity.Name, InscriptionID: stored.ID.TxID.String(), DocumentID: stored.ID.String(),
		Block: stored.Block.Height, Time: stored.Block.Time, EffectiveBlock: *stored.TookEffect,
		Type: string(stored.Kind), Version: string(document.Dialect), Reason: identity.Reason, Withheld: stored.Withheld,
	}
	for _, key := range identity.Keys {
		held, err := agentKey(key.Fingerprint(), stored.Agents[0])
		if err != nil {
			return api.Link{}, nil, err
		}
		shown := api.Key{Type: string(key.Type()), Fingerprint: held.Spelling, Role: key.Role, Owned: held.Owned}
		if !stored.Withheld { // A gpg key holds text, and one that never signs can be any bytes.
			shown.Public = base64.RawURLEncoding.EncodeToString(key.Bytes())
		}
		link.Keys = append(link.Keys, shown)
	}
	link.Fingerprint, link.KeyType, link.PublicKey = link.Keys[0].Fingerprint, link.Keys[0].Type, link.Keys[0].Public
	return link, identity, nil
}

// decodeValid reads a document that the index holds as valid, and of a known kind.
func decodeValid[S atp.Statement](stored store.Document) (document *atp.Document, statement S, err error) {
	if document, err = stored.Decode(); err != nil {
		return nil, statement, fmt.Errorf("document %s was indexed under other rules; run atpx reindex: %w", stored.ID, err)
	}
	return document, document.Statement.(S), nil
}
