// Signs each event of a JSON list with nostr-tools, by the key whose secret is the event's "secret".
import { finalizeEvent } from "nostr-tools/pure";
import { npubEncode } from "nostr-tools/nip19";

const signed = JSON.parse(process.argv[1]).map(({ secret, ...template }) => {
  const event = finalizeEvent(template, new Uint8Array(32).fill(secret));
  return { npub: npubEncode(event.pubkey), event: JSON.stringify(event) };
});
console.log(JSON.stringify(signed));
