package credentials

import (
	"context"
	"errors"
	"fmt"

	"github.com/atpx-project/atpx/internal/api"
	"github.com/atpx-project/atpx/internal/api/statement"
	"github.com/atpx-project/atpx/internal/store"
	"github.com/atpx-project/atpx/verify/atp"
	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/keys"
)

// Reason is the kind of a Refusal.
type Reason int

// The reasons.
const (
	Malformed Reason = iota
	Unknown          // the agent or the credential
	Forbidden
	TooManyClaims
	Deleted
)

// Refusal is an error in the caller's request. It is safe to show.
type Refusal struct {
	Reason  Reason
	Message string
}

func (r *Refusal) Error() string { return r.Message }

func refuse(reason Reason, format string, args ...any) error {
	return &Refusal{Reason: reason, Message: fmt.Sprintf(format, args...)}
}

// author returns the agent that made a statement.
func (s *Service) author(ctx context.Context, signed *statement.Statement, purpose statement.Purpose, digest string) (store.Agent, error) {
	named, err := keys.ParseFingerprint(signed.Agent)
	if err != nil {
		return store.Agent{}, refuse(Malformed, "the statement's agent is not a fingerprint")
	}
	return store.Read(ctx, s.db, func(v *store.View) (store.Agent, error) {
		agent, err := findAgent(v, named)
		if err != nil {
			return agent, err
		}
		current, err := currentKeys(v, agent)
		if err != nil {
			return agent, err
		}
		if err := signed.Verify(purpose, digest, agent.Genesis(), current); err != nil {
			return agent, refuse(Forbidden, "%v", err)
		}
		return agent, nil
	})
}

func findAgent(v *store.View, key keys.Fingerprint) (store.Agent, error) {
	agent, err := v.Owner(key)
	if errors.Is(err, store.ErrNotFound) {
		return agent, refuse(Unknown, "no agent in the index has the key %s; its identity must be mined first", key.Hex())
	}
	return agent, err
}

// currentKeys leaves out a key that the agent only listed, and another now owns.
func currentKeys(v *store.View, agent store.Agent) ([]keys.Public, error) {
	ledger := v.Ledger()
	stored := ledger.Inscription(agent.Document)
	if err := ledger.Err(); err != nil {
		return nil, err
	}
	document, err := stored.Decode()
	if err != nil {
		return nil, err
	}
	var current []keys.Public
	for _, key := range document.Statement.(*atp.Identity).Keys {
		owner, err := v.Owner(key.Fingerprint())
		if errors.Is(err, store.ErrNotFound) || err == nil && owner.ID == agent.ID {
			current = append(current, key.Public)
		} else if err != nil {
			return nil, err
		}
	}
	return current, nil
}

// Delete does what an agent's signed request allows: it deletes a passport that
// is proven for the agent, or else the agent's claim.
func (s *Service) Delete(ctx context.Context, digest string, request *statement.Statement) (api.Deletion, error) {
	agent, err := s.author(ctx, request, statement.Delete, digest)
	if err != nil {
		return api.Deletion{}, err
	}
	if agent.Compromised {
		return api.Deletion{}, refuse(Forbidden, "the agent's keys are compromised; ask the operator to delete the credential")
	}
	deletion := api.Deletion{Digest: digest}
	err = s.change(ctx, digest, func(w *store.CredentialWriter, c store.Credential) error {
		claims, err := w.Claims(digest, agent.Genesis(), s.now())
		switch {
		case err != nil:
			return err
		case c.ProvenFor == agent.ID && c.Kind == credential.ATEP:
			deletion.Deleted = "credential"
			return w.Delete(digest)
		case claims.Made:
			deletion.Deleted = "claim"
			return w.RemoveClaim(digest, agent.Genesis())
		}
		return refuse(Forbidden, "an agent can delete only a passport that is proven for it, or its own claim; the operator can delete any credential")
	})
	if err == nil && deletion.Deleted == "credential" {
		s.erasure.request()
		s.erase(ctx)
	}
	return deletion, err
}

// DeleteAsOperator deletes any credential. It needs the database, and is never served.
func (s *Service) DeleteAsOperator(ctx context.Context, digest string) (api.Deletion, error) {
	if err := s.change(ctx, digest, func(w *store.CredentialWriter, _ store.Credential) error { return w.Delete(digest) }); err != nil {
		return api.Deletion{}, err
	}
	if err := s.db.EraseDeleted(ctx); err != nil {
		return api.Deletion{}, fmt.Errorf("the credential is deleted, but not yet erased from the disk: %w", err)
	}
	return api.Deletion{Digest: digest, Deleted: "credential"}, nil
}

// AssignAsOperator makes an agent the only one for which a credential's subject
// can be proven. The evidence is still needed, and proven tells if it is there.
func (s *Service) AssignAsOperator(ctx context.Context, digest string, key keys.Fingerprint) (agent store.Agent, proven bool, err error) {
	err = s.change(ctx, digest, func(w *store.CredentialWriter, c store.Credential) error {
		if agent, err = findAgent(w.View, key); err != nil {
			return err
		}
		if err := w.SetOwner(digest, agent.Genesis()); err != nil {
			return err
		}
		c, err = w.Credential(digest)
		proven = c.ProvenFor == agent.ID
		return err
	})
	return agent, proven, err
}

// change runs a write about a credential that must be stored.
func (s *Service) change(ctx context.Context, digest string, write func(*store.CredentialWriter, store.Credential) error) error {
	return s.db.UpdateCredentials(ctx, func(w *store.CredentialWriter) error {
		stored, err := w.Credential(digest)
		if errors.Is(err, store.ErrNotFound) {
			return refuse(Unknown, "no credential with the digest %s is stored", digest)
		} else if err != nil {
			return err
		}
		return write(w, stored)
	})
}
