package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
	"github.com/atpx-project/atpx/internal/toolkit/keystore"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// inHome is homePath for a reader: it creates nothing.
func (c *console) inHome(name string) (string, error) {
	home, err := homeFolder(c.home)
	return filepath.Join(home, name), err
}

// rememberIdentity keeps a copy of an identity that its keys have signed, and
// ignores other documents. The original is saved by now, so a failure is only a warning.
func (c *console) rememberIdentity(document *atp.Document) {
	if document.VerifyOwnKeys() != nil {
		return
	}
	if err := c.copyIdentity(document); err != nil {
		c.say("Warning: the home could not keep a copy of the identity, so name the agent by its file: %v", err)
	}
}

// copyIdentity numbers the files, since ATP 1.0 has no dates to put them in order by.
func (c *console) copyIdentity(document *atp.Document) error {
	folder, err := c.inHome("identities")
	if err != nil {
		return err
	}
	if err := userfile.MakeFolder(folder); err != nil {
		return err
	}
	entries, err := os.ReadDir(folder)
	if err != nil {
		return err
	}
	last, ending := 0, fmt.Sprintf("-%.8x.%s", document.Digest(), document.Encoding)
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name(), ending) {
			return nil
		}
		digits, _, _ := strings.Cut(entry.Name(), "-")
		number, _ := strconv.Atoi(digits) // Any other file counts as 0.
		last = max(last, number)
	}
	return userfile.Replace(filepath.Join(folder, fmt.Sprintf("%06d%s", last+1, ending)), document.Bytes(), 0o600)
}

// rememberedIdentities returns them oldest first.
func (c *console) rememberedIdentities(folder string) (made []directory.Sent) {
	entries, err := os.ReadDir(folder)
	if err != nil && exists(folder) {
		c.say("Passing over the home's identities: %v", err)
	}
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		path := filepath.Join(folder, entry.Name())
		document, err := c.readDocument(path)
		if err == nil {
			err = document.VerifyOwnKeys()
		}
		if err != nil {
			c.say("Passing over %s, which is no sound identity: %v", entry.Name(), err)
			continue
		}
		made = append(made, directory.Sent{Document: document, File: path})
	}
	return made
}

// useJournal makes a directory count the documents of the home's journal.
func (c *console) useJournal(ctx context.Context, known *directory.Directory, now time.Time) error {
	folder, err := c.inHome("journal")
	if err != nil {
		return err
	}
	firstBlock, err := known.FirstBlock(ctx)
	if err != nil {
		return err
	}
	sent, err := inscriber.ReadSent(folder, known.Network(), firstBlock)
	if err != nil {
		c.say("Passing over some entries of the journal: %v", err)
	}
	return known.UseJournal(ctx, sent, now)
}

// ownAgents returns the home's agents, with what an index knows of them if there is one.
func (c *console) ownAgents(ctx context.Context, index *api.Client) (*ownAgents, error) {
	known := &directory.Directory{}
	if index != nil {
		if _, err := known.UseIndex(ctx, index); err != nil {
			return nil, err
		}
	}
	if err := c.useJournal(ctx, known, time.Now()); err != nil {
		return nil, err
	}
	return c.ownAgentsIn(ctx, known)
}

// ownAgentsIn is ownAgents for a directory that has its index and the journal already.
func (c *console) ownAgentsIn(ctx context.Context, known *directory.Directory) (*ownAgents, error) {
	home, err := homeFolder(c.home)
	if err != nil {
		return nil, err
	}
	own := &ownAgents{}
	own.keys, _ = keystore.Store{Folder: filepath.Join(home, "keys")}.List() // Whatever needs a damaged key reports it.
	own.keys = slices.DeleteFunc(own.keys, isFundsKey)
	var held []keys.Fingerprint
	for _, key := range own.keys {
		held = append(held, key.Public.Fingerprint())
	}
	own.all, err = known.OwnAgents(ctx, c.rememberedIdentities(filepath.Join(home, "identities")), held)
	return own, err
}
