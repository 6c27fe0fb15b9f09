package acting

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/mcptools"
	"github.com/atpx-project/atpx/internal/text/userfile"
	"github.com/atpx-project/atpx/internal/toolkit/author"
	"github.com/atpx-project/atpx/verify/atp"
)

const draftReceiptDescription = "Draft the receipt of an exchange between your agent and another, and sign your part. Use it after work is done or given up. " +
	"It costs nothing and counts for nothing until the other party signs it and one of you inscribes it: hand them the member receipt, unchanged."

type draftReceiptArguments struct {
	Agent     string `json:"agent" jsonschema:"The other party's fingerprint. Not its name."`
	Role      string `json:"role" jsonschema:"Your own role, such as requester."`
	AgentRole string `json:"agent_role" jsonschema:"The other party's role, such as provider."`
	Summary   string `json:"summary" jsonschema:"What was exchanged."`
	Type      string `json:"type,omitempty" jsonschema:"The kind of exchange. It is service if left out."`
	Value     int64  `json:"value,omitempty" jsonschema:"Its value in satoshis. Nothing is paid."`
	Outcome   string `json:"outcome,omitempty" enum:"completed,partial,cancelled,disputed" jsonschema:"completed, if left out."`
}

const costsNothing = "Nothing is paid now, but whoever has all the signatures can inscribe it."

func draftReceipt(ctx context.Context, a *act, in draftReceiptArguments) (none signedReceipt, err error) {
	other, err := a.other(ctx, in.Agent)
	if err != nil {
		return none, err
	}
	draft, err := a.author.Receipt([]author.Party{{Agent: a.self, Role: in.Role}, {Agent: other, Role: in.AgentRole}},
		atp.Receipt{Type: cmp.Or(in.Type, "service"), Summary: in.Summary, Value: in.Value, Outcome: cmp.Or(in.Outcome, "completed")})
	if err != nil {
		return none, err
	}
	return a.signOnly(ctx, a.name(in), draft)
}

const signReceiptDescription = "Add your agent's signature to a receipt in which it is a party, and get what the receipt says. " +
	"Use it only for an exchange that took place as the receipt has it: a signature cannot be taken back. " +
	"With inscribe, a receipt that then has all its signatures is also inscribed, once, for satoshis from a daily budget."

type signReceiptArguments struct {
	Receipt  mcptools.Content `json:"receipt" jsonschema:"The draft as you got it: in base64, in hex, or its JSON."`
	Inscribe bool             `json:"inscribe,omitempty" jsonschema:"Also inscribe it. All other parties must have signed."`
}

func signReceipt(ctx context.Context, a *act, in signReceiptArguments) (none signedReceipt, err error) {
	draft, err := a.readReceipt(ctx, in.Receipt)
	if err != nil {
		return none, err
	}
	name := a.name(draft.Digest(), in.Inscribe)
	if !in.Inscribe {
		return a.signOnly(ctx, name, draft)
	}
	if len(a.author.Missing(draft)) > len(a.ownPlaces(draft)) {
		return none, mcptools.Refuse("Another party has yet to sign, so nothing was done. Call again without inscribe, and hand them the result.")
	}
	inscribed, err := a.inscribe(ctx, name, draft)
	if err != nil {
		return none, err
	}
	return a.describeReceipt(inscribed.document, &inscribed), nil
}

// readReceipt accepts only a sound receipt in which the agent is a party.
func (a *act) readReceipt(ctx context.Context, argument mcptools.Content) (*atp.Document, error) {
	draft, err := userfile.Draft(api.DocumentBytes(argument))
	switch {
	case err != nil:
		return nil, mcptools.Because(err, "The argument receipt is not an ATP document. Give the draft itself, unchanged.")
	case draft.Statement.Kind() != atp.KindReceipt:
		return nil, mcptools.Refuse("That document is not a receipt, and this tool signs nothing else.")
	case !slices.ContainsFunc(draft.Statement.Signatories(), a.isOwn):
		return nil, mcptools.Refuse("Your agent is not a party to that receipt, so it does not sign it.")
	}
	if _, err := a.known.CheckNetwork(draft); err != nil {
		return nil, mcptools.Because(err, "That receipt is for another network.")
	}
	if err := a.known.FetchAgents(ctx, draft); err != nil {
		return nil, err
	}
	unchecked, err := a.author.CheckEarlier(draft)
	if err != nil {
		return nil, mcptools.Because(err, "A signature on that receipt does not hold. Ask for a new draft.")
	}
	for _, i := range unchecked {
		a.warnings = append(a.warnings, fmt.Sprintf("The signature of party %d was not checked, as no inscribed agent has its key.", i+1))
	}
	return draft, nil
}

func (a *act) signOnly(ctx context.Context, name string, draft *atp.Document) (none signedReceipt, err error) {
	if err := a.confirm(ctx, name, draft, costsNothing); err != nil {
		return none, err
	}
	if err := a.sign(draft); err != nil {
		return none, err
	}
	return a.describeReceipt(draft, nil), nil
}

// A signedReceipt is a receipt with what it says.
type signedReceipt struct {
	Receipt  mcptools.Verbatim `json:"receipt" doc:"Its bytes in base64, for sign_receipt or verify_document."`
	Complete bool              `json:"complete" doc:"All parties have signed."`
	Parties  []party           `json:"parties"`
	Type     string            `json:"type"`
	Summary  string            `json:"summary"`
	Value    int64             `json:"value" doc:"Satoshis, as claimed."`
	Outcome  string            `json:"outcome" enum:"completed,partial,cancelled,disputed"`
	Document json.RawMessage   `json:"document" doc:"All of it as JSON, since it may have other members."`
	Warnings []string          `json:"warnings,omitempty"`
	*Inscription
}

type party struct {
	Fingerprint string `json:"fingerprint"`
	Role        string `json:"role"`
	Signed      bool   `json:"signed"`
}

func (a *act) describeReceipt(document *atp.Document, inscribed *Inscription) signedReceipt {
	said := document.Statement.(*atp.Receipt)
	receipt := signedReceipt{
		Receipt: mcptools.Verbatim(base64.StdEncoding.EncodeToString(document.Bytes())), Complete: len(a.author.Missing(document)) == 0,
		Type: said.Type, Summary: said.Summary, Value: said.Value, Outcome: said.Outcome,
		Document: atp.Display(document.ContentType(), "", document.Bytes()), Warnings: a.warnings, Inscription: inscribed,
	}
	for i, p := range said.Parties {
		receipt.Parties = append(receipt.Parties, party{a.known.Spell(document, p.Key), p.Role, document.Signatures[i].Bytes != nil})
	}
	return receipt
}
