package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/atp"
)

type signCommand struct {
	File      string   `arg:"" help:"The draft. It gains the signatures, unless --out names a new file."`
	BytesOut  string   `placeholder:"FILE" xor:"signature,merge" help:"Only write the bytes to sign, for a key that is held elsewhere."`
	Signature []string `sep:"none" placeholder:"FILE" xor:"signature" help:"Add a signature of those bytes instead of signing: binary, hex, base64 or gpg armor."`
	Merge     []string `sep:"none" placeholder:"FILE" xor:"merge" help:"Add the signatures of a copy that was signed separately, instead of signing."`
	signingFlags
}

func (signCommand) Help() string {
	return "It shows what the draft says, asks, and signs with each key here that fits. Parties sign in any order.\n\nExamples:\n\n" +
		"\tatpx sign receipt.json --identity alder.json\n" +
		"\tatpx sign receipt.json --inscribe\n" +
		"\tatpx sign vouch.json --bytes-out vouch.bytes\n" +
		"\tatpx sign vouch.json --signature vouch.sig --identity alder.json"
}

func (cmd signCommand) Run(ctx context.Context, c *console) error {
	document, err := c.readDraft(cmd.File)
	if err != nil {
		return err
	}
	cmd.Inscribe = cmd.Inscribe && cmd.BytesOut == ""
	if cmd.Out == "" && cmd.File == "-" && !cmd.Inscribe {
		cmd.Out = "-"
	}
	flags := draftFlags{signingFlags: cmd.signingFlags}
	if cmd.Out != "" {
		flags.Encoding = document.Encoding
	} else if cmd.File != "-" && isRegular(cmd.File) {
		flags.rewrites = cmd.File
	}
	return flags.write(ctx, c, func(w *drafter) error {
		if _, err := w.Directory.CheckNetwork(document); err != nil {
			return err
		}
		if err := w.Directory.FetchAgents(ctx, document); err != nil {
			return err
		}
		if err := w.show(ctx, document); err != nil {
			return err
		}
		unchecked, err := w.CheckEarlier(document)
		if err != nil {
			return err
		}
		for _, i := range unchecked {
			c.say("Signature %d was not checked; for that, pass its signer's --identity file.", i+1)
		}
		if cmd.BytesOut != "" {
			return cmd.writeBytes(c, document)
		}
		if flags.Inscribe && lacking(document) == 0 {
			return w.save(document)
		}
		if err := cmd.addSignatures(ctx, w, document); err != nil {
			return err
		}
		if cmd.Out != "" || flags.Inscribe {
			return w.save(document)
		}
		if err := rewrite(cmd.File, document); err != nil {
			return err
		}
		c.rememberIdentity(document)
		c.say("Updated %s.", cmd.File)
		return w.report(document, cmd.File)
	})
}

func (cmd signCommand) writeBytes(c *console, document *atp.Document) error {
	out := outFlag{Out: cmd.BytesOut}
	if err := out.writeOut(c, document.Message(), 0o644); err != nil || !out.toFile() {
		return err
	}
	c.say("Sign %s as it is, and add the result with: atpx sign %s --signature FILE", cmd.BytesOut, cmd.File)
	return c.result(map[string]string{"file": cmd.BytesOut})
}

func (cmd signCommand) addSignatures(ctx context.Context, w *drafter, document *atp.Document) error {
	for _, path := range cmd.Signature {
		signature, err := w.c.read(path)
		if err != nil {
			return err
		}
		if err := w.AddSignature(document, signature); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	for _, path := range cmd.Merge {
		other, err := w.c.readDraft(path)
		if err != nil {
			return err
		}
		if err := w.Merge(document, other); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	if len(cmd.Signature)+len(cmd.Merge) > 0 {
		return nil
	}
	return cmd.signHere(ctx, w, document)
}

func (cmd signCommand) signHere(ctx context.Context, w *drafter, document *atp.Document) error {
	if len(w.Signers) > 0 {
		w.Held = nil // A stranger's draft may list any of them as a new key.
	}
	places, err := w.Signable(document)
	if err != nil {
		return err
	}
	for _, place := range places {
		w.c.say("Signature %d of %d is for %s.", place.Index+1, len(document.Signatures), w.NameKey(document, place.Signer))
	}
	if !cmd.Yes {
		if err := w.c.confirm(ctx, "Sign it?"); err != nil {
			return err
		}
	}
	return w.Sign(document, places)
}

// rewrite replaces a draft, which loses nothing: it only gains signatures.
func rewrite(draft string, document *atp.Document) error {
	path, err := filepath.EvalSymlinks(draft)
	if err != nil {
		return fmt.Errorf("%w; name a new file with --out", err)
	}
	if !isRegular(path) {
		return fmt.Errorf("%s cannot be rewritten; name a new file with --out", draft)
	}
	return userfile.Replace(path, document.Bytes(), documentMode(document))
}

func isRegular(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}
