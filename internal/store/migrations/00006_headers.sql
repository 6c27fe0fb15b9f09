-- The last height whose documents came from a snapshot, and not from the node.
ALTER TABLE chain ADD COLUMN imported_to BIGINT;

-- NULL in a block that an older atpx stored, until the indexer has fetched it.
ALTER TABLE blocks ADD COLUMN header BYTEA;
CREATE INDEX blocks_without_header ON blocks (height) WHERE header IS NULL;
