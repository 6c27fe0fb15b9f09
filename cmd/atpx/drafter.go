package main

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/atpx-project/atpx/internal/toolkit/author"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/verify/atp"
)

// drafter is one run of a command that drafts or signs.
type drafter struct {
	*author.Author
	c           *console
	passphrases passphrases
	flags       draftFlags
	step        *oneStep // nil without --inscribe
}

func (w *drafter) gatherKeys() error {
	for _, name := range w.flags.Signer {
		key, err := w.c.findKey(name, w.Passphrase)
		if err != nil {
			return err
		}
		w.Signers = append(w.Signers, key)
	}
	store, err := w.c.keyStore()
	if err != nil {
		return err
	}
	if w.Held, err = store.List(); err != nil {
		w.c.say("Passing over some key files: %v", err)
	}
	// The key that holds the home's coins signs only if it is named.
	w.Held = slices.DeleteFunc(w.Held, isFundsKey)
	return nil
}

// signatory is agent with the journal's supersessions applied, since a signer needs
// its newest keys. Others go by their mined identity, so that nothing has to wait.
func (w *drafter) signatory(ctx context.Context, name string) (*directory.Agent, error) {
	agent, err := w.agent(ctx, name)
	if err == nil {
		agent, _ = w.latest(agent)
	}
	return agent, err
}

func (w *drafter) latest(agent *directory.Agent) (*directory.Agent, *directory.Sent) {
	latest, supersession := w.Directory.Latest(agent)
	if supersession != nil {
		w.c.say("The identity of %v is superseded by %v; using that.", agent, supersession)
	}
	return latest, supersession
}

// agent takes an identity file, a fingerprint or a label.
func (w *drafter) agent(ctx context.Context, name string) (*directory.Agent, error) {
	if !isFile(name) {
		return w.c.agentByName(ctx, w.Directory, name)
	}
	document, err := w.c.readDocument(name)
	if err != nil {
		return nil, err
	}
	agent, err := w.Directory.ByFile(ctx, document)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	switch {
	case w.Directory.Index() != nil && !agent.Indexed:
		w.c.say("%s is not in the index, so this document may wait until it is inscribed.", name)
	case agent.Current().Digest() != document.Digest():
		w.c.say("%s is not its agent's current identity; using %v.", name, agent.Current().Inscription)
	}
	return agent, nil
}

// time reads the value of a flag that takes a time.
func (w *drafter) time(flag, text string) (*int64, error) {
	seconds, err := author.ParseTime(text, w.Now)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", flag, err)
	}
	return seconds, nil
}

// finish shows, signs and writes a draft.
func (w *drafter) finish(ctx context.Context, document *atp.Document) error {
	if err := w.show(ctx, document); err != nil {
		return err
	}
	if err := w.sign(document); err != nil {
		return err
	}
	return w.save(document)
}

// show prints a draft and its warnings. It fails if a document in the journal would make it invalid.
func (w *drafter) show(ctx context.Context, document *atp.Document) error {
	for _, line := range w.Directory.Describe(document) {
		w.c.say("%s", line)
	}
	// Making a document again is harmless, and a first identity is often meant for another network.
	if c := w.Directory.Conflict(document, w.Directory.Journal()); c != nil && c.Code != "" && c.Code != atp.DuplicateKey {
		return fmt.Errorf("this would be invalid after %v, which %s; if that is not so on your chain, pass its --network, --explorer or --db, "+
			"or give the entry up with atpx journal recover", c.With, c.Effect())
	}
	warnings, err := w.Directory.Warnings(ctx, document)
	for _, warning := range warnings {
		w.c.say("Warning: this document %s.", warning)
	}
	return err
}

func (w *drafter) sign(document *atp.Document) error {
	if w.flags.Unsigned {
		return nil
	}
	places, err := w.Signable(document)
	if err != nil {
		return fmt.Errorf("%w; or pass --unsigned for a draft", err)
	}
	return w.Sign(document, places)
}

// documentMode keeps a revocation private, since whoever reads it can inscribe it.
func documentMode(document *atp.Document) fs.FileMode {
	if document.Statement.Kind() == atp.KindRevocation {
		return 0o600
	}
	return 0o644
}

// save writes a document, or hands it to --inscribe.
func (w *drafter) save(document *atp.Document) error {
	if w.step != nil {
		w.step.document = document
		return nil
	}
	if err := w.flags.writeOut(w.c, document.Bytes(), documentMode(document)); err != nil {
		return err
	}
	w.c.rememberIdentity(document)
	if !w.flags.toFile() {
		if isTerminal(os.Stdout) {
			fmt.Fprintln(w.c.stdout) // Anywhere else, the bytes stay canonical.
		}
		w.sayMissing(document, "FILE")
		return nil
	}
	return w.report(document, w.flags.Out)
}

// documentReport is a written document as --json shows it.
type documentReport struct {
	File        string      `json:"file"`
	Type        atp.Kind    `json:"type"`
	ATP         atp.Dialect `json:"atp"`
	Fingerprint string      `json:"fingerprint,omitempty"` // of an identity's first key
	Complete    bool        `json:"complete"`
	Missing     []string    `json:"missing"` // a key for each signature that is lacking
}

func reportDocument(document *atp.Document, path string, missing []string) documentReport {
	report := documentReport{File: path, Type: document.Statement.Kind(), ATP: document.Dialect, Complete: len(missing) == 0, Missing: missing}
	if identity, ok := document.Statement.(*atp.Identity); ok {
		report.Fingerprint = document.Dialect.Spell(identity.Keys[0].Fingerprint())
	}
	return report
}

func (w *drafter) report(document *atp.Document, path string) error {
	report := reportDocument(document, path, w.sayMissing(document, path))
	if report.Complete {
		w.c.say("%s is fully signed. It takes effect once inscribed: atpx inscribe %[1]s", path)
	}
	if report.Fingerprint != "" {
		return w.c.result(report, report.Fingerprint)
	}
	return w.c.result(report)
}

func (w *drafter) sayMissing(document *atp.Document, path string) []string {
	missing := []string{}
	for _, place := range w.Missing(document) {
		missing = append(missing, place.Name)
		w.c.say("Still to sign: %s. Its holder runs: atpx sign %s", place.Name, path)
	}
	return missing
}
