package inscriber

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/network"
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

// Invalid turns a document's fault into a [*RefusedError], and passes on any other error.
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
	known := slices.Clone(identities)
	for i, file := range files {
		if first := slices.IndexFunc(files[:i], func(f File) bool { return f.Digest() == file.Digest() }); first >= 0 {
			return nil, &RefusedError{File: file.Name, Status: "duplicate", Message: "It says the same as " + files[first].Name + "."}
		}
		if _, err := file.VerifyWith(known...); errors.Is(err, atp.ErrUnknownSigner) {
			unchecked = append(unchecked, file.Name)
		} else if err != nil {
			return nil, Invalid(file.Name, err)
		}
		known = append(known, file.Document)
	}
	return unchecked, nil
}

// CheckVerdicts asks an index what the files would get if they were mined now.
func (in *Inscriber) CheckVerdicts(ctx context.Context, index *api.Client, files []File) error {
	info, err := index.Info(ctx)
	if err != nil {
		return err
	}
	if !slices.Contains(info.Chains, network.ID(in.network)) {
		return fmt.Errorf("the index is of %s, and the node of %s; name an index of the node's network", cmp.Or(info.Network, "no network yet"), in.network.Name)
	}
	var bodies [][]byte
	for _, file := range files {
		bodies = append(bodies, file.Bytes())
	}
	verdicts, err := index.Verify(ctx, bodies...)
	if err != nil {
		return err
	}
	if caveat := info.Caveat(); caveat != "" {
		in.user.Say("Warning: %s", caveat)
	}
	for i, verdict := range verdicts {
		if verdict.IsFutile() {
			return &RefusedError{File: files[i].Name, Status: verdict.Status, Code: verdict.Error, Message: verdict.Message}
		}
		if !verdict.Valid {
			in.user.Say("Warning: %s would not count yet, but wait: %s", files[i].Name, verdict.Message)
		}
	}
	return nil
}
