import { Client } from "./client.js";

export { Client } from "./client.js";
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
 * Makes the client that {@link logAction} uses.
 * @param {string} apiKey
 * @param {string} agentId
 * @param {string} baseUrl
 * @param {Options} [options]
 */
export function init(apiKey, agentId, baseUrl, options) {
  return (shared = new Client(apiKey, agentId, baseUrl, options));
}

/** @type {Client["logAction"]} */
export async function logAction(task, status, options) {
  if (!shared) throw new Error("call init before logAction");
  return shared.logAction(task, status, options);
}

/** Waits for the traces that {@link logAction} is sending in the background. */
export async function flush() {
  await shared?.flush();
}
