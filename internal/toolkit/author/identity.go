package author

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api/bridge"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// A Profile is what an identity says, in terms that suit both versions. In a
// supersession, what is left out stays as it was.
type Profile struct {
	Name  string
	Keys  []keys.Public
	Roles []string // of the first of Keys
	// Metadata has items of the form NAME=VALUE, or in 1.0 GROUP.NAME=VALUE.
	// An item without a value removes that name.
	Metadata []string
	// PaymentAddress is removed by a pointer to "".
	PaymentAddress *string
	Expires        *int64 // never carried over
}

// A Succession is how one identity document replaces another.
type Succession struct {
	// KeepKeys adds the profile's keys to the present ones, which they would otherwise replace.
	KeepKeys bool
	Reason   string // "" to infer it
	Starts   *int64
	// TXID holds the identity that is replaced. Only 0.6 without an index needs it.
	TXID string
}

// Identity drafts the first document of an agent.
func (a *Author) Identity(profile Profile) (*atp.Document, error) {
	dialect := cmp.Or(a.Dialect, atp.V06)
	identity := &atp.Identity{}
	if err := a.apply(profile, identity, dialect); err != nil {
		return nil, err
	}
	return a.draft(dialect, identity, profile.Name)
}

// Supersede drafts the document that follows an agent's current one.
func (a *Author) Supersede(agent *directory.Agent, profile Profile, how Succession) (*atp.Document, error) {
	if agent.Current() == nil {
		return nil, errUnknown(agent)
	}
	dialect, old := a.dialectOf(agent), agent.Current().Identity()
	ref, err := a.signatoryRef(agent, dialect)
	if err != nil {
		return nil, err
	}
	if ref.TXID, err = supersededIn(agent.Current(), how.TXID, ref.TXID, dialect); err != nil {
		return nil, err
	}

	identity := a.carryOver(old, dialect)
	if len(profile.Keys) > 0 && !how.KeepKeys {
		identity.Keys = nil
	}
	if err := a.apply(profile, identity, dialect); err != nil {
		return nil, err
	}
	if how.Starts != nil && profile.Expires != nil && *profile.Expires <= *how.Starts {
		return nil, errors.New("the identity would expire before it starts")
	}
	identity.Supersedes, identity.NotBefore, identity.Reason = &ref, how.Starts, how.Reason
	if dialect != atp.V06 && how.Reason == "" {
		identity.Reason = inferReason(old, identity)
	}
	return a.draft(dialect, identity, profile.Name)
}

// supersededIn returns the TXID of the old identity: the index's, or else the one that the user gave.
func supersededIn(old *directory.Record, given, drafted string, dialect atp.Dialect) (string, error) {
	if id, err := inscription.ParseID(given); err == nil {
		given = id.TxID.String()
	}
	switch {
	case old.Inscription != nil && given != "" && !strings.EqualFold(given, old.Inscription.TxID.String()):
		return "", fmt.Errorf("the agent's current identity is in %v, not in %.70s; leave out --txid", old.Inscription, given)
	case old.Inscription != nil:
		return drafted, nil
	case given == "" && dialect == atp.V06:
		return "", errors.New("ATP 0.6 names the old identity by its transaction; once that is mined, pass --explorer, --db or --txid")
	}
	return given, nil
}

// carryOver copies the fields that a supersession keeps, in the layout of its dialect.
func (a *Author) carryOver(old *atp.Identity, dialect atp.Dialect) *atp.Identity {
	identity := &atp.Identity{Name: old.Name}
	for _, key := range old.Keys {
		if dialect != atp.V06 {
			key.Role = ""
		}
		identity.Keys = append(identity.Keys, key)
	}
	for _, claim := range old.Metadata {
		switch {
		case dialect != atp.V06:
			claim.Group = cmp.Or(claim.Group, a.groupFrom06(claim, old))
		case claim.Group == walletGroup && claim.Name == walletName:
			identity.PaymentAddress = claim.Value
			continue
		default:
			claim.Group = ""
		}
		identity.Metadata = append(identity.Metadata, claim)
	}
	if old.PaymentAddress != "" {
		setPaymentAddress(identity, old.PaymentAddress, dialect)
	}
	return identity
}

func (a *Author) apply(profile Profile, identity *atp.Identity, dialect atp.Dialect) error {
	identity.Name, identity.NotAfter = cmp.Or(profile.Name, identity.Name), profile.Expires
	if strings.TrimSpace(identity.Name) == "" {
		return errors.New("an identity needs a name")
	}
	if len(profile.Roles) > len(profile.Keys) {
		return fmt.Errorf("there are %d roles for %d new keys", len(profile.Roles), len(profile.Keys))
	}
	for i, public := range profile.Keys {
		key := atp.Key{Public: public}
		if i < len(profile.Roles) {
			key.Role = profile.Roles[i]
		}
		identity.Keys = append(identity.Keys, key)
	}

	claims, err := a.parseClaims(profile.Metadata, dialect)
	if err != nil {
		return err
	}
	setClaims(identity, claims...)
	if slices.ContainsFunc(bridge.Listings(identity), func(l bridge.Listing) bool { return errors.Is(l.Fault, bridge.ErrSharedKey) }) {
		return fmt.Errorf("the metadata \"nostr\" cannot be a link: %w", bridge.ErrSharedKey)
	}
	if profile.PaymentAddress != nil {
		address := strings.TrimSpace(*profile.PaymentAddress)
		if err := a.checkAddress(address); err != nil {
			return fmt.Errorf("the payment address %w", err)
		}
		setPaymentAddress(identity, address, dialect)
	}
	return nil
}

func inferReason(old, next *atp.Identity) string {
	kept, sameTypes := 0, true
	for _, key := range next.Keys {
		if _, ok := old.Key(key.Fingerprint()); ok {
			kept++
		}
		sameTypes = sameTypes && slices.ContainsFunc(old.Keys, func(k atp.Key) bool { return k.Type() == key.Type() })
	}
	added, removed := kept < len(next.Keys), kept < len(old.Keys)
	switch {
	case added && removed && sameTypes:
		return "key-rotation"
	case added && removed:
		return "algorithm-upgrade"
	case added:
		return "key-addition"
	case removed:
		return "key-removal"
	}
	return "metadata-update"
}
