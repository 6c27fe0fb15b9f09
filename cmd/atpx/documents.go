package main

import (
	"fmt"

	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/verify/atp"
)

// readDocument reads a signed document. If the file holds something else, the
// error wraps an *atp.Error.
func (c *console) readDocument(path string) (*atp.Document, error) {
	return c.readWith(path, userfile.Document)
}

// readDraft is readDocument for one that may still lack signatures.
func (c *console) readDraft(path string) (*atp.Document, error) {
	return c.readWith(path, userfile.Draft)
}

func (c *console) readWith(path string, decode func([]byte) (*atp.Document, error)) (*atp.Document, error) {
	data, err := c.read(path)
	if err != nil {
		return nil, err
	}
	document, err := decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return document, nil
}
