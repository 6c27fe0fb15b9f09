package inscriber

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/btcsuite/btcd/chainhash/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/node/network"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/verify/atp"
)

// RefusedError says that a document would not count if it were inscribed.
type RefusedError struct {
	File    string `json:"file"`
	Status  string `json:"status"` // invalid or duplicate
	Code    string `json:"error,omitempty"`
	Message string `json:"message"`
}

func (e *RefusedError) Error() string {
	return fmt.Sprintf("%s would be %s: %s", e.File, e.Status, e.Message)
}

// Invalid turns a document's error into a [*RefusedError], and passes on any other error.
func Invalid(file string, err error) error {
	if fault, ok := errors.AsType[*atp.Error](err); ok {
		return &RefusedError{File: file, Status: "invalid", Code: string(fault.Code), Message: fault.Message}
	}
	return err
}

// CheckSignatures judges files without a chain. Signers are found among the
// identities and the earlier files. It returns the names of the files whose
// signers are in neither, and which are therefore unchecked.
func CheckSignatures(files []File, identities []*atp.Document) (unchecked []string, err error) {
	known := directoryOf(identities)
	for i, file := range files {
		if first := slices.IndexFunc(files[:i], func(f File) bool { return f.Digest() == file.Digest() }); first >= 0 {
			return nil, &RefusedError{File: file.Name, Status: "duplicate", Message: "It says the same as " + files[first].Name + "."}
		}
		if _, err := known.Verify(file.Document); errors.Is(err, atp.ErrUnknownSigner) {
			unchecked = append(unchecked, file.Name)
		} else if err != nil {
			return nil, Invalid(file.Name, err)
		}
		_ = known.Add(directory.Record{Document: file.Document}) // It refuses the kinds that no reference can mean.
	}
	return unchecked, nil
}

func directoryOf(documents []*atp.Document) *directory.Directory {
	known := &directory.Directory{}
	for _, document := range documents {
		_ = known.Add(directory.Record{Document: document}) // A badly signed identity is left out.
	}
	return known
}

// A Checker judges the files of a request against the journal and, if there is one, an index.
type Checker struct {
	in         *Inscriber
	files      []File
	identities []*atp.Document
	rate       inscription.FeeRate
	said       map[string]bool
}

// NewChecker takes the identities that the user gave.
func (in *Inscriber) NewChecker(request Request, identities []*atp.Document) *Checker {
	return &Checker{in: in, files: request.Files, identities: identities, rate: request.Rate, said: map[string]bool{}}
}

// Check refuses files that would not count, and warns of doubtful ones. It is
// meant for [Request.Check], which holds the journal's lock. The index may be nil.
func (c *Checker) Check(ctx context.Context, index *api.Client) error {
	known, err := c.gather(ctx, index)
	if err != nil {
		return err
	}
	if err := c.checkConflicts(known); err != nil {
		return err
	}
	// Only these can be referred to. A revocation stays private, as it may yet be abandoned.
	var named []*atp.Document
	for _, sent := range known.Journal() {
		if kind := sent.Statement.Kind(); kind == atp.KindIdentity || kind == atp.KindSupersession || kind == atp.KindAttestation {
			named = append(named, sent.Document)
		}
	}
	if index != nil {
		err = c.checkVerdicts(ctx, index, named)
	} else {
		err = c.checkSignatures(named)
	}
	if err != nil {
		return err
	}
	return c.warn(ctx, known)
}

// gather collects the identities, the index and the journal's other entries.
func (c *Checker) gather(ctx context.Context, index *api.Client) (*directory.Directory, error) {
	known, chain := directoryOf(c.identities), network.ID(c.in.network)
	if index != nil {
		info, err := known.UseIndex(ctx, index)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(info.Chains, chain) {
			return nil, fmt.Errorf("the index is of %s, and the node of %s; name an index of the node's network", info.Network, c.in.network.Name)
		}
		if caveat := info.Caveat(); caveat != "" {
			c.say("Warning: %s", caveat)
		}
	}
	if err := known.SetNetwork(chain); err != nil {
		return nil, err
	}
	entries, err := c.in.entries()
	if err != nil {
		return nil, err
	}
	first := c.files[0].ID()
	var others []*entry
	for _, e := range entries {
		counts := e.mayCount()
		if !counts { // A wallet can send again what was given up.
			if counts, err = c.inMempool(ctx, e.revealTXIDs()); err != nil {
				return nil, err
			}
		}
		if counts && e.Documents[0].ID != first {
			others = append(others, e)
		}
	}
	return known, known.UseJournal(ctx, sentIn(others), c.in.now())
}

// inMempool asks the node for any of the transactions, since what the journal last saw may be old.
func (c *Checker) inMempool(ctx context.Context, txids []chainhash.Hash) (bool, error) {
	for _, txid := range txids {
		if unmined, err := c.in.isUnmined(ctx, txid); unmined || err != nil {
			return unmined, err
		}
	}
	return false, nil
}

func (c *Checker) asSent() (sent []directory.Sent) {
	for _, file := range c.files {
		sent = append(sent, directory.Sent{Document: file.Document, File: file.Name})
	}
	return sent
}

func (c *Checker) checkConflicts(known *directory.Directory) error {
	earlier := slices.Clone(known.Journal())
	for _, file := range c.asSent() {
		if _, err := known.CheckNetwork(file.Document); err != nil {
			return Invalid(file.File, err)
		}
		if conflict := known.Conflict(file.Document, earlier); conflict != nil {
			return refusal(file.File, conflict)
		}
		earlier = append(earlier, file)
	}
	return nil
}

func refusal(file string, conflict *directory.Conflict) error {
	refused := &RefusedError{File: file, Status: "invalid", Code: string(conflict.Code), Message: "It comes after " + conflict.With.String() + ", which " + conflict.Effect() + "."}
	if conflict.Code == "" {
		refused.Status = "duplicate"
	}
	if conflict.With.Entry != "" && len(conflict.With.Inscriptions) == 0 {
		refused.Message += " To give that up, run: atpx journal recover " + conflict.With.Entry
	}
	return refused
}

func (c *Checker) checkSignatures(named []*atp.Document) error {
	unchecked, err := CheckSignatures(c.files, c.identities)
	if len(unchecked) > 0 {
		unchecked, err = CheckSignatures(c.files, slices.Concat(named, c.identities))
	}
	for _, name := range unchecked {
		c.say("Warning: the signatures of %s were not checked, for lack of its signers' identities. Give them with --identity, or name an --explorer.", name)
	}
	return err
}

// checkVerdicts asks what the files would get after the unmined documents, and
// before them, since miners choose the order.
func (c *Checker) checkVerdicts(ctx context.Context, index *api.Client, unmined []*atp.Document) error {
	verdicts, err := c.preview(ctx, index, unmined)
	if err != nil {
		return err
	}
	if len(unmined) > 0 {
		_, err := c.preview(ctx, index, nil)
		if refused, ok := errors.AsType[*RefusedError](err); ok {
			refused.Message += " It would count only after the journal's unmined documents; wait for their block."
		}
		if err != nil {
			return err
		}
	}
	for i, verdict := range verdicts {
		if !verdict.Valid {
			c.say("Warning: %s would not count yet, but wait: %s", c.files[i].Name, verdict.Message)
		}
	}
	return nil
}

// preview returns the files' verdicts, or refuses the first that could never count.
func (c *Checker) preview(ctx context.Context, index *api.Client, before []*atp.Document) ([]api.Preview, error) {
	var bodies [][]byte
	for _, document := range before {
		bodies = append(bodies, document.Bytes())
	}
	for _, file := range c.files {
		bodies = append(bodies, file.Bytes())
	}
	verdicts, err := index.Verify(ctx, bodies...)
	if err != nil {
		return nil, err
	}
	verdicts = verdicts[len(before):]
	for i, verdict := range verdicts {
		if verdict.IsFutile() {
			return nil, &RefusedError{File: c.files[i].Name, Status: verdict.Status, Code: verdict.Error, Message: verdict.Message}
		}
	}
	return verdicts, nil
}
