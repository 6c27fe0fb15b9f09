package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/atpx-project/atpx/internal/issuers"
	"github.com/atpx-project/atpx/internal/trustfile"
	"github.com/atpx-project/atpx/verify/credential"
)

type credentialVerifyCommand struct {
	credentialFileFlags
	Trust string `required:"" help:"The trust file, which says whose credentials to believe." placeholder:"FILE"`
	At    string `help:"Judge at this time, such as 2026-06-01T12:00:00Z, instead of now." placeholder:"TIME"`
	Fetch bool   `help:"First fetch the keys and revocations at the trust file's URLs."`
}

func (credentialVerifyCommand) Help() string {
	return "The exit status is 0 only for a valid credential.\n\n" +
		"Example:\n\n\tatpx credential verify passport.json --trust trust.json"
}

func (v *credentialVerifyCommand) Run(ctx context.Context, c *console) error {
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
	if err := c.result(report, reportLines(report)...); err != nil || report.Status == credential.Valid {
		return err
	}
	if report.Status == credential.Unchecked && !v.Fetch && len(trust.Status().Sources) > 0 {
		c.say("Nothing was fetched. Pass --fetch to use the URLs in the trust file.")
	}
	return errNotValid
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
	if v.Trust == "-" && v.File == "-" {
		return nil, errors.New("the credential and the trust file cannot both be standard input")
	}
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
