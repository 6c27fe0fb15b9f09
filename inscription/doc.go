// Package inscription reads, builds and proves Bitcoin inscriptions. It is
// pure: bytes go in and come out, and nothing is sent anywhere.
//
// To read, start at [Block.Scan] or [ScanTransaction]. They find the same
// envelopes, with the same IDs, as ord 0.27.
//
// To inscribe, start at [NewCommitment]. [Pay] drafts the commit,
// [Commitment.Reveal] drafts the reveal, and [Draft.Sign] signs each.
//
// A TXID does not cover the witness, where an inscription lies, so an ordinary
// merkle proof says nothing about its content. A [Proof] goes through the
// block's witness commitment instead. [Block.Prove] makes its parts, and
// [Proof.Verify] checks them.
package inscription
