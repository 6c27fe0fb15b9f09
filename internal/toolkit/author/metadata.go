package author

import (
	"errors"
	"fmt"
	"net/mail"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/btcsuite/btcd/address/v2/bech32"
	"github.com/btcsuite/btcd/chaincfg/v2"
	"golang.org/x/crypto/ssh"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api/bridge"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
	"github.com/atpx-project/atpx/verify/atp"
)

// ATP 1.0 keeps metadata in groups, and the payment address among it.
const (
	linkGroup   = "links"
	keyGroup    = "keys"
	walletGroup = "wallets"
	walletName  = "bitcoin"
)

// A convention is the group and the form that AIP-01 gives an item of metadata.
type convention struct {
	group, form string
	fits        func(string) bool
}

// conventions also allow bare handles, as the examples of ATP 0.6 have them.
var conventions = map[string]convention{
	"twitter":     {linkGroup, "a handle such as @alder", orWebURL(`^@?\w{1,15}$`)},
	"github":      {linkGroup, "a profile such as https://github.com/alder", orWebURL(`^(github\.com/|@)?[\w-]+(/[\w.-]*)?$`)},
	"moltbook":    {linkGroup, "a name such as u/alder", orWebURL(`^(u/|@)?[\w.-]+$`)},
	"website":     {linkGroup, "a URL such as https://alder.example", orWebURL(`^[\pL\d-]+(\.[\pL\d-]+)+(/\S*)?$`)},
	"email":       {linkGroup, "an address such as alder@example.org", isEmail},
	"a2a":         {linkGroup, "an https:// URL with no login, query or fragment", isService},
	walletName:    {group: walletGroup}, // Its form depends on the network.
	"lightning":   {walletGroup, "name@domain or an LNURL", isLightning},
	"gpg":         {keyGroup, "a fingerprint of 40 hex digits", regexp.MustCompile(`^(0x)?([[:xdigit:]]{4} {0,2}){10}$`).MatchString},
	"ssh-ed25519": {keyGroup, "an ed25519 public key, or its fingerprint SHA256:...", isSSHKey},
	"nostr":       {keyGroup, "an npub with a sound checksum", isNpub},
}

// parseClaims never quotes a value, which may be a secret in the wrong place.
func (a *Author) parseClaims(items []string, dialect atp.Dialect) (claims []atp.Claim, err error) {
	for i, item := range items {
		name, value, ok := strings.Cut(item, "=")
		claim := atp.Claim{Name: strings.TrimSpace(name), Value: value}
		group, rest, grouped := strings.Cut(claim.Name, ".")
		if grouped = grouped && dialect != atp.V06; grouped {
			claim.Group, claim.Name = group, rest
		}
		if !ok || claim.Name == "" || grouped && group == "" {
			return nil, fmt.Errorf("item %d of the metadata is not NAME=VALUE", i+1)
		}
		if keystore.HoldsSecret([]byte(value)) {
			return nil, fmt.Errorf("the metadata %q holds a private key, which would be public for ever", name)
		}
		usual, conventional := conventions[strings.ToLower(claim.Name)]
		if conventional && (!grouped || group == usual.group || group == linkGroup) {
			claim.Value = strings.TrimSpace(value)
			if err := a.checkClaim(claim); err != nil {
				return nil, fmt.Errorf("the metadata %q %w", name, err)
			}
		}
		if !grouped && dialect != atp.V06 {
			claim.Group = linkGroup
			if conventional {
				claims = append(claims, atp.Claim{Group: linkGroup, Name: claim.Name}) // Any that was put there gives way.
				claim.Group, claim.Name = usual.group, strings.ToLower(claim.Name)
			}
		}
		claims = append(claims, claim)
	}
	return claims, nil
}

// checkClaim takes a claim with a conventional name. Its error lacks a subject.
func (a *Author) checkClaim(claim atp.Claim) error {
	switch usual := conventions[strings.ToLower(claim.Name)]; {
	case usual.fits == nil:
		return a.checkAddress(claim.Value)
	case claim.Value != "" && !usual.fits(claim.Value):
		return fmt.Errorf("is not %s; correct it, or keep it under another name", usual.form)
	}
	return nil
}

// groupFrom06 is the group for a claim that had none. One that does not keep
// to its convention, or that the payment address would replace, stays among the links.
func (a *Author) groupFrom06(claim atp.Claim, old *atp.Identity) string {
	usual, conventional := conventions[claim.Name]
	if !conventional || a.checkClaim(claim) != nil || claim.Name == walletName && old.PaymentAddress != "" {
		return linkGroup
	}
	return usual.group
}

// setClaims replaces all earlier claims of the same names.
func setClaims(identity *atp.Identity, claims ...atp.Claim) {
	identity.Metadata = slices.DeleteFunc(identity.Metadata, func(old atp.Claim) bool {
		return slices.ContainsFunc(claims, func(c atp.Claim) bool { return c.Group == old.Group && c.Name == old.Name })
	})
	for _, claim := range claims {
		if claim.Value != "" {
			identity.Metadata = append(identity.Metadata, claim)
		}
	}
}

func setPaymentAddress(identity *atp.Identity, address string, dialect atp.Dialect) {
	if dialect == atp.V06 {
		identity.PaymentAddress = address
	} else {
		setClaims(identity, atp.Claim{Group: walletGroup, Name: walletName, Value: address})
	}
}

// checkAddress keeps a typing mistake, or a pasted key, off the chain.
func (a *Author) checkAddress(address string) error {
	if address == "" {
		return nil
	}
	fits := func(params *chaincfg.Params) bool {
		_, err := inscription.AddressScript(address, params)
		return err == nil
	}
	switch inUse := a.Directory.Network(); {
	case inUse != nil && !fits(inUse):
		return fmt.Errorf("is not one of %s; check its spelling and its network", inUse.Name)
	case !slices.ContainsFunc(network.All, fits):
		return errors.New("is not a Bitcoin address; check its spelling")
	}
	return nil
}

func isWebURL(value string) bool {
	address, err := url.Parse(value)
	return err == nil && (address.Scheme == "http" || address.Scheme == "https") && address.Hostname() != "" && address.User == nil && len(strings.Fields(value)) == 1
}

func orWebURL(pattern string) func(string) bool {
	short := regexp.MustCompile(pattern)
	return func(value string) bool { return short.MatchString(value) || isWebURL(value) }
}

func isEmail(value string) bool {
	address, err := mail.ParseAddress(value)
	return err == nil && address.Address == value && strings.Contains(value[strings.LastIndex(value, "@"):], ".")
}

func isLightning(value string) bool {
	return isEmail(value) || isWebURL(string(fromBech32(value, "lnurl")))
}

func isNpub(value string) bool {
	_, err := bridge.ParseNpub(value)
	return err == nil
}

func isService(value string) bool {
	_, err := bridge.CardURLs(value)
	return err == nil
}

// fromBech32 returns nil for a wrong prefix or checksum, and for bech32m.
func fromBech32(value, prefix string) []byte {
	found, groups, version, err := bech32.DecodeNoLimitWithVersion(value)
	if err != nil || found != prefix || version != bech32.Version0 {
		return nil
	}
	data, _ := bech32.ConvertBits(groups, 5, 8, false) // Bad padding gives nil.
	return data
}

var sshFingerprint = regexp.MustCompile(`^SHA256:[A-Za-z\d+/]{43}=?$`)

func isSSHKey(value string) bool {
	key, _, _, _, err := ssh.ParseAuthorizedKey([]byte(ssh.KeyAlgoED25519 + " " + strings.TrimPrefix(value, ssh.KeyAlgoED25519+" ")))
	return err == nil && key.Type() == ssh.KeyAlgoED25519 || sshFingerprint.MatchString(value)
}
