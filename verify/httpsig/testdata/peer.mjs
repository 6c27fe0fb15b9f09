// Verifies each request with npm's http-message-signatures, and signs a copy of it anew.
import { createPrivateKey, createPublicKey, randomUUID } from "node:crypto";
import library from "http-message-signatures";

const { httpbis, createSigner, createVerifier } = library;
const { pem, keyid, requests } = JSON.parse(process.argv[1]);
const key = createPrivateKey(pem);
const verifier = { verify: createVerifier(createPublicKey(key), "ed25519") };
const verify = (request) => httpbis.verifyMessage({ keyLookup: async (found) => (found.keyid === keyid ? verifier : null) }, request);

const results = [];
for (const request of requests) {
  const { Signature, "Signature-Input": input, ...headers } = request.headers;
  const signed = await httpbis.signMessage(
    {
      key: createSigner(key, "ed25519", keyid),
      fields: ["@query", "@path", "@authority", "@method", ...Object.keys(headers).map((name) => name.toLowerCase())],
      params: ["keyid", "alg", "created", "expires", "nonce", "tag"],
      paramValues: { nonce: randomUUID(), tag: "atp" },
    },
    { ...request, headers },
  );
  results.push({ verified: await verify(request), changedVerified: await verify({ ...request, method: "PATCH" }), headers: signed.headers });
}
console.log(JSON.stringify(results));
