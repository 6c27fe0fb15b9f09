package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/statement"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/credential"
)

type credentialSubmitCommand struct {
	credentialFileFlags
	trustedIndexFlags
}

func (credentialSubmitCommand) Help() string {
	return "A credential that names a key of an agent gets its proven link from this alone.\n\n" +
		"Example:\n\n\tatpx credential submit passport.json --explorer http://127.0.0.1:8336"
}

func (cmd credentialSubmitCommand) Run(ctx context.Context, c *console) error {
	submission, err := cmd.read(c)
	if err != nil {
		return err
	}
	index, done, err := cmd.openForCredentials(ctx, c)
	if err != nil {
		return err
	}
	defer done()
	return submitCredential(ctx, c, index, submission)
}

func submitCredential(ctx context.Context, c *console, index *api.Client, submission api.Submission) error {
	// What is no credential at all may be a key or another secret, and stays here.
	if report := issuers.Read(submission.Credential); report.Code == credential.ParseError {
		return showSubmitted(c, api.Submitted{Credential: api.Credential{Report: report, Link: api.Unlinked}})
	}
	result, err := index.SubmitCredential(ctx, submission)
	if err != nil {
		return err
	}
	return showSubmitted(c, result)
}

func showSubmitted(c *console, result api.Submitted) error {
	lines := factLines(reportLines(result.Report))
	lines.add("stored", "%t", result.Stored)
	if result.Stored {
		lines.add("link", "%s", result.Link)
		lines.add("proven for", "%s", result.ProvenFor)
		lines.add("newest", "%t", result.Newest)
		lines.add("counts", "%t", result.Counts)
	}
	if err := c.result(result, lines...); err != nil || result.Status == credential.Valid {
		return err
	}
	return errNotValid
}

type credentialLinkCommand struct {
	credentialFileFlags
	statementFlags
	SessionHashFile string `placeholder:"FILE" help:"For ATB: a file with the session hash, which proves the link. The explorer sees it, and does not keep it."`
	trustedIndexFlags
}

func (credentialLinkCommand) Help() string {
	return "It submits the credential with your agent's signed word that it is its own. " +
		"That alone is only a claim, which does not count in the score.\n\n" +
		"Example:\n\n\tatpx credential link certificate.txt --from alder.json --session-hash-file session.txt --explorer http://127.0.0.1:8336"
}

func (cmd credentialLinkCommand) Run(ctx context.Context, c *console) error {
	submission, err := cmd.read(c)
	if err != nil {
		return err
	}
	if submission.SessionHash, err = cmd.sessionHash(c); err != nil {
		return err
	}
	index, done, err := cmd.openForCredentials(ctx, c)
	if err != nil {
		return err
	}
	defer done()
	// One without a digest cannot be valid, and submitting it tells why.
	if digest := issuers.Read(submission.Credential).Digest; digest != "" {
		if submission.Link, err = cmd.sign(ctx, c, index, statement.Link, digest); err != nil {
			return err
		}
	} else {
		submission.SessionHash = ""
	}
	return submitCredential(ctx, c, index, submission)
}

func (cmd credentialLinkCommand) sessionHash(c *console) (string, error) {
	if cmd.SessionHashFile == "" {
		return "", nil
	}
	if !isFile(cmd.SessionHashFile) {
		return "", errors.New("--session-hash-file names no file; it takes a file that holds the session hash")
	}
	data, err := c.read(cmd.SessionHashFile)
	if err != nil {
		return "", err
	}
	text, err := userfile.Text(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", cmd.SessionHashFile, err)
	}
	// sha256sum puts a name after the hash.
	if words := strings.Fields(string(text)); len(words) == 1 || len(words) == 2 {
		return words[0], nil
	}
	return "", fmt.Errorf("%s must hold the session hash alone", cmd.SessionHashFile)
}
