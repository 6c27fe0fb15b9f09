-- The date of a holder's latest bad news that was pruned, so that an earlier
-- credential cannot take its place.
CREATE TABLE pruned_bad_news (
    holder    BYTEA PRIMARY KEY,
    issued_at BIGINT NOT NULL
);
