package store

import (
	"github.com/atpx-project/atpx/verify/atp"
)

// fillBatch is how many documents a migration holds at once. Each can have megabytes.
const fillBatch = 64

// fillTexts gives an older index what the ledger now writes for search. It judges nothing, so it needs no
// indexer. A document that today's rules cannot read is left for the indexer, which will judge it again.
func fillTexts(v *View) error {
	if err := fillIdentities(v); err != nil {
		return err
	}
	return fillContexts(v)
}

func fillIdentities(v *View) error {
	type change struct {
		Inscription
		agent        AgentID
		depth, since int
	}
	fields := func(c *change) []any { return append(c.fields(), &c.agent, &c.depth, &c.since) }
	w := &Writer{v.Ledger()}
	for last := (change{}); ; {
		batch, err := all(v, fields, `SELECT `+documents.columns+`, agent, depth, since FROM changes CROSS JOIN documents
			WHERE position = document AND (agent, depth) > ($1, $2) AND depth IS NOT NULL ORDER BY agent, depth LIMIT $3`, last.agent, last.depth, fillBatch)
		if err != nil || w.Flush() != nil || len(batch) == 0 {
			w.Fail(err)
			return w.Err()
		}
		for _, last = range batch {
			if identity, ok := statementOf(last.Inscription).(*atp.Identity); ok {
				w.SetHeight(last.since)
				w.setName(last.agent, last.depth, identity.Name)
				w.Fail(v.exec(`UPDATE changes SET texts = $1 WHERE document = $2`, textsOf(identity).value(), last.Position))
			}
		}
	}
}

func fillContexts(v *View) error {
	for last := (Inscription{}); ; {
		batch, err := all(v, (*Inscription).fields, `SELECT `+documents.columns+` FROM attestations CROSS JOIN documents
			WHERE position = document AND document > $1 AND position > $1 ORDER BY document LIMIT $2`, last.Position, fillBatch)
		if err != nil || len(batch) == 0 {
			return err
		}
		for _, last = range batch {
			if attestation, ok := statementOf(last).(*atp.Attestation); ok && attestation.Context != "" {
				if err := v.exec(`UPDATE attestations SET context = $1 WHERE document = $2`, contextOf(attestation).value(), last.Position); err != nil {
					return err
				}
			}
		}
	}
}

// statementOf is nil for a document that cannot be read.
func statementOf(inscribed Inscription) atp.Statement {
	document, err := inscribed.Decode()
	if err != nil {
		return nil
	}
	return document.Statement
}
