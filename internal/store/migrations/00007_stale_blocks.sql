-- The blocks that reorganisations undid, each by its mark, so that whoever
-- last saw one can be led back to the fork. The index's first block has parent 0.
CREATE TABLE stale_blocks (
    mark   BIGINT PRIMARY KEY,
    parent BIGINT NOT NULL
);
