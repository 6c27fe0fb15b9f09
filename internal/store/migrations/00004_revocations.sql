-- Whatever an authority has revoked stays revoked: rows are only added.
CREATE TABLE revocations (
    id        BYTEA PRIMARY KEY, -- a hash of authority and name
    revision  BIGINT NOT NULL,   -- that stored it, so that other processes find what is new
    authority TEXT NOT NULL,
    name      BYTEA NOT NULL,    -- a subject's DID, or a key's hash
    reason    BYTEA
);
CREATE INDEX revocations_revision ON revocations (revision);

-- Set once a credential has come from its authority as the subject's current
-- trust proof, with the validators for asking again.
ALTER TABLE credentials ADD COLUMN confirmed BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE credentials ADD COLUMN etag BYTEA;
ALTER TABLE credentials ADD COLUMN last_modified BYTEA;

-- Pruning leaves a credential alone until then. Those that were stored when
-- nothing was ever pruned have NULL, until the first pruning gives them a time.
ALTER TABLE credentials ADD COLUMN spared_until BIGINT;
CREATE INDEX credentials_undated ON credentials (sequence) WHERE spared_until IS NULL;

-- Expired credentials had left the queue, but their subjects may have new proofs.
UPDATE credentials SET fetch_due = 0 WHERE newest AND body IS NOT NULL AND kind IN ('atx', 'trust-proof');
