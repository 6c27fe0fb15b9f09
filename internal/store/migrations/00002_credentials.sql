-- Credentials cannot be rebuilt from the chain, so nothing here depends on a
-- height or a position. An agent is its genesis fingerprint.

-- Every change to the credential tables raises the revision first, which also
-- makes the writers of all processes take turns.
CREATE TABLE credential_revision (
    id       BIGINT PRIMARY KEY CHECK (id = 1),
    revision BIGINT NOT NULL
);

-- A deleted credential leaves a row without a body. That keeps
-- it from being posted again, and keeps older ones from counting.
CREATE TABLE credentials (
    digest          TEXT NOT NULL UNIQUE,
    sequence        BIGINT PRIMARY KEY, -- the revision that stored it
    edition         BIGINT NOT NULL,    -- the revision that last changed body or proof
    kind            TEXT NOT NULL,
    subject_hash    BYTEA NOT NULL,
    issuer_hash     BYTEA NOT NULL,
    holder          BYTEA NOT NULL,     -- the same for all that one issuer says of one subject
    issued_at       BIGINT NOT NULL,    -- times are in microseconds
    caution         BIGINT NOT NULL,    -- 1 unless positive, to win a tie
    expires_at      BIGINT NOT NULL,
    received_at     BIGINT NOT NULL,
    newest          BOOLEAN NOT NULL,   -- of its holder
    body            BYTEA,
    inclusion_proof BYTEA,
    fetch_due       BIGINT,             -- when next to ask its authority about it
    fetch_fault     BYTEA
);
CREATE INDEX credentials_subject ON credentials (subject_hash, sequence);
CREATE INDEX credentials_holder ON credentials (holder, issued_at);
CREATE INDEX credentials_newest ON credentials (holder) WHERE newest;
CREATE INDEX credentials_expiry ON credentials (expires_at);
CREATE INDEX credentials_fetch ON credentials (issuer_hash, fetch_due) WHERE fetch_due IS NOT NULL;

-- The keys that an issuer gives the subject: in the signed content or, if
-- fetched, in the subject's DID document.
CREATE TABLE credential_keys (
    digest      TEXT NOT NULL,
    fetched     BOOLEAN NOT NULL,
    fingerprint BYTEA NOT NULL,
    PRIMARY KEY (digest, fetched, fingerprint)
);

-- Agents that have shown the secret behind an ATB subject. The secret is not kept.
CREATE TABLE credential_sessions (
    holder BYTEA NOT NULL,
    agent  BYTEA NOT NULL,
    PRIMARY KEY (holder, agent)
);

-- The one agent for which a holder's credentials can be proven.
CREATE TABLE credential_owners (
    holder BYTEA PRIMARY KEY,
    agent  BYTEA NOT NULL
);
CREATE INDEX credential_owners_agent ON credential_owners (agent);

CREATE TABLE credential_claims (
    digest TEXT NOT NULL,
    agent  BYTEA NOT NULL,
    PRIMARY KEY (digest, agent)
);
CREATE INDEX credential_claims_agent ON credential_claims (agent);

-- The last good registry, key document or discovery document from a URL.
CREATE TABLE fetched_copies (
    url_hash BYTEA PRIMARY KEY,
    body     BYTEA NOT NULL
);

CREATE TABLE tree_heads (
    authority TEXT PRIMARY KEY,
    size      BIGINT NOT NULL,
    root      BYTEA NOT NULL,
    alarm     TEXT NOT NULL
);
