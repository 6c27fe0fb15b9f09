package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"github.com/atpx-project/atpx/internal/toolkit/author"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/verify/atp"
)

// directoryFlags say where other agents are looked up.
type directoryFlags struct {
	Identity []string `sep:"none" placeholder:"FILE" help:"An identity document that is referred to, or an attestation that is withdrawn. Repeat it for each."`
	Network  string   `placeholder:"NAME" help:"mainnet, testnet3, testnet4, signet or regtest. ATP 1.0 references need it, unless an index tells it."`
	indexFlags
}

// withDirectory runs work with the files read and the index, if any, open.
// The caveat says why that index may not know the whole chain.
func (f directoryFlags) withDirectory(ctx context.Context, c *console, work func(known *directory.Directory, caveat string) error) error {
	known, err := f.readFiles(c)
	if err != nil {
		return err
	}
	if !f.hasIndex() {
		return work(known, "")
	}
	index, done, err := f.openIndex(ctx)
	if err != nil {
		return err
	}
	defer done()
	info, err := known.UseIndex(ctx, index)
	if err != nil {
		return err
	}
	return work(known, info.Caveat())
}

func (f directoryFlags) readFiles(c *console) (*directory.Directory, error) {
	known := &directory.Directory{}
	if f.Network != "" {
		if err := known.SetNetwork(f.Network); err != nil {
			return nil, err
		}
	}
	for _, path := range f.Identity {
		document, err := c.readDocument(path)
		if err != nil {
			return nil, err
		}
		if err := known.Add(directory.Record{Document: document}); err != nil {
			c.say("Passing over %s, which is %v", path, err)
		}
	}
	return known, nil
}

// signingFlags are those of every command that signs.
type signingFlags struct {
	Signer []string `sep:"none" placeholder:"KEY" help:"Sign with this key, a stored one or a file, instead of any stored key that fits."`
	outFlag
	directoryFlags
	Inscribe bool `group:"Inscribing" help:"Go on to inscribe the document. Without --out it is kept in the home folder. The same command carries on after a crash."`
	paymentFlags

	invocation invocation
}

// AfterApply is called by kong. Without --inscribe the flags of inscribe do
// nothing, but whoever types --dry-run must not get a file and a key.
func (f *signingFlags) AfterApply(command *kong.Context) error {
	f.invocation = invocation{command}
	if !f.Inscribe && f.invocation.typed("dry-run") {
		return errors.New("--dry-run needs --inscribe")
	}
	return nil
}

// draftFlags are those of every command that makes a document.
type draftFlags struct {
	ATP      atp.Dialect  `name:"atp" enum:",0.6,1.0,1.0-february" default:"" placeholder:"VERSION" help:"0.6, 1.0 or 1.0-february. A new identity is 0.6, and other documents follow their author's."`
	Encoding atp.Encoding `enum:",json,cbor" default:"" placeholder:"NAME" help:"json, or the smaller cbor. It is cbor when --out ends in .cbor."`
	Unsigned bool         `help:"Write a draft with no signature, for atpx sign."`
	signingFlags

	rewrites string // the draft that sign changes in place
}

// write runs a command's work between opening and closing what it needs.
func (f draftFlags) write(ctx context.Context, c *console, work func(*drafter) error) error {
	if f.Encoding == "" {
		f.Encoding = atp.JSON
		if strings.EqualFold(filepath.Ext(f.Out), ".cbor") {
			f.Encoding = atp.CBOR
		}
	}
	if f.Inscribe {
		return f.writeAndInscribe(ctx, c, work)
	}
	if err := f.checkOut(); err != nil {
		return err
	}
	if f.Encoding == atp.CBOR && !f.toFile() && (c.json || isTerminal(os.Stdout)) {
		return errors.New("CBOR is binary; name a file for it with --out")
	}
	return (&drafter{c: c, passphrases: f.passphrases(ctx, c), flags: f}).run(ctx, work)
}

func (w *drafter) run(ctx context.Context, work func(*drafter) error) error {
	f := w.flags
	return f.withDirectory(ctx, w.c, func(known *directory.Directory, caveat string) error {
		if caveat != "" {
			w.c.say("%s", caveat)
		}
		if w.step != nil {
			if err := known.SetNetwork(w.step.in.Network().Name); err != nil {
				return err
			}
		}
		w.Author = &author.Author{Directory: known, Passphrase: w.passphrases.ask, Dialect: f.ATP, Encoding: f.Encoding, Now: time.Now()}
		if err := w.gatherKeys(); err != nil {
			return err
		}
		if err := w.c.useJournal(ctx, w.Directory, w.Now); err != nil {
			return err
		}
		return work(w)
	})
}
