package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/internal/toolkit/verdict"
)

type verifyCommand struct {
	Target         string `arg:"" name:"file-or-id" help:"A document, a proof of inclusion, an inscription ID or a TXID."`
	BlockHash      string `placeholder:"HASH" help:"For a proof of inclusion: the hash of its block, from a source that you trust."`
	RequireCurrent bool   `help:"Exit with 0 only if an index shows that the document is mined, and not superseded, withdrawn, expired, revoked or compromised. A file is judged by its inscription."`
	directoryFlags
	nodeFlags
}

func (verifyCommand) Help() string {
	return "Files and a node or Esplora server show that signatures hold. Only an index also sees supersession and revocation. " +
		"The exit status is 0 only for a valid document. That stays valid whatever becomes of it, so to rely on it, pass --require-current.\n\nExamples:\n\n" +
		"\tatpx verify vouch.json --identity alder.json\n" +
		"\tatpx verify TXIDi0 --require-current --explorer http://127.0.0.1:8336\n" +
		"\tatpx verify TXID --esplora https://mempool.space/api --network mainnet\n" +
		"\tatpx verify proof.json --block-hash HASH"
}

func (cmd verifyCommand) Run(ctx context.Context, c *console) (err error) {
	judge := verdict.Verifier{ByOriginal: cmd.RequireCurrent}
	if cmd.BlockHash != "" {
		hash, ok := inscription.ParseHash(cmd.BlockHash)
		if !ok {
			return errors.New("--block-hash takes 64 hex digits")
		}
		judge.BlockHash = &hash
	}
	if cmd.hasNode() {
		if judge.Node, err = cmd.connectSource(c); err != nil {
			return err
		}
		defer judge.Node.Close()
	}
	return cmd.withDirectory(ctx, c, func(known *directory.Directory, caveat string) error {
		judge.Directory = known
		found, err := cmd.judge(ctx, c, judge)
		if err != nil && caveat != "" {
			c.say("%s", caveat)
		}
		if err != nil {
			return err
		}
		if found.Scope == verdict.Chain {
			found.Message = strings.TrimSpace(found.Message + " " + caveat)
		}
		if err := printVerdict(c, known, found); err != nil || !cmd.RequireCurrent {
			return err
		}
		return requireCurrent(c, known, found)
	})
}

func requireCurrent(c *console, known *directory.Directory, found verdict.Report) error {
	switch {
	case known.Index() == nil:
		c.say("Only an index can show that a document is current; pass --explorer or --db.")
	case found.Standing == nil:
		c.say("It is valid, and not in effect yet.")
	case !found.IsCurrent():
		c.say("It is valid, and not current but %s.", *found.Standing)
	case found.ID == "":
		c.say("It is valid, and not in effect until it is inscribed and mined.")
	case known.Info().Syncing:
		return errors.New("the index is still catching up, so it cannot show that a document is current; try again later")
	case known.Info().Stale:
		return errors.New("the index is stale, so it cannot show that a document is current; bring it up to date with atpx index, or ask another")
	default:
		return nil
	}
	return errNotValid
}

func printVerdict(c *console, known *directory.Directory, found verdict.Report) error {
	headline := found.Status
	if found.Error != nil {
		headline += " (" + string(*found.Error) + ")"
	}
	lines := []string{headline + ": " + found.Message}
	if found.Status == verdict.Valid {
		lines = append(lines, known.Describe(found.Document)...)
	}
	if err := c.result(found, lines...); err != nil || found.Status == verdict.Valid {
		return err
	}
	return errNotValid
}

// judge takes an ID for an ID even where a file has that name, which a stranger may have chosen.
func (cmd verifyCommand) judge(ctx context.Context, c *console, judge verdict.Verifier) (verdict.Report, error) {
	found, err := judge.ID(ctx, cmd.Target)
	if !errors.Is(err, verdict.ErrNotID) {
		if err != nil && isFile(cmd.Target) {
			err = fmt.Errorf("%w; for the file of that name, write ./%s", err, cmd.Target)
		}
		return found, err
	}
	data, err := c.read(cmd.Target)
	if err != nil {
		return verdict.Report{}, fmt.Errorf("%w; give a file, an inscription ID or a TXID", err)
	}
	return judge.File(ctx, data)
}
