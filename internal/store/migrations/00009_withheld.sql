-- The inscriptions whose content the operator withholds. They are named by ID
-- and by content, never by position, so reorganisations and reindexing leave them alone.
CREATE TABLE withheld (
    txid      BYTEA NOT NULL,
    envelope  BIGINT NOT NULL,
    digest    BYTEA, -- of what it says, as in verdicts; NULL if unreadable or forged
    body_hash BYTEA NOT NULL,
    time      BIGINT NOT NULL,
    PRIMARY KEY (txid, envelope)
);
CREATE INDEX withheld_digest ON withheld (digest);
CREATE INDEX withheld_body_hash ON withheld (body_hash);
