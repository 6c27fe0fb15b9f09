-- What search reads of an identity and of an attestation, so that it need not decode them.
-- Go then fills both columns, and the table of terms, from the stored documents.
ALTER TABLE changes ADD COLUMN texts BYTEA;
ALTER TABLE attestations ADD COLUMN context BYTEA;

-- Words are now indexed in memory. A term is only a shape of a name, a NUL, and the name as it reads.
DELETE FROM terms;
