-- A released migration never changes; add another.
--
-- A position is a height shifted left by 24 bits, plus a place in that block.
-- Strangers' text is BYTEA, because PostgreSQL's TEXT refuses NUL.
-- Hashes are indexed by their first 8 bytes, which keeps those indexes small.

CREATE TABLE chain (
    id           BIGINT PRIMARY KEY CHECK (id = 1),
    network      TEXT NOT NULL,
    network_name TEXT NOT NULL,
    start_height BIGINT NOT NULL,
    epoch        BIGINT NOT NULL,
    node_height  BIGINT NOT NULL,
    node_seen    BIGINT NOT NULL,
    trouble      TEXT NOT NULL
);

-- Facts: what the node said. Enough to judge everything again without it.

CREATE TABLE blocks (
    height      BIGINT PRIMARY KEY,
    hash        BYTEA NOT NULL,
    time        BIGINT NOT NULL,
    median_time BIGINT NOT NULL
);

CREATE TABLE block_proofs (
    height        BIGINT PRIMARY KEY,
    header        BYTEA NOT NULL,
    coinbase      BYTEA NOT NULL,
    coinbase_path BYTEA
);

CREATE TABLE reveals (
    position     BIGINT PRIMARY KEY,
    raw          BYTEA NOT NULL,
    witness_path BYTEA
);

CREATE TABLE documents (
    position         BIGINT PRIMARY KEY,
    txid             BYTEA NOT NULL,
    envelope         BIGINT NOT NULL,
    reveal           BIGINT NOT NULL,
    content_type     BYTEA NOT NULL,
    content_encoding BYTEA NOT NULL,
    body             BYTEA
);
CREATE INDEX documents_txid ON documents (substr(txid, 1, 8));

CREATE TABLE stake_transactions (
    txid   BYTEA PRIMARY KEY,
    height BIGINT NOT NULL,
    raw    BYTEA NOT NULL
);

-- Conclusions: what the rules make of the facts. A row holds from the block
-- at height "since" up to the one at "until", and never changes otherwise.

CREATE TABLE tallies (
    since     BIGINT PRIMARY KEY,
    inscribed BIGINT NOT NULL,
    agents    BIGINT NOT NULL,
    valid     BIGINT NOT NULL,
    invalid   BIGINT NOT NULL,
    waiting   BIGINT NOT NULL,
    duplicate BIGINT NOT NULL,
    digest    BYTEA NOT NULL
);

CREATE TABLE verdicts (
    document    BIGINT NOT NULL,
    status      TEXT NOT NULL,
    kind        TEXT NOT NULL,
    code        TEXT NOT NULL,
    message     BYTEA,
    awaits      BYTEA,
    want        BYTEA,
    original    BIGINT NOT NULL,
    target      BIGINT NOT NULL,
    agents      BYTEA,
    offers      BYTEA,
    digest      BYTEA,
    document_id BYTEA,
    form        TEXT NOT NULL,
    subkeys     BYTEA,
    since       BIGINT NOT NULL,
    until       BIGINT
);
CREATE UNIQUE INDEX verdicts_document ON verdicts (document) WHERE until IS NULL;
CREATE INDEX verdicts_kind ON verdicts (kind, document) WHERE until IS NULL;
CREATE INDEX verdicts_status ON verdicts (status, document) WHERE status <> 'valid' AND until IS NULL;
CREATE INDEX verdicts_status_kind ON verdicts (status, kind, document) WHERE status <> 'valid' AND until IS NULL;
CREATE INDEX verdicts_awaits ON verdicts (awaits) WHERE awaits IS NOT NULL AND until IS NULL;
CREATE INDEX verdicts_digest ON verdicts (substr(digest, 1, 8)) WHERE digest IS NOT NULL;
CREATE INDEX verdicts_document_id ON verdicts (substr(document_id, 1, 8)) WHERE document_id IS NOT NULL;
CREATE INDEX verdicts_since ON verdicts (since);
CREATE INDEX verdicts_until ON verdicts (until) WHERE until IS NOT NULL;

CREATE TABLE agents (
    id              BIGINT NOT NULL,
    fingerprint     TEXT NOT NULL,
    name            BYTEA NOT NULL,
    status          TEXT NOT NULL,
    compromised     BOOLEAN NOT NULL,
    document        BIGINT NOT NULL,
    depth           BIGINT NOT NULL,
    payment_address BYTEA,
    not_after       BIGINT NOT NULL,
    due             BIGINT,
    revocation      BIGINT NOT NULL,
    since           BIGINT NOT NULL,
    until           BIGINT
);
CREATE UNIQUE INDEX agents_id ON agents (id) WHERE until IS NULL;
CREATE INDEX agents_status ON agents (status, id) WHERE until IS NULL;
CREATE INDEX agents_due ON agents (due) WHERE due IS NOT NULL AND until IS NULL;
CREATE INDEX agents_since ON agents (since);
CREATE INDEX agents_until ON agents (until) WHERE until IS NOT NULL;

CREATE TABLE holdings (
    fingerprint BYTEA NOT NULL,
    agent       BIGINT NOT NULL,
    spelling    TEXT NOT NULL,
    document    BIGINT NOT NULL,
    owned       BOOLEAN NOT NULL,
    reserved    BOOLEAN NOT NULL,
    not_after   BIGINT NOT NULL,
    key_type    TEXT NOT NULL,
    public_key  BYTEA NOT NULL,
    since       BIGINT NOT NULL,
    until       BIGINT
);
CREATE UNIQUE INDEX holdings_agent ON holdings (agent, fingerprint) WHERE until IS NULL;
CREATE UNIQUE INDEX holdings_claim ON holdings (fingerprint) WHERE (owned OR reserved) AND until IS NULL;
CREATE INDEX holdings_since ON holdings (since);
CREATE INDEX holdings_until ON holdings (until) WHERE until IS NOT NULL;

-- Identities, supersessions and revocations that took effect.
CREATE TABLE changes (
    document BIGINT PRIMARY KEY,
    agent    BIGINT NOT NULL,
    depth    BIGINT, -- NULL for a revocation
    since    BIGINT NOT NULL
);
CREATE INDEX changes_agent ON changes (agent, depth);
CREATE INDEX changes_since ON changes (since);

CREATE TABLE schedules (
    document   BIGINT PRIMARY KEY,
    agent      BIGINT NOT NULL,
    kind       TEXT NOT NULL,
    not_before BIGINT NOT NULL,
    since      BIGINT NOT NULL,
    until      BIGINT
);
CREATE INDEX schedules_agent ON schedules (agent, not_before, document) WHERE until IS NULL;
CREATE INDEX schedules_since ON schedules (since);
CREATE INDEX schedules_until ON schedules (until) WHERE until IS NOT NULL;

-- A withdrawal sets "until". Expiry does not, as one kind is by the reader's clock.
CREATE TABLE attestations (
    document  BIGINT PRIMARY KEY,
    author    BIGINT NOT NULL,
    subject   BIGINT NOT NULL,
    expires   BIGINT,
    not_after BIGINT,
    since     BIGINT NOT NULL,
    until     BIGINT
);
CREATE INDEX attestations_author ON attestations (author, document, expires, not_after, until);
CREATE INDEX attestations_subject ON attestations (subject, document, author, expires, not_after, until);
CREATE INDEX attestations_since ON attestations (since);
CREATE INDEX attestations_until ON attestations (until) WHERE until IS NOT NULL;

CREATE TABLE withdrawals (
    attestation BIGINT PRIMARY KEY,
    document    BIGINT NOT NULL,
    since       BIGINT NOT NULL
);
CREATE INDEX withdrawals_since ON withdrawals (since);

CREATE TABLE stakes (
    attestation BIGINT NOT NULL,
    txid        BYTEA NOT NULL,
    amount      BIGINT NOT NULL,
    address     BYTEA,
    standing    TEXT NOT NULL,
    output      BIGINT,
    since       BIGINT NOT NULL,
    until       BIGINT
);
CREATE UNIQUE INDEX stakes_attestation ON stakes (attestation) WHERE until IS NULL;
CREATE INDEX stakes_standing ON stakes (standing, txid) WHERE until IS NULL;
CREATE INDEX stakes_since ON stakes (since);
CREATE INDEX stakes_until ON stakes (until) WHERE until IS NOT NULL;

-- A row for each agent that signed a valid document other than an attestation.
CREATE TABLE deeds (
    agent    BIGINT NOT NULL,
    kind     TEXT NOT NULL,
    document BIGINT NOT NULL,
    outcome  TEXT NOT NULL, -- of a receipt
    since    BIGINT NOT NULL
);
CREATE INDEX deeds_agent ON deeds (agent, kind, document, outcome);
CREATE INDEX deeds_since ON deeds (since);

CREATE TABLE heartbeats (
    fingerprint BYTEA NOT NULL,
    sequence    BIGINT NOT NULL,
    since       BIGINT NOT NULL
);
CREATE INDEX heartbeats_key ON heartbeats (fingerprint, sequence);
CREATE INDEX heartbeats_since ON heartbeats (since);

-- What finds an agent in a search, from its current identity.
CREATE TABLE terms (
    term  BYTEA NOT NULL,
    agent BIGINT NOT NULL,
    since BIGINT NOT NULL,
    until BIGINT
);
CREATE INDEX terms_term ON terms (term, agent) WHERE until IS NULL;
CREATE INDEX terms_agent ON terms (agent, term) WHERE until IS NULL;
CREATE INDEX terms_since ON terms (since);
CREATE INDEX terms_until ON terms (until) WHERE until IS NOT NULL;
