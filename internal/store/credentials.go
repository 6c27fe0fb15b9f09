package store

import (
	"time"

	"github.com/atpx-project/atpx/verify/credential"
	"github.com/atpx-project/atpx/verify/keys"
)

// A Credential was valid when it was stored. Whether it still is, is for the
// reader to judge.
type Credential struct {
	Digest string
	// Sequence orders credentials by their arrival.
	Sequence int64
	// Edition changes when Body or InclusionProof does.
	Edition    int64
	Kind       credential.Kind
	ReceivedAt time.Time
	// Newest is false once its issuer has issued a later one for the subject.
	Newest bool
	// ProvenFor is the agent that its link is proven to, or zero.
	ProvenFor AgentID
	// Owned is set if its subject has ever been proven for an agent, or given to one.
	Owned bool

	// Body may be private, or a bearer token. It must never be served.
	Body           []byte
	InclusionProof []byte
	// FetchError is why the last refresh from its authority failed, if it did.
	FetchError string
	// Confirmed is set once its authority has served it as the subject's current
	// trust proof. ETag and LastModified are from that answer.
	Confirmed          bool
	ETag, LastModified string
}

func (c *Credential) fields() []any {
	return []any{
		&c.Digest, &c.Sequence, &c.Edition, &c.Kind, (*microseconds)(&c.ReceivedAt), &c.Newest, &c.ProvenFor, &c.Owned,
		&c.Body, &c.InclusionProof, (*text)(&c.FetchError), &c.Confirmed, (*text)(&c.ETag), (*text)(&c.LastModified),
	}
}

type microseconds time.Time

func (m *microseconds) Scan(column any) error {
	count, _ := column.(int64)
	*m = microseconds(time.UnixMicro(count).UTC())
	return nil
}

// usesNamedKey holds when the agent a owns, and still uses, a key that the
// issuer of the credential c gives its subject.
const usesNamedKey = `EXISTS (SELECT 1 FROM credential_keys k CROSS JOIN holdings h
	WHERE k.digest = c.digest AND h.fingerprint = k.fingerprint AND h.agent = a.id AND h.until IS NULL
		AND h.owned AND h.document = a.document)`

// provenFor is the rule for a proven link: the agent of the credential c, or 0.
// It is judged at each read, and so follows rotations and reorganisations.
const provenFor = `coalesce((SELECT a.id FROM credential_owners o CROSS JOIN holdings genesis CROSS JOIN agents a
	WHERE o.holder = c.holder
		AND genesis.fingerprint = o.agent AND genesis.owned AND genesis.until IS NULL
		AND a.id = genesis.agent AND a.until IS NULL AND a.fingerprint = genesis.spelling
		AND (` + usesNamedKey + ` OR EXISTS (SELECT 1 FROM credential_sessions s WHERE s.holder = o.holder AND s.agent = o.agent))), 0)`

const selectCredentials = `SELECT digest, sequence, edition, kind, received_at, newest, ` + provenFor + `, ` + owned + `,
		body, inclusion_proof, fetch_fault, confirmed, etag, last_modified
	FROM credentials c WHERE body IS NOT NULL `

// Genesis returns the fingerprint by which credentials refer to the agent.
func (a *Agent) Genesis() keys.Fingerprint {
	genesis, _ := keys.ParseFingerprint(a.Fingerprint) // It was printed from one.
	return genesis
}

// CredentialRevision changes whenever a credential, a session, an owner or a revocation does.
func (v *View) CredentialRevision() (int64, error) {
	if v.head != nil {
		return v.head.credentials, nil
	}
	return orZero(first(v, column[int64], `SELECT revision FROM credential_revision WHERE id = 1`))
}

// hasNoCredentials saves a query where the head shows that none was ever stored.
func (v *View) hasNoCredentials() bool {
	return v.head != nil && v.head.credentials == 0
}

// Credential returns a credential that has not been deleted.
func (v *View) Credential(digest string) (Credential, error) {
	return first(v, (*Credential).fields, selectCredentials+`AND digest = $1`, digest)
}

// Credentials returns those that arrived before a sequence number, the latest
// first. An empty subject means any.
func (v *View) Credentials(subject string, before int64, limit int) ([]Credential, error) {
	const page = `AND sequence < $1 ORDER BY sequence DESC LIMIT $2`
	if subject == "" {
		return all(v, (*Credential).fields, selectCredentials+page, before, limit)
	}
	return all(v, (*Credential).fields, selectCredentials+`AND subject_hash = $3 `+page, before, limit, hashText(subject))
}

// CredentialsOf is Credentials for those that are proven for an agent or claimed by it.
func (v *View) CredentialsOf(agent Agent, before int64, limit int) ([]Credential, error) {
	if v.hasNoCredentials() {
		return nil, nil
	}
	// "+ 0" keeps the planner from walking all credentials in order, to find the agent's few.
	return all(v, (*Credential).fields, selectCredentials+`AND digest IN (
			SELECT digest FROM credential_claims WHERE agent = $1
			UNION SELECT c.digest FROM credential_owners owned CROSS JOIN credentials c
				WHERE owned.agent = $1 AND c.holder = owned.holder AND c.body IS NOT NULL AND `+provenFor+` = $2)
		AND sequence + 0 < $3 ORDER BY sequence + 0 DESC LIMIT $4`, []byte(agent.Genesis()), agent.ID, before, limit)
}

// NewestProven returns the newest credential of each subject that is proven
// for an agent and is of one kind.
func (v *View) NewestProven(agent Agent, kind credential.Kind) ([]Credential, error) {
	if v.hasNoCredentials() {
		return nil, nil
	}
	return all(v, (*Credential).fields, selectCredentials+`AND newest AND kind = $3 AND `+provenFor+` = $2
		AND holder IN (SELECT holder FROM credential_owners WHERE agent = $1)`,
		[]byte(agent.Genesis()), agent.ID, kind)
}

// A ProvenLink ties a subject's newest credential to an agent.
type ProvenLink struct {
	Digest  string
	Edition int64
	Agent   AgentID
}

// ProvenLinks returns all of them, in the order of the credentials' arrival.
func (v *View) ProvenLinks() ([]ProvenLink, error) {
	var links []ProvenLink
	fields := func(l *ProvenLink) []any { return []any{&l.Digest, &l.Edition, &l.Agent} }
	err := each(v, fields, func(link ProvenLink) error {
		if link.Agent != 0 {
			links = append(links, link)
		}
		return nil
	}, `SELECT digest, edition, `+provenFor+` FROM credentials c WHERE newest AND body IS NOT NULL ORDER BY sequence`)
	return links, err
}

// CredentialOwners returns the genesis fingerprints of the agents for which a
// credential can be proven.
func (v *View) CredentialOwners() (map[keys.Fingerprint]bool, error) {
	owners := map[keys.Fingerprint]bool{}
	return owners, each(v, column[[]byte], func(genesis []byte) error {
		owners[keys.Fingerprint(genesis)] = true
		return nil
	}, `SELECT agent FROM credential_owners`)
}

// AnyAgentChanged reports whether the blocks from a height on have made or
// changed one of the agents with these genesis fingerprints, or its keys.
func (v *View) AnyAgentChanged(among map[keys.Fingerprint]bool, height int) (changed bool, err error) {
	err = each(v, func(a *Agent) []any { return []any{&a.Fingerprint} }, func(a Agent) error {
		if changed = among[a.Genesis()]; changed {
			return errStopScan
		}
		return nil
	}, `SELECT fingerprint FROM agents WHERE since >= $1
		UNION ALL SELECT a.fingerprint FROM holdings h CROSS JOIN agents a WHERE h.since >= $1 AND a.id = h.agent AND a.until IS NULL`, height)
	return changed, err
}

// CredentialsToFetch returns an issuer's credentials that are due for a refresh.
func (v *View) CredentialsToFetch(issuer string, now time.Time, limit int) ([]Credential, error) {
	return all(v, (*Credential).fields, selectCredentials+`AND issuer_hash = $1 AND fetch_due <= $2 ORDER BY fetch_due LIMIT $3`,
		hashText(issuer), now.UnixMicro(), limit)
}

// Claims holds the counts that the limits on claims apply to.
type Claims struct {
	// Made is set when this agent has claimed this credential.
	Made         bool
	OnCredential int
	// ByAgent leaves out claims on credentials that have expired.
	ByAgent int
}

// Claims counts the claims on a credential, and those of an agent.
func (v *View) Claims(digest string, agent keys.Fingerprint, now time.Time) (Claims, error) {
	return first(v, func(c *Claims) []any { return []any{&c.Made, &c.OnCredential, &c.ByAgent} }, `SELECT
		EXISTS (SELECT 1 FROM credential_claims WHERE digest = $1 AND agent = $2),
		(SELECT count(*) FROM credential_claims WHERE digest = $1),
		(SELECT count(*) FROM credential_claims l CROSS JOIN credentials c WHERE l.agent = $2 AND c.digest = l.digest AND c.expires_at >= $3)`,
		digest, []byte(agent), now.UnixMicro())
}
