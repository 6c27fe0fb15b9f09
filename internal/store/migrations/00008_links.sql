-- Conclusions: the halves of links that are on the chain.

-- The A2A services and Nostr keys that an agent's current identity lists.
CREATE TABLE listings (
    kind    TEXT NOT NULL,
    target  BYTEA NOT NULL, -- a URL, or a key in hex
    agent   BIGINT NOT NULL,
    genesis BYTEA NOT NULL,
    since   BIGINT NOT NULL,
    until   BIGINT
);
CREATE INDEX listings_target ON listings (kind, target, genesis);
CREATE INDEX listings_agent ON listings (agent) WHERE until IS NULL;
CREATE INDEX listings_since ON listings (since);
CREATE INDEX listings_until ON listings (until) WHERE until IS NOT NULL;

-- The attestations that vouch for a handle of another agent.
CREATE TABLE handle_vouches (
    agent       BIGINT NOT NULL,
    handle_hash BYTEA NOT NULL,
    attestation BIGINT NOT NULL,
    since       BIGINT NOT NULL
);
CREATE INDEX handle_vouches_agent ON handle_vouches (agent);
CREATE INDEX handle_vouches_since ON handle_vouches (since);

-- The halves that others publish. They are not the chain's, so a rollback leaves them alone.

-- The newest event of each listed key.
CREATE TABLE nostr_events (
    pubkey     BYTEA PRIMARY KEY,
    created_at BIGINT NOT NULL,
    id         BYTEA NOT NULL,
    body       BYTEA -- NULL once the key is long unlisted
);

-- What the crawler knows of each listed service. Times are Unix seconds, and 0 for never.
CREATE TABLE cards (
    url        BYTEA PRIMARY KEY,
    site       BYTEA NOT NULL,
    listed     BIGINT NOT NULL, -- the height of its latest listing
    due        BIGINT NOT NULL,
    status     TEXT NOT NULL,
    checked_at BIGINT NOT NULL DEFAULT 0,
    failures   BIGINT NOT NULL DEFAULT 0, -- in a row
    fault      TEXT NOT NULL DEFAULT '',
    fetched_at BIGINT NOT NULL DEFAULT 0,
    source     BYTEA,
    genesis    BYTEA, -- whom the card names
    skills     BYTEA,
    body       BYTEA
);
CREATE INDEX cards_due ON cards (due);

CREATE TABLE cards_version (
    id      BIGINT PRIMARY KEY CHECK (id = 1),
    version BIGINT NOT NULL
);

-- When a site may next be visited, by any process.
CREATE TABLE crawled_sites (
    site    BYTEA PRIMARY KEY,
    free_at BIGINT NOT NULL
);
