package main

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/statement"
	"github.com/atpx-project/atpx/internal/credentials"
	"github.com/atpx-project/atpx/internal/credentials/issuers"
	"github.com/atpx-project/atpx/internal/store"
)

// storedCredentialArg names a credential that is in an index.
type storedCredentialArg struct {
	Credential string `arg:"" help:"The credential: its file, or its digest."`
}

func (a storedCredentialArg) digest(c *console) (string, error) {
	if !isFile(a.Credential) {
		digest, err := hex.DecodeString(a.Credential)
		if err != nil || len(digest) != 32 {
			return "", fmt.Errorf("%.70q is neither a file nor a digest of 64 hex digits; atpx credential list shows digests", a.Credential)
		}
		return hex.EncodeToString(digest), nil
	}
	data, err := c.read(a.Credential)
	if err != nil {
		return "", err
	}
	report := issuers.Read(data)
	if report.Digest == "" {
		return "", fmt.Errorf("%s: %s", a.Credential, report.Message)
	}
	return report.Digest, nil
}

type credentialDeleteCommand struct {
	storedCredentialArg
	statementFlags
	Operator bool `help:"Delete any credential, on the strength of access to --db."`
	Yes      bool `short:"y" help:"Do not ask."`
	indexFlags
}

func (credentialDeleteCommand) Help() string {
	return "An agent deletes a passport that is proven for it, or else its own claim.\n\n" +
		"Example:\n\n\tatpx credential delete passport.json --from alder.json --explorer http://127.0.0.1:8336"
}

func (cmd credentialDeleteCommand) Run(ctx context.Context, c *console) error {
	digest, err := cmd.digest(c)
	switch {
	case err != nil:
		return err
	case cmd.Operator && cmd.DB == "":
		return errors.New("--operator needs --db, since an explorer takes only an agent's signed request")
	}
	if !cmd.Yes {
		if err := c.confirm(ctx, "A deleted credential, and its subject's earlier ones, can never be posted there again. Go on?"); err != nil {
			return err
		}
	}
	deleteAs := cmd.asAgent
	if cmd.Operator {
		deleteAs = cmd.asOperator
	}
	deletion, err := deleteAs(ctx, c, digest)
	if err != nil {
		return err
	}
	return c.result(deletion, "deleted the "+deletion.Deleted+" "+digest)
}

func (cmd credentialDeleteCommand) asAgent(ctx context.Context, c *console, digest string) (api.Deletion, error) {
	index, done, err := cmd.openIndex(ctx)
	if err != nil {
		return api.Deletion{}, err
	}
	defer done()
	request, err := cmd.sign(ctx, c, index, statement.Delete, digest)
	if err != nil {
		return api.Deletion{}, err
	}
	return index.DeleteCredential(ctx, digest, request)
}

func (cmd credentialDeleteCommand) asOperator(ctx context.Context, _ *console, digest string) (api.Deletion, error) {
	db, err := store.OpenExisting(ctx, cmd.DB)
	if err != nil {
		return api.Deletion{}, err
	}
	defer db.Close()
	return credentials.WithoutTrust(db).DeleteAsOperator(ctx, digest)
}
