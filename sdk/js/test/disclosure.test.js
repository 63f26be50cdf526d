// e2e/disclosure_test.go runs this as e2e/sdks_test.go runs client.test.js.
import assert from "node:assert/strict";
import { randomBytes, randomUUID } from "node:crypto";
import { test } from "node:test";

import { Client, verifyReceipt } from "trustlog";

const { SERVER: server = "", PROXY: proxy = "", POLICY: policy = "" } = process.env;

test("a step of a signed trace is disclosed, proved and held to what was asked", async () => {
  const body = JSON.stringify({ name: `js-${randomUUID()}` });
  const { id, api_key: key } = await (await fetch(`${server}/api/v1/agents`, { method: "POST", body })).json();
  const client = new Client(key, id, server, { policy, signingKey: randomBytes(32) });
  await client.enrolKey();
  const toolCalls = [{ name: "db_query" }, { name: "F\u0130LE_WRITE", input: { path: "a.txt" } }];
  const { traceHash } = await client.verify({ task: "Saved it", status: "success", outputSummary: "Done", toolCalls });

  const receipt = await client.disclose(traceHash, "tool_calls.1", "output_summary");
  const { complete, fields, stepCount, steps } = receipt.proof.disclosure;
  assert.deepEqual([complete, { ...fields }, stepCount, receipt.traceHash], [false, { output_summary: "Done" }, 2, traceHash]);
  assert.deepEqual(steps.map((step) => [step.position, step.call.input.path, step.risk]), [[1, "a.txt", "high"]]);
  assert.equal((await verifyReceipt(JSON.parse(receipt.text), policy)).verdict, "valid");
  assert.equal((await verifyReceipt(receipt.text.replace("a.txt", "b.txt"), policy)).verdict, "false");
  assert.equal((await client.disclose(traceHash, "all")).proof.disclosure.complete, true);
  assert.equal((await new Client(key, id, server).disclose(traceHash, "all")).disclosure.all.value.output_summary, "Done");

  /** @param {string} way */
  const through = (way) => new Client(key, id, `${proxy}/${way}`, { policy }).disclose(traceHash, "tool_calls");
  await assert.rejects(client.disclose(traceHash), TypeError);
  await assert.rejects(client.disclose(traceHash, "tool_calls.2"), { status: 400 });
  await assert.rejects(through("edited"), { verdict: "false" });
  await assert.rejects(through("undisclosed"), { verdict: "could not check", message: /discloses nothing/ });
  await assert.rejects(through("narrowed"), { verdict: "could not check", message: /does not show tool_calls/ });
});
