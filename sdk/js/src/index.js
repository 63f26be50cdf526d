import { Client } from "./client.js";
import { guard } from "./delegation.js";
import { assessOrDistrust } from "./garl.js";

export { Client } from "./client.js";
export { GarlClient } from "./garl.js";
export { APIError } from "./http.js";
export { JSONNumber, canonicalJSON, parseJSON } from "./proof.js";
export { ReceiptError, verifyReceipt } from "./receipt.js";

/** @typedef {import("./client.js").Options} Options */
/** @typedef {import("./trace.js").Trace} Trace */
/** @typedef {import("./receipt.js").Receipt} Receipt */
/** @typedef {import("./proof.js").Result} Result */
/** @typedef {import("./proof.js").Disclosure} Disclosure */

/** @type {Client | undefined} */
let shared;

/**
 * Makes the client that this module's functions use.
 * @param {string} apiKey
 * @param {string} agentId
 * @param {string} baseUrl
 * @param {Options} [options]
 */
export function init(apiKey, agentId, baseUrl, options) {
  return (shared = new Client(apiKey, agentId, baseUrl, options));
}

/** @param {string} call */
function clientFor(call) {
  if (!shared) throw new Error(`call init before ${call}`);
  return shared;
}

/** @type {Client["logAction"]} */
export async function logAction(task, status, options) {
  return clientFor("logAction").logAction(task, status, options);
}

/**
 * Does as GarlClient's isTrusted, with the client that {@link init} made. It gives an object, so test its `trusted`.
 * @param {string} agentId
 * @param {import("./delegation.js").TrustOptions} [options]
 */
export async function isTrusted(agentId, options) {
  return assessOrDistrust(clientFor("isTrusted"), agentId, options);
}

/** @type {Client["requireTrust"]} uses the client that {@link init} has made by the time of each call */
export function requireTrust(work, options) {
  return guard((agentId, minScore) => isTrusted(agentId, { minScore }), work, options);
}

/** Waits for the traces that {@link logAction} is sending in the background. */
export async function flush() {
  await shared?.flush();
}
