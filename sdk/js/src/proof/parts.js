// The commitment to a trace's private text, as docs/formats.md lays it out.

import { sha256, toHex, utf8, webCrypto } from "./bytes.js";
import { canonicalJSON } from "./json.js";

/** @import { Bytes } from "./bytes.js" */
/** @import { JSONObject } from "./json.js" */

export const STEPS_FIELD = "tool_calls";

/** In the order of their hashes. */
export const PRIVATE_FIELDS = [
  "input_summary", "metadata", "output_summary", "permissions_used", "proof_of_result", "runtime_env", "security_context", STEPS_FIELD,
];

/** @param {number} position from 0 */
export const stepName = (position) => `${STEPS_FIELD}.${position}`;

/** @type {(name: string, salt: Bytes, value: unknown) => Promise<Bytes>} */
export const hashPart = (name, salt, value) => sha256(utf8("trustlog part\n"), salt, utf8(`${name}\n${canonicalJSON(value)}`));

/** @type {(salt: Bytes, hashes: Bytes[]) => Promise<Bytes>} */
export const hashSteps = (salt, hashes) => sha256(utf8("trustlog steps\n"), salt, hashes.flatMap((hash) => [...hash]));

/** @type {(hashes: Bytes[]) => Promise<string>} in hex */
export const commitParts = async (hashes) => toHex(await sha256(utf8("trustlog parts\n"), ...hashes));

/**
 * Reports whether a commitment is to exactly this text: as one hash, as an older trace's is, or in parts.
 * @param {string} commitment in hex
 * @param {Bytes} salt
 * @param {JSONObject} text
 */
export async function opens(commitment, salt, text) {
  if (toHex(await sha256(utf8("trustlog commitment\n"), salt, utf8(canonicalJSON(text)))) === commitment) return true;
  if (!isFixedByParts(text)) return false;

  const key = await webCrypto().importKey("raw", salt, { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
  /** @param {string} name */
  const saltOf = async (name) => new Uint8Array(await webCrypto().sign("HMAC", key, utf8(name))).slice(0, 16);
  /** @type {(name: string, value: unknown) => Promise<Bytes>} */
  const hashOf = async (name, value) => hashPart(name, await saltOf(name), value);

  /** @type {unknown[]} */
  const calls = text[STEPS_FIELD] ?? [];
  const steps = await Promise.all(calls.map((call, position) => hashOf(stepName(position), call)));
  const fields = PRIVATE_FIELDS.map(async (name) => (name === STEPS_FIELD ? hashSteps(await saltOf(name), steps) : hashOf(name, text[name] ?? null)));
  return (await commitParts(await Promise.all(fields))) === commitment;
}

/**
 * Parts say nothing of an unknown member, and cannot tell a null or an empty list of steps from none.
 * @param {JSONObject} text
 */
function isFixedByParts(text) {
  const calls = text[STEPS_FIELD];
  const hasOnlyFields = Object.entries(text).every(([name, value]) => PRIVATE_FIELDS.includes(name) && value !== null);
  return hasOnlyFields && (calls === undefined || (Array.isArray(calls) && calls.length > 0));
}
