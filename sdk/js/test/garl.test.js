// Calls in the forms that GARL's SDK takes. e2e/sdks_test.go runs this beside client.test.js.
import assert from "node:assert/strict";
import { generateKeyPairSync, randomBytes, randomUUID, sign } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:net";
import { test } from "node:test";

import { APIError, Client, GarlClient, canonicalJSON, init, isTrusted, requireTrust } from "trustlog";

const { SERVER: server = "", PROXY: proxy = "" } = process.env;

/** @param {import("trustlog").Options} [options] */
async function register(options) {
  const body = JSON.stringify({ name: `js-${randomUUID()}` });
  const { id, api_key: key } = await (await fetch(`${server}/api/v1/agents`, { method: "POST", body })).json();
  return { id, key, client: new GarlClient(key, id, `${server}/api/v1`, options) };
}

const row = { task_description: "Sorted the leads", status: "success", duration_ms: 900, category: "sales" };
const [fresh, proven, flagged] = await Promise.all([register(), register(), register()]);
await proven.client.verifyBatch(Array(40).fill({ ...row, agent_id: proven.id }));
await flagged.client.verifyBatch([...Array(40).fill(row), { ...row, duration_ms: 9000 }]);
const { client } = fresh;
const ours = new Client(fresh.key, fresh.id, server);

test("a batch takes the API's names", async () => {
  assert.equal((await proven.client.getScore()).total_traces, 40);
  await assert.rejects(client.verifyBatch([{ ...row, agent_id: proven.id }]), /own traces/);
  await assert.rejects(client.verifyBatch([{ ...row, cost: 1 }]), /no field "cost"/);
});

test("isTrusted honours options, and is an object only where GARL's is", async () => {
  const verdict = await client.isTrusted(proven.id, { minScore: 40, requireVerified: true });
  assert.deepEqual(Object.keys(verdict), ["trusted", "score", "registered", "recommendation", "reason"]);
  assert.equal(verdict.trusted, true);
  for (const options of [{ minScore: 40 }, { minScore: undefined }, 40, undefined]) assert.equal(await ours.isTrusted(proven.id, options), true);
  for (const [id, options, reason] of [
    [proven.id, { minScore: 100 }, /below 100/],
    [fresh.id, { minScore: 0, requireVerified: true }, /too few traces/],
    [randomUUID(), { minScore: 0 }, /no record/],
  ]) {
    assert.match((await client.isTrusted(id, options)).reason, reason);
    assert.equal(await ours.isTrusted(id, options), false);
  }
  await assert.rejects(client.isTrusted(proven.id, { min_score: 99 }), TypeError);
  await assert.rejects(client.isTrusted(proven.id, { minScore: "high" }), TypeError);
});

test("each option of shouldDelegate counts", async () => {
  const lax = { minScore: 0, requireVerified: false, blockBronze: false, minTier: "bronze" };
  assert.equal(await client.shouldDelegate(fresh.id, lax), true);
  for (const strict of [{ minScore: 51 }, { requireVerified: true }, { minTier: "gold" }]) {
    assert.equal(await client.shouldDelegate(fresh.id, { ...lax, ...strict }), false);
  }
  assert.equal(await ours.shouldDelegate(proven.id, { minScore: 40 }), true);
  assert.equal(await ours.shouldDelegate(proven.id, 100), false);
  assert.equal(await client.shouldDelegate(flagged.id), false);
  assert.equal(await client.shouldDelegate(flagged.id, { blockAnomalies: false }), true);
  assert.equal(await client.shouldDelegate(randomUUID(), lax), false);
  await assert.rejects(client.shouldDelegate(proven.id, { minTier: "Gold" }), TypeError);
});

test("an agent that could not be checked is not trusted", async (t) => {
  t.mock.method(console, "warn", () => {});
  const cutOff = new GarlClient(fresh.key, fresh.id, `${proxy}/redirect`);
  assert.match((await cutOff.isTrusted(proven.id)).reason, /could not be checked/);
  assert.equal(await cutOff.shouldDelegate(proven.id), false);
  assert.equal(await cutOff.requireTrust(String, { mode: "block" })(proven.id), null);
  await assert.rejects(new Client(fresh.key, fresh.id, `${proxy}/redirect`).shouldDelegate(proven.id), APIError);
});

test("requireTrust warns or blocks", async (t) => {
  const warn = t.mock.method(console, "warn", () => {});
  const handOver = requireTrust((_, work) => work, { minScore: 60, mode: "block" });
  init(fresh.key, fresh.id, server);
  assert.equal((await isTrusted(proven.id)).trusted, true);
  assert.equal(await handOver(proven.id, "done"), "done");
  assert.equal(await handOver(fresh.id, "done"), null);
  assert.equal(await requireTrust(String, { minScore: 60 })(fresh.id), fresh.id);
  assert.equal(warn.mock.callCount(), 2);
  assert.throws(() => requireTrust(String, { mode: "Block" }), TypeError);
});

test("reports", async () => {
  const profile = await client.getScore();
  assert.equal((await client.getDetail()).agent.id, fresh.id);
  assert.equal(await client.getTier(), profile.certification_tier);
  assert.equal(await client.getSovereignId(), `did:garl:${fresh.id}`);
  assert.equal((await client.getAgentCard()).name, profile.name);
  assert.equal((await client.getCompliance(proven.id)).agent_id, proven.id);
  assert.equal((await client.trustVector()).agent_id, fresh.id);
  await client.endorse(proven.id, "Quick");
  assert.equal((await client.getEndorsements(proven.id)).received.length, 1);
  assert.notEqual(await client.findBestAgent("other", "bronze"), null);
  assert.equal(await client.findBestAgent("sales", "enterprise"), null);
  const report = await client.getDelegationReport(flagged.id);
  assert.deepEqual([report.hasAnomalies, report.safeForSensitive], [true, false]);
  assert.equal((await client.getDelegationReport(randomUUID())).safeForGeneral, false);
  await assert.rejects(client.getCompliance(`${fresh.id}/hash-key?`), APIError);
  await assert.rejects(client.deleteWebhook(".."), TypeError);
});

test("webhooks", async () => {
  const { client } = await register();
  const hook = await client.registerWebhook(`${server}/unused`);
  assert.ok(hook.secret);
  const changed = await client.updateWebhook(hook.id, { isActive: false, events: ["anomaly"] });
  assert.deepEqual([changed.is_active, changed.events, changed.url], [false, ["anomaly"], hook.url]);
  assert.deepEqual((await client.listWebhooks()).map((listed) => listed.id), [hook.id]);
  assert.equal(await client.deleteWebhook(hook.id), true);
  assert.deepEqual(await client.listWebhooks(), []);
});

test("actions", async () => {
  const { client } = await register();
  const gate = await client.evaluateAction({ actionType: "api_call", sideEffectClass: "none", spendLimitUsd: 5 });
  const hashes = { inputHash: "a".repeat(64), outputHash: "b".repeat(64) };
  const action = await client.submitActionReceipt({ actionType: "api_call", sideEffect: "reversible", undoPayload: { refundId: 1 }, ...hashes });
  assert.deepEqual((await client.undoReceipt(action.receipt_id)).undo_payload, { refundId: 1 });
  assert.equal((await client.revokeCapabilityToken(gate.token_hash, "done")).count, 1);
});

test("a record ends", async () => {
  for (const end of ["softDelete", "anonymize"]) {
    const agent = await register();
    await assert.rejects(agent.client[end]("yes"), APIError);
    assert.equal((await client.checkTrust(agent.id)).registered, true);
    await agent.client[end]();
    assert.equal((await client.checkTrust(agent.id)).registered, false);
  }
});

test("GARL's track gives the result beside the receipt", async () => {
  const { client } = await register();
  const { result, certificate } = await client.track("Added", () => 2, "data", 0.5);
  assert.deepEqual([result, certificate.certificate.payload.category, certificate.certificate.payload.cost_usd], [2, "data", 0.5]);
  await assert.rejects(client.track("Broke", () => Promise.reject(new RangeError())), RangeError);
  assert.equal((await client.getScore()).success_rate, 50);
});

test("it signs with an enrolled secp256k1 key", async () => {
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: "secp256k1" });
  const { d, x, y } = privateKey.export({ format: "jwk" });
  const [secret, ...point] = [d, x, y].map((part) => Buffer.from(part, "base64url"));
  const { id, key: apiKey, client } = await register({ signingKey: secret });
  const path = `/agents/${id}/signing-key`;
  const key = { algorithm: "secp256k1", public_key: Buffer.concat(point).toString("hex"), required: false, counter: 1 };
  const statement = canonicalJSON({ ...key, type: "trustlog key", agent_id: id, origin: (await client.request("GET", path)).origin });
  const signature = sign("sha256", Buffer.from(statement), { key: privateKey, dsaEncoding: "ieee-p1363" }).toString("hex");
  await client.request("POST", path, { body: { ...key, signature } });

  await client.verify({ task: "Signed", status: "success" });
  assert.equal((await client.enrolKey({ required: true })).algorithm, "secp256k1");
  await client.verifyBatch([row, row]);
  assert.equal((await client.getScore()).evidence.signed_traces, 3);
  const stranger = new Client(apiKey, id, server, { signingKey: randomBytes(32) });
  await assert.rejects(stranger.verify({ task: "Unsigned", status: "success" }), /secp256k1/);
});

test("the manual's two lines send requests through the environment's proxy", async (t) => {
  const { hostname, port } = new URL(server);
  const tunnels = [];
  const relay = createServer().on("connect", (request, socket) => {
    tunnels.push(request.url);
    const onward = connect(Number(port), hostname, () => socket.write("HTTP/1.1 200 OK\r\n\r\n"));
    socket.pipe(onward).pipe(socket);
    t.after(() => [socket, onward].forEach((end) => end.destroy()));
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  t.after(() => relay.close());
  const address = `http://127.0.0.1:${relay.address().port}`;
  Object.assign(process.env, { http_proxy: address, https_proxy: address, no_proxy: "" });

  const { EnvHttpProxyAgent, setGlobalDispatcher } = await import("../js-source/node_modules/undici/index.js");
  const agent = new EnvHttpProxyAgent();
  setGlobalDispatcher(agent);
  await client.getScore();
  await agent.close();
  assert.deepEqual(tunnels, [`${hostname}:${port}`]);
});
