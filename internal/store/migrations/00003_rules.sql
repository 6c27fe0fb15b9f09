-- Tables are locked in the order in which running processes read them: chain first.

-- More of the indexer's last word on the node.
ALTER TABLE chain ADD COLUMN node_headers BIGINT NOT NULL DEFAULT 0;
ALTER TABLE chain ADD COLUMN node_syncing BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE chain ADD COLUMN poll_seconds BIGINT NOT NULL DEFAULT 0;

-- The version of the rules that judged a block. It is kept with each block so
-- that an older atpx, which may still be running, marks what it adds as its own.
ALTER TABLE blocks ADD COLUMN rules BIGINT NOT NULL DEFAULT 1;
