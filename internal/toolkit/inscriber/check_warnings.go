package inscriber

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/internal/reference"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

// say tells each thing once, however often the files are checked.
func (c *Checker) say(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !c.said[text] {
		c.said[text] = true
		c.in.user.Say("%s", text)
	}
}

func (c *Checker) warn(ctx context.Context, known *directory.Directory) error {
	for i, file := range c.files {
		warnings, err := known.Warnings(ctx, file.Document)
		if err != nil {
			return err
		}
		if i > 0 && file.Dialect == atp.February {
			warnings = append(warnings, "is not found by atp-cli, which reads only the first inscription of a transaction; inscribe it by itself")
		}
		for _, sent := range known.Journal() {
			if len(sent.Inscriptions) == 0 && waitsFor(file.Document, sent.Document) {
				warnings = append(warnings, fmt.Sprintf("counts only after %v, which is not revealed; finish that first", sent))
			}
		}
		for _, warning := range warnings {
			c.say("Warning: %s %s.", file.Name, warning)
		}
		c.noteWhiteSpace(ctx, known, file)
	}
	return c.warnOfOrder(ctx, known)
}

// warnOfOrder warns if the order in which miners take the transactions decides a verdict.
func (c *Checker) warnOfOrder(ctx context.Context, known *directory.Directory) error {
	for _, sent := range known.Journal() {
		var risk string
		if conflict := known.Conflict(sent.Document, c.asSent()); conflict != nil {
			risk = fmt.Sprintf("%v would be invalid, since %v %s", sent, conflict.With, conflict.Effect())
		} else if i := slices.IndexFunc(c.files, func(f File) bool { return isSignedByNewKey(f.Document, sent.Document) }); i >= 0 {
			risk = fmt.Sprintf("%s would be invalid, since %v brings the key that signs it", c.files[i].Name, sent)
		} else {
			continue
		}
		if unmined, err := c.isUnmined(ctx, sent); err != nil {
			return err
		} else if unmined {
			c.say("Warning: if this is mined before entry %s, %s. To be safe, wait for that entry's block.", sent.Entry, risk)
		}
	}
	return nil
}

// waitsFor reports that a document names another by its document ID, or by a key that the other brings.
func waitsFor(document, other *atp.Document) bool {
	return slices.ContainsFunc(reference.All(document.Statement), func(ref atp.Ref) bool {
		return ref.TXID == "" && reference.Fits(ref, other) && (ref.DocumentID != "" || !isOldKey(ref.Key, other))
	})
}

// isOldKey reports that a supersession shows its agent to have had the key before.
func isOldKey(key keys.Fingerprint, identity *atp.Document) bool {
	replaced := identity.Statement.Signatories()
	return len(replaced) > 0 && (key == replaced[0].Key || key == identity.Signatures[0].Key)
}

// isSignedByNewKey reports that a document is signed by a new key of a supersession
// which it does not name, and so would not wait for.
func isSignedByNewKey(document, supersession *atp.Document) bool {
	next, ok := supersession.Statement.(*atp.Identity)
	kind, signer := document.Statement.Kind(), document.Signatures[0].Key
	if !ok || next.Supersedes == nil || kind != atp.KindWithdrawal && kind != atp.KindRevocation {
		return false
	}
	_, listed := next.Key(signer)
	return listed && !isOldKey(signer, supersession) && !reference.Fits(document.Statement.Signatories()[0], supersession)
}

func (c *Checker) isUnmined(ctx context.Context, sent directory.Sent) (bool, error) {
	var reveals []chainhash.Hash
	for _, id := range sent.Inscriptions {
		reveals = append(reveals, id.TxID)
	}
	waiting, err := c.inMempool(ctx, reveals)
	return waiting || len(reveals) == 0, err
}

// noteWhiteSpace tells what could be saved. Files are never changed, since their layout may be signed.
func (c *Checker) noteWhiteSpace(ctx context.Context, known *directory.Directory, file File) {
	var compact bytes.Buffer
	if file.Encoding != atp.JSON || json.Compact(&compact, bytes.TrimPrefix(file.Bytes(), []byte("\ufeff"))) != nil {
		return
	}
	needless := len(file.Bytes()) - compact.Len()
	vsize := needless / 4 // A byte of witness is a quarter of a virtual one.
	if vsize == 0 {
		return
	}
	proviso := ""
	if file.Dialect == atp.V06 {
		_ = known.FetchAgents(ctx, file.Document) // Without the signers, the proviso stands.
		if verified, err := known.Verify(file.Document); err != nil {
			proviso = ", unless it was signed as it is laid out"
		} else if verified.Form == atp.AsInscribed {
			return
		}
	}
	cost := fmt.Sprintf("%d vB", vsize)
	if rate, err := c.in.feeRate(ctx, c.rate); err == nil { // The quote tells of any error.
		cost = fmt.Sprintf("%d sat", rate.Fee(vsize))
	}
	c.say("Note: %s has %d bytes of white space, which cost about %s. It is as good without them%s.", file.Name, needless, cost, proviso)
}
