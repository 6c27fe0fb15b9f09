// Connects as its argument says, prints the tools, and then makes a call for each line of its input.
import { createInterface } from "node:readline";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { ElicitRequestSchema } from "@modelcontextprotocol/sdk/types.js";

const { url, command, args, canAsk } = JSON.parse(process.argv[1]);
const transport = url ? new StreamableHTTPClientTransport(new URL(url)) : new StdioClientTransport({ command, args });
const client = new Client({ name: "test", version: "1" }, { capabilities: canAsk ? { elicitation: {} } : {} });

let answer, questions;
if (canAsk) {
  client.setRequestHandler(ElicitRequestSchema, ({ params }) => {
    questions.push(params.message);
    return { action: answer };
  });
}
client.onerror = (error) => {
  // Anything but the protocol on the server's standard output comes here.
  console.error(error);
  process.exit(1);
};
await client.connect(transport);
// Once it has the list, the client holds each result to its tool's schema.
console.log(JSON.stringify({ pid: transport.pid, ...(await client.listTools()) }));

for await (const line of createInterface({ input: process.stdin })) {
  const request = JSON.parse(line);
  [answer, questions] = [request.answer, []];
  const result = await client.callTool(request.call, undefined, { timeout: 300_000 }).catch((error) => ({ failure: String(error) }));
  console.log(JSON.stringify({ ...result, questions }));
}
client.onerror = undefined;
await client.close();
