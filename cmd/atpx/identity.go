package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/atpx-project/atpx/internal/toolkit/author"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

type identityCommand struct {
	New       identityNewCommand       `cmd:"" help:"Make a key and a signed identity."`
	Supersede identitySupersedeCommand `cmd:"" help:"Change an agent's keys, name or metadata."`
	List      identityListCommand      `cmd:"" help:"List the home's agents."`
	Show      identityShowCommand      `cmd:"" help:"Show an agent: one of yours, or any that an index knows."`
}

func (identityCommand) Help() string {
	return "Example:\n\n\tatpx identity new --name Alder --out alder.json"
}

// expiresFlag is for the documents that can expire.
type expiresFlag struct {
	Expires string `placeholder:"TIME" help:"When it expires: 12h, 90d, 6w or 1y from now, a date, RFC 3339 or Unix seconds."`
}

// startsFlag is for the documents that can be scheduled.
type startsFlag struct {
	Starts string `placeholder:"TIME" help:"When it takes effect, if later than its block (ATP 1.0): 12h, 90d, a date, RFC 3339 or Unix seconds."`
}

// profileFlags give what an identity says, apart from its name.
type profileFlags struct {
	Key            []string    `sep:"none" placeholder:"KEY" help:"List this key: a stored one, a key file, or the public key of one held elsewhere. Repeat it for each."`
	Type           []keys.Type `placeholder:"TYPE" help:"Make and list a new key: ed25519, secp256k1, dilithium, falcon or gpg. Repeat it for each."`
	Role           []string    `placeholder:"ROLE" help:"Roles of those keys in order, --key before --type (ATP 0.6)."`
	Meta           []string    `sep:"none" placeholder:"NAME=VALUE" help:"Metadata, such as website=https://alder.example. In ATP 1.0 it goes to its conventional group, or to links, unless written GROUP.NAME=VALUE."`
	PaymentAddress *string     `placeholder:"ADDRESS" help:"Bitcoin address at which the agent is paid."`
	expiresFlag
}

// writeIdentity stores new keys only once the draft is known to be sound, and
// writes the document only once they are safely on disk.
func (f profileFlags) writeIdentity(ctx context.Context, w *drafter, name string, draft func(author.Profile) (*atp.Document, error)) error {
	listed, fresh, err := f.keys(w)
	if err != nil {
		return err
	}
	profile := author.Profile{Name: name, Roles: f.Role, Metadata: f.Meta, PaymentAddress: f.PaymentAddress}
	for _, key := range listed {
		profile.Keys = append(profile.Keys, key.Public)
	}
	if profile.Expires, err = w.time("--expires", f.Expires); err != nil {
		return err
	}
	document, err := draft(profile)
	if err != nil {
		return err
	}

	w.Held = append(listed, w.Held...)
	if err := w.show(ctx, document); err != nil {
		return err
	}
	if err := w.sign(document); err != nil {
		return err
	}
	if err := w.storeKeys(fresh, document.Statement.(*atp.Identity).Name); err != nil {
		return err
	}
	return w.save(document)
}

// keys returns all the keys to list, and those among them that it made.
func (f profileFlags) keys(w *drafter) (listed, fresh []*keystore.Key, err error) {
	for _, name := range f.Key {
		key, err := w.c.findKey(name, w.Passphrase)
		if err != nil {
			return nil, nil, err
		}
		listed = append(listed, key)
	}
	for _, keyType := range f.Type {
		key, err := keystore.Generate(keyType)
		if err != nil {
			return nil, nil, err
		}
		fresh = append(fresh, key)
	}
	return append(listed, fresh...), fresh, nil
}

// storeKeys keeps new keys. With --inscribe they wait in the checkpoint until the document is saved.
func (w *drafter) storeKeys(fresh []*keystore.Key, label string) error {
	store, err := w.c.keyStore()
	if err != nil || w.step != nil && w.flags.DryRun {
		return err
	}
	if w.step != nil {
		store = w.step.checkpoint.Keys()
	}
	if err := w.flags.protect(w.passphrases, fresh...); err != nil {
		return err
	}
	if strings.EqualFold(label, fundsLabel) { // That label is taken.
		label += " (agent)"
	}
	for _, key := range fresh {
		key.Label = label
		if err := store.Add(key); err != nil {
			return err
		}
		if w.step == nil {
			w.c.sayStored(key)
		}
	}
	return nil
}

type identityNewCommand struct {
	Name string `required:"" placeholder:"NAME" help:"The agent's name. Names are not unique."`
	profileFlags
	draftFlags
}

func (identityNewCommand) Help() string {
	return "Without --key or --type it makes one ed25519 key.\n\nExamples:\n\n" +
		"\tatpx identity new --name Alder --inscribe --wait\n" +
		"\tatpx identity new --name Alder --out alder.json\n" +
		"\tatpx identity new --name Birch --atp 1.0 --type ed25519,dilithium --meta github=birch --out birch.cbor"
}

func (cmd identityNewCommand) Run(ctx context.Context, c *console) error {
	if len(cmd.Key) == 0 && len(cmd.Type) == 0 {
		cmd.Type = []keys.Type{keys.Ed25519}
	}
	if !cmd.Inscribe {
		cmd.indexFlags = indexFlags{} // It refers to nobody, so an index that is away must not stop it.
	}
	return cmd.write(ctx, c, func(w *drafter) error {
		return cmd.writeIdentity(ctx, w, cmd.Name, w.Identity)
	})
}

type identitySupersedeCommand struct {
	Agent    string `arg:"" optional:"" help:"The agent: its label, its identity file or a fingerprint (default: the home's only one)."`
	Name     string `placeholder:"NAME" help:"The agent's name from now on."`
	KeepKeys bool   `help:"Keep the present keys beside those of --key and --type, which otherwise replace them."`
	Reason   string `placeholder:"REASON" help:"key-rotation, algorithm-upgrade, key-compromised, metadata-update, key-addition or key-removal (ATP 1.0). By default it follows from the change."`
	TXID     string `name:"txid" placeholder:"TXID" help:"The transaction that holds the identity being replaced. ATP 0.6 needs it without an index or --inscribe."`
	startsFlag
	profileFlags
	draftFlags
}

func (identitySupersedeCommand) Help() string {
	return "What you do not mention stays as it is, but for an expiry. --meta NAME= removes an item.\n\nExamples:\n\n" +
		"\tatpx identity supersede --type ed25519 --inscribe\n" +
		"\tatpx identity supersede alder.json --type dilithium --explorer http://127.0.0.1:8336 --out alder-2.json\n" +
		"\tatpx identity supersede alder.json --atp 1.0 --network mainnet --meta github=alder --out alder-2.json"
}

func (cmd identitySupersedeCommand) Run(ctx context.Context, c *console) error {
	return cmd.write(ctx, c, func(w *drafter) error {
		agent, err := cmd.find(ctx, w)
		if err != nil {
			return err
		}
		agent, last := w.latest(agent)
		if txid, _, _ := strings.Cut(strings.ToLower(cmd.TXID), "i"); last != nil && txid != "" && !last.IsIn(txid) {
			return fmt.Errorf("%v is not in the transaction of --txid; atpx journal list --all shows where it is", last)
		}
		how := author.Succession{KeepKeys: cmd.KeepKeys, Reason: cmd.Reason, TXID: cmd.TXID}
		if how.TXID == "" {
			if how.TXID, err = w.minedIn(ctx, agent); err != nil {
				return err
			}
		}
		if how.Starts, err = w.time("--starts", cmd.Starts); err != nil {
			return err
		}
		return cmd.writeIdentity(ctx, w, cmd.Name, func(profile author.Profile) (*atp.Document, error) {
			return w.Supersede(agent, profile, how)
		})
	})
}

func (cmd identitySupersedeCommand) find(ctx context.Context, w *drafter) (*directory.Agent, error) {
	if cmd.Agent == "" {
		return w.c.onlyAgent(ctx, w.Directory, "atpx identity supersede AGENT")
	}
	return w.agent(ctx, cmd.Agent)
}

// minedIn returns the TXID by which ATP 0.6 names an agent's identity, if no
// index tells it and the journal does. Only a mined one can no longer change.
func (w *drafter) minedIn(ctx context.Context, agent *directory.Agent) (string, error) {
	current := agent.Current()
	if w.step == nil || current == nil || current.Inscription != nil || cmp.Or(w.Dialect, current.Dialect) != atp.V06 {
		return "", nil
	}
	switch state, id, err := w.step.in.Lookup(ctx, current.Document); {
	case err != nil || state == "":
		return "", err
	case state != inscriber.Inscribed:
		return "", fmt.Errorf("ATP 0.6 names the old identity by its transaction, and that of %v is %s; run this again once it is mined", agent, state)
	default:
		return id.TxID.String(), nil
	}
}
