package main

import (
	"context"

	"github.com/atpx-project/atpx/internal/toolkit/inscriber"
	"github.com/atpx-project/atpx/verify/atp"
)

type inscribeCommand struct {
	Files    []string `arg:"" name:"file" help:"Signed documents. They share one reveal, and count in this order."`
	Identity []string `placeholder:"FILE" sep:"none" help:"A signer's identity document, to check signatures by. Repeat for more."`
	paymentFlags
	indexFlags
}

func (*inscribeCommand) Help() string {
	return `The home's funds pay, unless --wallet or --funding-key does. With only --to, it shows an address for any wallet to pay.
After a crash or a refusal, run the same command again: it carries on, and never pays twice.

Examples:

	atpx inscribe me.json --wait
	atpx inscribe me.json --to bc1p... --rpc-url 127.0.0.1:8332 --rpc-cookie ~/.bitcoin/.cookie
	atpx inscribe me.json --wallet main --fee-rate 2.5 --dry-run
	atpx inscribe me.json vouch.json --funding-key pay.wif --yes`
}

func (cmd *inscribeCommand) Run(ctx context.Context, c *console) error {
	files, identities, err := cmd.read(c)
	if err != nil {
		return c.printRefusal(err)
	}
	p, err := cmd.openPayment(ctx, c, cmd.indexFlags)
	if err != nil {
		return err
	}
	_, err = p.inscribe(ctx, files, identities, nil)
	return err
}

// read refuses a forgery before a node is needed.
func (cmd *inscribeCommand) read(c *console) (files []inscriber.File, identities []*atp.Document, err error) {
	for _, name := range cmd.Files {
		document, err := c.readDocument(name)
		if err != nil {
			return nil, nil, inscriber.Invalid(name, err)
		}
		files = append(files, inscriber.File{Name: name, Document: document})
	}
	if identities, err = c.readDocuments(cmd.Identity); err != nil {
		return nil, nil, err
	}
	_, err = inscriber.CheckSignatures(files, identities)
	return files, identities, err
}

func (c *console) readDocuments(paths []string) (documents []*atp.Document, err error) {
	for _, path := range paths {
		document, err := c.readDocument(path)
		if err != nil {
			return nil, err
		}
		documents = append(documents, document)
	}
	return documents, nil
}
