// Prints each error and warning that Redocly's linter finds in a description.
import { createConfig, lint } from "@redocly/openapi-core";

const config = await createConfig({
  extends: ["recommended"],
  rules: { "operation-description": "error", "parameter-description": "error" },
});
for (const problem of await lint({ ref: process.argv[1], config })) {
  console.log(`${problem.ruleId} at ${problem.location[0].pointer}: ${problem.message}`);
}
