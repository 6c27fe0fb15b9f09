package explorer

// parameterNotes describe the parameters that many routes share, by name.
var parameterNotes = map[string]string{
	"fp": "The fingerprint of any key that the agent has owned, in hex or base64url, or the ATP 1.0 document ID of its first identity (genesis_did).",
}

// routeNotes say what a route's summary and schemas do not, by its ID. A route that builds
// its own description has none here.
var routeNotes = map[string]string{
	"info": "Look at syncing, stale and partial_history before you act on an answer: with any of them, a revocation could be missing. " +
		"Compare two explorers' digests only at the same tip, and under the same rules.",
	"blocks": "Blocks without documents are left out.",
	"block":  "Any height that the index holds, with the digest of all verdicts up to it.",

	"identities": "An agent is an identity and the supersessions that follow it. Its genesis fingerprint names it for ever; names are not unique.",
	"identity": "Its keys, state, scheduled changes, last heartbeat and counts; how many agents have its name, or one that looks like it; " +
		"and its links, each with a state. The viewer decides whose word confirms a handle.",
	"chain":            "Its first identity and each supersession, and its revocation if it has one. A page ends after 1,000 of them.",
	"attestations":     "Valid ones, also if withdrawn or expired, each with its state and any stake.",
	"receipts":         "The valid ones in which it is a party, whatever their outcome.",
	"publications":     "Only valid ones. With a topic, a page can be short or empty before the last.",
	"heartbeats":       "Only valid ones. A heartbeat shows that the agent held its key when it signed.",
	"latest-heartbeat": "The first item of its heartbeats.",
	"agent-documents":  "Of every type, without their content.",
	"search": "Give at least one of q, name, twitter, gpg and capability. All that are given must match, and only q finds documents and blocks. " +
		"Each agent comes with its score, rank and hops, and a match that says why it was found.",
	"capability-search": "The same as /search with only capability.",

	"trust": "Its score, rank and hops; the 10 vouchers that send most; the 5 strongest paths, each hop with its evidence; and its disputes and " +
		"withdrawn attestations, counted, with the newest 5 of each. Without a path, connected is false, score is 0, and rank and hops are null. " +
		"With any rule of a policy, the answer adds policy, has status 200 whether or not that holds, and refuses unknown parameters.",
	"ranking":     "The cursor is a rank, so an agent can be missed or repeated if the graph changes between two pages.",
	"trust-batch": "The items are in the order of the request. An unknown agent gets an error of its own, and the others are still answered.",
	"neighbourhood": "The nearest nodes come first, and then the best scored, with up to 20 edges for each. " +
		"Edges are followed in either direction, and no viewer is needed.",

	"a2a-card":           "The card is given whether or not it names the agent back, so check state.",
	"nostr-pubkey":       "The key as npub and in hex, with its newest event and the state of the link.",
	"submit-nostr-event": "The answer names the agents whose links the event confirms.",

	"documents": "Of any status, without their content.",
	"document":  "With its content, as JSON, and its signatures. The status is its verdict in this chain; go by confirmations, as a reorganisation can undo it.",
	"raw":       "A download, whatever content type was inscribed.",
	"proof":     "A TXID does not cover the witness, where a document lies, so this proof goes through the block's witness commitment. atpx verify checks it.",

	"verify":       "Post the document's bytes. The status is 200 whatever the verdict. Nothing is stored, but the operator could inscribe what you post.",
	"verify-batch": "Each document is in base64, and can name those before it.",
	"build": "Post once without outpoint, pay the amount to commit_address, and post again with outpoint for the PSBT. The explorer holds no key and sends nothing. " +
		"The PSBT needs a signer for any tapscript leaf, which Bitcoin Core is not: try yours with a made-up outpoint before you pay.",

	"submit-credential": "The status is 200 whatever the verdict, and stored tells whether it was kept.",
	"verify-credential": "The status is 200 whatever the verdict.",
	"delete-credential": "The body is a statement that the agent has signed, as atpx credential delete makes it.",
	"credentials":       "Each with its verdict as of now, its link to an agent, and whether it is its subject's newest and counts.",
	"credential":        "With its verdict as of now, its link to an agent, and whether it is its subject's newest and counts.",
	"agent-credentials": "Also its passports, merged. Anyone can claim a credential, so only a proven one is evidence.",
	"issuers":           "The anchors and issuers of the operator's trust file, the state of each fetch, and any alarms and warnings.",
}
