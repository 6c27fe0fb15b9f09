package verdict

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/btcsuite/btcd/wire/v2"

	"github.com/atpx-project/atpx/inscription"
	"github.com/atpx-project/atpx/internal/node"
	"github.com/atpx-project/atpx/internal/toolkit/directory"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/keys"
)

const signaturesHold = "The signatures hold. Supersession, revocation and expiry were not seen, " +
	"nor whether the identities count on the chain; that needs --explorer or --db."

var errOtherSubkey = errors.New("another gpg key signed than the signer's identity has, so it is forged unless a later identity adds that subkey")

// fromNode fetches an inscription and judges its signatures. A negative index means the first document.
func (j Verifier) fromNode(ctx context.Context, id inscription.ID) (Report, error) {
	if err := j.Directory.SetNetworkFrom(ctx, j.Node); err != nil {
		return Report{}, err
	}
	found, mined, err := directory.FetchReveal(ctx, j.Node, id.TxID)
	if err != nil {
		return Report{}, err
	}
	i := slices.IndexFunc(found, func(one directory.Inscribed) bool { return id.Index < 0 || *one.Inscription == id })
	if i < 0 {
		return Report{}, fmt.Errorf("the transaction %s has no ATP document there; atpx decode lists its inscriptions", id.TxID)
	}
	if !mined && node.IsEsplora(j.Node) {
		verdict := newVerdict(nil, Unproven, "Its transaction is not in a block yet. Until then nothing shows that the server gives the true document, "+
			"since a TXID does not cover it; try again when it is mined.")
		verdict.ID = found[i].Inscription.String()
		return verdict, nil
	}
	verdict, err := j.inscription(ctx, found[i])
	if !mined {
		verdict.note("Its transaction is not in a block yet.")
	}
	j.noteServersNetwork(&verdict)
	return verdict, err
}

// noteServersNetwork guards against a server that names a test network, to get round mainnet's floor of work.
func (j Verifier) noteServersNetwork(verdict *Report) {
	params := j.Directory.Network()
	if !node.IsEsplora(j.Node) || params == nil {
		return
	}
	if verdict.Network = params.Name; params.Net != wire.MainNet {
		verdict.note(fmt.Sprintf("The server says that it is on %s, where it could make up a block; --network mainnet refuses such a server.", params.Name))
	}
}

func (j Verifier) inscription(ctx context.Context, one directory.Inscribed) (verdict Report, err error) {
	if one.Err != nil {
		verdict, err = invalidVerdict(nil, one.Err)
	} else {
		verdict, err = j.signatures(ctx, one.Record)
	}
	verdict.ID = one.Inscription.String()
	return verdict, err
}

// signatures judges all that can be judged without an index.
func (j Verifier) signatures(ctx context.Context, record directory.Record) (Report, error) {
	document := record.Document
	verified, err := j.Directory.VerifyOnChain(ctx, j.Node, record)
	switch {
	case errors.Is(err, keys.ErrOtherGPGKey):
		return j.undecided(document, errOtherSubkey), nil
	case errors.Is(err, atp.ErrUnknownSigner):
		return j.undecided(document, err), nil
	case err != nil:
		return invalidVerdict(document, err)
	}

	verdict := newVerdict(document, Valid, signaturesHold)
	if network, _ := j.Directory.CheckNetwork(document); network != nil && j.Directory.Network() == nil {
		verdict.note(fmt.Sprintf("The document counts only on %s.", network.Name))
	}
	verdict.Form = verified.Form
	verdict.addSigners(verified)
	return verdict, nil
}

func (v *Report) addSigners(verified atp.Verified) {
	for _, signer := range verified.Signers {
		key, subkey := signer.Key, signer.Subkey.Hex()
		v.Signers = append(v.Signers, Signer{Type: string(key.Type()), Fingerprint: v.Document.Dialect.Spell(key.Fingerprint()), Subkey: subkey})
		if subkey != "" {
			v.note(fmt.Sprintf("The gpg subkey %s signed, and may have been revoked elsewhere.", subkey))
		}
	}
}

func (j Verifier) undecided(document *atp.Document, err error) Report {
	cause := strings.TrimPrefix(err.Error(), atp.ErrUnknownSigner.Error()+": ")
	verdict := newVerdict(document, Waiting, fmt.Sprintf("It cannot be judged here: %s.", cause))
	if withdrawal, ok := document.Statement.(*atp.Withdrawal); ok && withdrawal.Attestation.DocumentID == "" && j.Node == nil {
		verdict.note("It names the attestation by TXID alone, which no file can show; use a node, --explorer or --db.")
	} else {
		verdict.note("Pass that file with --identity, or use --explorer or --db.")
	}
	return verdict
}
