package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/credentials/trustfile"
	"github.com/atpx-project/atpx/verify/credential"
)

type credentialVerifyCommand struct {
	credentialFileFlags
	Trust string `required:"" help:"The trust file, which says whose credentials to believe." placeholder:"FILE"`
	At    string `help:"Judge at this time, such as 2026-06-01T12:00:00Z, instead of now." placeholder:"TIME"`
	Fetch bool   `help:"First fetch the keys and revocations at the trust file's URLs."`

	RequirePositive bool `help:"Exit with status 1 unless the credential also speaks well of its subject."`
	// Artifact is a pointer so that an empty name, as from an unset variable, does not skip the check.
	Artifact *string `placeholder:"FILE" help:"A build, or - for standard input, whose SHA-256 must be the ATX credential's contentHash."`
}

func (credentialVerifyCommand) Help() string {
	return "The exit status is 0 only for a valid credential whose subject is not blocked. " +
		"A warning, or a failed bench, exits 0 too unless you pass --require-positive.\n\n" +
		"Examples:\n\n\tatpx credential verify passport.json --trust trust.json\n" +
		"\tatpx credential verify atx.json --trust trust.json --fetch --require-positive --artifact agent.tar.gz"
}

func (v *credentialVerifyCommand) Run(ctx context.Context, c *console) error {
	if err := v.checkInputs(); err != nil {
		return err
	}
	now, err := v.time()
	if err != nil {
		return err
	}
	trust, err := v.trust(ctx, c, now)
	if err != nil {
		return err
	}
	given, err := v.read(c)
	if err != nil {
		return err
	}

	data, proof := given.Credential, given.InclusionProof
	report := trust.Trust().Judge(data, proof, now)
	if v.Fetch && proof == nil {
		if proof, err = trust.InclusionProof(ctx, report); err != nil {
			c.say("The inclusion proof could not be fetched: %v", err)
		}
		report = trust.Trust().Judge(data, proof, now)
	}
	if v.Artifact != nil {
		sum, err := hashFile(c, *v.Artifact)
		if err != nil {
			return fmt.Errorf("--artifact: %w", err)
		}
		report = report.ForBuild(sum)
	}
	if err := c.result(report, reportLines(report)...); err != nil {
		return err
	}

	switch {
	case report.Status == credential.Unchecked && !v.Fetch && len(trust.Status().Sources) > 0:
		c.say("Nothing was fetched. Pass --fetch to use the URLs in the trust file.")
	case report.Status != credential.Valid:
	case report.Blocked():
		c.say("The credential is genuine, and says that its subject is blocked.")
	case v.RequirePositive && !report.Positive:
		c.say("The credential is genuine, but not positive, which --require-positive asks for.")
	default:
		return nil
	}
	return errNotValid
}

func (v *credentialVerifyCommand) checkInputs() error {
	paths := []string{v.File, v.Trust, v.InclusionProof}
	if v.Artifact != nil {
		if *v.Artifact == "" {
			return errors.New("--artifact is empty; name the build's file, or leave the flag out")
		}
		paths = append(paths, *v.Artifact)
	}
	if first := slices.Index(paths, "-"); first >= 0 && slices.Contains(paths[first+1:], "-") {
		return errors.New("two files cannot both be standard input")
	}
	return nil
}

// hashFile takes the bytes as they are, and any number of them.
func hashFile(c *console, path string) (sum [sha256.Size]byte, err error) {
	var source io.Reader = c.stdin
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return sum, err
		}
		defer file.Close()
		source = file
	}
	hash := sha256.New()
	_, err = io.Copy(hash, source)
	return [sha256.Size]byte(hash.Sum(nil)), err
}

func (v *credentialVerifyCommand) time() (time.Time, error) {
	if v.At == "" {
		return time.Now(), nil
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if at, err := time.Parse(layout, v.At); err == nil {
			return at, nil
		}
	}
	return time.Time{}, fmt.Errorf("--at %q is not a time with its zone, such as 2026-06-01T12:00:00Z, or a day in UTC, such as 2026-06-01", v.At)
}

func (v *credentialVerifyCommand) trust(ctx context.Context, c *console, now time.Time) (*issuers.Watcher, error) {
	data, err := c.read(v.Trust)
	if err != nil {
		return nil, err
	}
	file, err := trustfile.Parse(data)
	if err != nil {
		return nil, fmt.Errorf("trust file %s: %w", v.Trust, err)
	}
	watcher, err := issuers.NewWatcher(issuers.Config{File: file, Now: func() time.Time { return now }})
	if err != nil || !v.Fetch {
		return watcher, err
	}
	fetchOnce(ctx, c, watcher)
	return watcher, ctx.Err()
}
