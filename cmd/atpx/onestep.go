package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/internal/toolkit/author"
	"github.com/atpx-project/atpx/internal/toolkit/checkpoint"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
	"github.com/atpx-project/atpx/verify/atp"
)

// oneStep is one run of a command with --inscribe. It makes a document, or
// takes up that of an earlier run of the same command, saves it and inscribes it.
type oneStep struct {
	*payment
	drafter    *drafter
	flags      draftFlags
	started    time.Time
	checkpoint checkpoint.Checkpoint
	document   *atp.Document // set by [drafter.save]
	file       string
}

func (f draftFlags) writeAndInscribe(ctx context.Context, c *console, work func(*drafter) error) (err error) {
	if f.Out == "-" {
		return errors.New("with --inscribe, standard output is for the inscription's ID; name a file with --out, or leave it out")
	}
	s := &oneStep{flags: f, started: time.Now(), file: f.Out}
	if f.Out == "" {
		s.file = f.rewrites
	}
	if s.payment, err = f.openPayment(ctx, c, f.indexFlags); err != nil {
		return err
	}
	s.drafter = &drafter{Author: &author.Author{Directory: &directory.Directory{}}, c: c, passphrases: s.passphrases, flags: f, step: s}
	if f.DryRun {
		return s.quote(ctx, work)
	}
	name, err := f.invocation.digest(c, s.in.Network().Name)
	if err != nil {
		return err
	}
	if s.checkpoint.Folder, err = c.homePath(filepath.Join("checkpoints", name)); err != nil {
		return err
	}
	if err := s.locked(ctx, func() error { return s.prepare(ctx, work) }); err != nil {
		return err
	}
	return s.finish(ctx)
}

func (s *oneStep) locked(ctx context.Context, work func() error) error {
	return s.checkpoint.Locked(ctx, func() { s.c.say("Waiting for another atpx, which is running the same command.") }, work)
}

func (s *oneStep) draft(ctx context.Context, work func(*drafter) error) error {
	if err := s.flags.checkOut(); err != nil {
		return err
	}
	return s.drafter.run(ctx, work)
}

// quote saves neither the document nor its keys.
func (s *oneStep) quote(ctx context.Context, work func(*drafter) error) error {
	if err := s.draft(ctx, work); err != nil {
		return err
	}
	if lacking(s.document) > 0 {
		return errors.New("the document lacks signatures, so its cost is not known yet; leave out --dry-run to save the draft")
	}
	s.file = "the document"
	_, err := s.pay(ctx)
	return err
}

// prepare leaves the document in its file, and its keys in the store.
func (s *oneStep) prepare(ctx context.Context, work func(*drafter) error) (err error) {
	if s.document, err = s.earlier(ctx); err != nil {
		return err
	}
	if s.document == nil {
		if err := s.draft(ctx, work); err != nil {
			return err
		}
		if err := s.checkpoint.Save(s.document); err != nil {
			return err
		}
	}
	store, err := s.c.keyStore()
	if err != nil {
		return err
	}
	stored, err := s.checkpoint.MoveKeys(store)
	if err != nil {
		return err
	}
	for _, key := range stored {
		s.c.sayStored(key)
	}
	if err := s.place(); err != nil {
		return err
	}
	s.c.rememberIdentity(s.document)
	return nil
}

// earlier returns the document of an earlier run if this one means it too. Otherwise it clears the checkpoint.
func (s *oneStep) earlier(ctx context.Context) (*atp.Document, error) {
	document, err := s.checkpoint.Document()
	if err != nil {
		return nil, err
	}
	if document != nil {
		why, err := s.whyCarryOn(ctx, document)
		if err != nil {
			return nil, err
		} else if why != "" {
			s.c.say("This command has run before, and %s.", why)
			return document, nil
		}
		s.c.say("This command has run before, to its end, so it starts afresh.")
	}
	return nil, s.checkpoint.Clear()
}

// whyCarryOn is empty if running the command again asks for another document.
func (s *oneStep) whyCarryOn(ctx context.Context, document *atp.Document) (string, error) {
	switch kind := document.Statement.Kind(); {
	case !s.checkpoint.FinishedBefore(s.started):
		return "carries on with the same document", nil
	case exists(s.file):
		return "its document is " + s.file, nil
	case kind == atp.KindIdentity:
		return "makes no second agent; for another of that name, name a new file with --out", nil
	case kind == atp.KindWithdrawal:
		return "makes no second withdrawal", nil
	case kind == atp.KindHeartbeat:
		return "", nil
	}
	state, _, err := s.in.Lookup(ctx, document)
	if state == "" || state == inscriber.Inscribed {
		return "", err
	}
	return "makes no second document until the first is mined", nil
}

// place writes the document to the user's file, or else to the home. An earlier run may have done so.
func (s *oneStep) place() error {
	if s.file == "" {
		folder, err := s.c.homePath("documents")
		if err != nil {
			return err
		}
		if err := userfile.MakeFolder(folder); err != nil {
			return err
		}
		s.file = filepath.Join(folder, fmt.Sprintf("%s-%.6x.%s", s.document.Statement.Kind(), s.document.Digest(), s.document.Encoding))
	}
	if !exists(s.file) {
		return userfile.Create(s.file, s.document.Bytes(), documentMode(s.document))
	}
	data, _ := os.ReadFile(s.file) // What cannot be read is not this document.
	switch there, err := userfile.Draft(data); {
	case err != nil || there.Digest() != s.document.Digest():
		return fmt.Errorf("%s is not the document that this command made before; move it away, or choose another name for a new document", s.file)
	case lacking(there) > lacking(s.document):
		return rewrite(s.file, s.document)
	}
	return nil
}

// lacking counts the signatures that a draft still needs.
func lacking(document *atp.Document) (count int) {
	for _, signature := range document.Signatures {
		if signature.Bytes == nil {
			count++
		}
	}
	return count
}

// finish inscribes a complete document. The checkpoint ends only after the
// result is printed, so that whoever never saw one can ask again.
func (s *oneStep) finish(ctx context.Context) error {
	if lacking(s.document) > 0 {
		return s.leaveDraft(ctx)
	}
	s.c.say("The document is in %s.", s.file)
	inscribed, err := s.pay(ctx)
	switch {
	case inscribed:
		s.end(ctx, s.checkpoint.Finish)
	case errors.Is(err, errNotValid): // Carrying on would only be refused again.
		s.end(ctx, s.checkpoint.Clear)
	}
	return err
}

func (s *oneStep) leaveDraft(ctx context.Context) error {
	s.c.say("Nothing is inscribed yet, as the draft in %s lacks signatures. Whoever signs last can add --inscribe.", s.file)
	if err := s.drafter.report(s.document, s.file); err != nil {
		return err
	}
	s.end(ctx, s.checkpoint.Clear)
	return nil
}

// pay reports whether the document is inscribed, as it may be despite an error.
func (s *oneStep) pay(ctx context.Context) (inscribed bool, err error) {
	identities, err := s.c.readDocuments(s.flags.Identity)
	if err != nil {
		return false, err
	}
	report := reportDocument(s.document, s.file, []string{})
	if report.Fingerprint != "" {
		s.c.say("Its fingerprint is %s.", report.Fingerprint)
	}
	return s.inscribe(ctx, []inscriber.File{{Name: s.file, Document: s.document}}, identities, &report)
}

// end changes the checkpoint, unless a later run has put its own document
// there. The work is done by now, so a failure is only a warning.
func (s *oneStep) end(ctx context.Context, change func() error) {
	err := s.locked(ctx, func() error {
		saved, err := s.checkpoint.Document()
		if saved == nil || saved.ID() != s.document.ID() {
			return err
		}
		return change()
	})
	if err != nil {
		s.c.say("Warning: the same command will carry on with this document, and make no new one: %v", err)
	}
}
