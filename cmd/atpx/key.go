package main

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
	"github.com/atpx-project/atpx/verify/keys"
)

type keyCommand struct {
	New     keyNewCommand     `cmd:"" help:"Make a key and store it."`
	Import  keyImportCommand  `cmd:"" help:"Store a private key that was made elsewhere."`
	List    keyListCommand    `cmd:"" help:"List the stored keys, and tell which are current."`
	Export  keyExportCommand  `cmd:"" help:"Write out a public key or, with --secret, a private one."`
	Protect keyProtectCommand `cmd:"" help:"Put a stored key under a passphrase."`
}

func (keyCommand) Help() string {
	return "Keys are kept in the folder keys of the home folder, a file for each. Back it up.\n\nExample:\n\n\tatpx key list"
}

// keyReport is a key as --json shows it.
type keyReport struct {
	Type              keys.Type `json:"type"`
	Fingerprint       string    `json:"fingerprint"`
	FingerprintBase64 string    `json:"fingerprint_base64url"`
	Public            string    `json:"public"`
	Label             string    `json:"label"`
	Protected         bool      `json:"protected"`
	File              string    `json:"file"`
}

func reportKey(key *keystore.Key) keyReport {
	return keyReport{
		Type:              key.Public.Type(),
		Fingerprint:       key.Public.Fingerprint().Hex(),
		FingerprintBase64: key.Public.Fingerprint().Base64(),
		Public:            hex.EncodeToString(key.Public.Bytes()),
		Label:             key.Label,
		Protected:         key.Protected(),
		File:              key.Path,
	}
}

func (c *console) sayStored(key *keystore.Key) {
	how := "with no passphrase"
	if key.Protected() {
		how = "under a passphrase"
	}
	c.say("The %s key is in %s, %s. Back it up: a lost key cannot be recovered.", key.Public.Type(), key.Path, how)
}

func (c *console) storedKeyResult(key *keystore.Key) error {
	c.sayStored(key)
	return c.result(reportKey(key), key.Public.Fingerprint().Hex())
}

// checkFundsLabel lets a backup of the funds' key be restored, and no other key take its label.
func checkFundsLabel(store keystore.Store, key *keystore.Key) error {
	if !isFundsKey(key) {
		return nil
	}
	present, err := fundsKey(store)
	if key.Public.Type() != keys.Secp256k1 || present != nil && present.Public.Fingerprint() != key.Public.Fingerprint() {
		return errors.New("the label funds is for the one secp256k1 key that holds the home's coins; give this key another --label")
	}
	return err
}

type keyNewCommand struct {
	Type  keys.Type `default:"ed25519" placeholder:"TYPE" help:"Key type: ed25519 (the default), secp256k1, dilithium, falcon or gpg."`
	Label string    `placeholder:"TEXT" help:"A name by which to find the key on this machine."`
	protectFlag
	passphraseFlag
}

func (keyNewCommand) Help() string {
	return "Example:\n\n\tatpx key new --type dilithium --label backup --protect"
}

func (cmd keyNewCommand) Run(ctx context.Context, c *console) error {
	store, err := c.keyStore()
	if err != nil {
		return err
	}
	key, err := keystore.Generate(cmd.Type)
	if err != nil {
		return err
	}
	key.Label = cmd.Label
	if err := checkFundsLabel(store, key); err != nil {
		return err
	}
	if err := cmd.protect(cmd.passphrases(ctx, c), key); err != nil {
		return err
	}
	if err := store.Add(key); err != nil {
		return err
	}
	return c.storedKeyResult(key)
}

type keyImportCommand struct {
	File  string    `arg:"" help:"The private key: hex, PEM, OpenSSH, WIF, a GnuPG secret key, or a key file of atpx or atp-cli."`
	Type  keys.Type `placeholder:"TYPE" help:"Key type, which only hex needs."`
	Label string    `placeholder:"TEXT" help:"A name by which to find the key on this machine."`
	protectFlag
	passphraseFlag
}

func (keyImportCommand) Help() string {
	return "A key that comes under a passphrase stays under it.\n\nExamples:\n\n" +
		"\tatpx key import seed.hex --type ed25519\n" +
		"\tgpg --export-secret-keys alder@example.org | atpx key import -"
}

func (cmd keyImportCommand) Run(ctx context.Context, c *console) error {
	store, err := c.keyStore()
	if err != nil {
		return err
	}
	passphrases := cmd.passphrases(ctx, c)
	key, err := c.readKey(cmd.File, cmd.Type, passphrases.ask)
	if err != nil {
		return err
	}
	if cmd.Label != "" {
		key.Label = cmd.Label
	}
	if err := checkFundsLabel(store, key); err != nil {
		return err
	}
	if err := cmd.protect(passphrases, key); err != nil {
		return err
	}
	stored, err := store.Import(key)
	if err != nil {
		return err
	}
	if stored != key {
		c.say("That key was stored already, and its file is unchanged.")
	}
	return c.storedKeyResult(stored)
}

type keyExportCommand struct {
	Key       string          `arg:"" help:"A label, a fingerprint or its start, or a key file."`
	Secret    bool            `help:"Write the private key. Only the format atpx keeps it under its passphrase."`
	KeyFormat keystore.Format `default:"atpx" enum:"atpx,hex,pem,gpg,atp-cli,wif" placeholder:"FORMAT" help:"atpx (the default), hex, pem, gpg, atp-cli, or wif for a wallet."`
	Network   string          `placeholder:"NAME" help:"The network that a WIF is for (default: mainnet)."`
	outFlag
	passphraseFlag
}

func (keyExportCommand) Help() string {
	return "Examples:\n\n\tatpx key export Alder --key-format pem\n\tatpx key export Alder --secret --out backup.key\n" +
		"\tatpx key export funds --secret --key-format wif"
}

func (cmd keyExportCommand) Run(ctx context.Context, c *console) error {
	params, err := network.Find(strings.ToLower(cmp.Or(cmd.Network, "mainnet")))
	if err != nil {
		return err
	}
	ask := cmd.passphrases(ctx, c).ask
	key, err := c.findKey(cmd.Key, ask)
	if err != nil {
		return err
	}
	exported, err := key.Export(cmd.KeyFormat, params, cmd.Secret, ask)
	if err != nil {
		return err
	}
	mode := fs.FileMode(0o644)
	if cmd.Secret {
		mode = 0o600
	}
	if c.json && !cmd.toFile() && cmd.KeyFormat != keystore.FormatAtpx && cmd.KeyFormat != keystore.FormatClient {
		return c.printJSON(map[string]string{"key": string(exported)})
	}
	if err := cmd.writeOut(c, exported, mode); err != nil || !cmd.toFile() {
		return err
	}
	return c.result(map[string]string{"file": cmd.Out})
}

type keyProtectCommand struct {
	Key string `arg:"" help:"A label, or a fingerprint or its start."`
	passphraseFlag
}

func (keyProtectCommand) Help() string {
	return "Backups and copies that were made before stay unprotected.\n\nExample:\n\n\tatpx key protect Alder"
}

func (cmd keyProtectCommand) Run(ctx context.Context, c *console) error {
	store, err := c.keyStore()
	if err != nil {
		return err
	}
	key, err := store.Find(cmd.Key)
	if err != nil {
		return err
	}
	if key.Protected() {
		return fmt.Errorf("%v is under a passphrase already", key)
	}
	passphrase, err := cmd.passphrases(ctx, c).choose()
	if err != nil {
		return err
	}
	if err := store.Protect(key, passphrase); err != nil {
		return err
	}
	return c.storedKeyResult(key)
}
