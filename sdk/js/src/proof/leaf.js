// A trace's leaf, as docs/formats.md lays it out.

import { toHex } from "./bytes.js";
import { demand } from "./disproof.js";
import { JSONNumber } from "./json.js";

/** @import { Bytes } from "./bytes.js" */
/** @import { JSONObject } from "./json.js" */

const RULES_KIND = 1;
const TRACE_KIND = 4;
const STATE_ROOT_KIND = 5;
const LAST_KIND = 22;

const STATUSES = ["success", "failure", "partial"];
const CATEGORIES = ["coding", "research", "sales", "data", "automation", "other"];
const SIGNAL_FLAGS = [2, 4, 8];
const AGENT_SIGNED_FLAG = 16;

/** A version, a kind, a key's hash and a signature. */
const MIN_LEAF_SIZE = 1 + 1 + 32 + 64;
const MAX_COST = 1e9;
const MAX_INTEGER = (1n << 53n) - 1n;
const YEAR_10000 = 253402300800_000000n;
const HALF_ORDER = 0x7fffffffffffffffffffffffffffffff5d576e7357a4501ddfe92f46681b20a0n;

/**
 * @typedef {object} TraceLeaf
 * @property {JSONObject} fixes the members of a certificate's payload that the leaf fixes
 * @property {JSONNumber} created in seconds
 * @property {boolean} agentSigned
 * @property {number[]} riskyTools how many of high risk, and of medium risk
 * @property {number} permissionsUsed
 * @property {boolean[]} signals its flags for prompt injection, leak risk and sandbox
 * @property {string} commitment to the private text, in hex
 * @property {string} keyHash in hex
 * @property {string} keyId
 * @property {Bytes} signed all but the signature
 * @property {Bytes} signature
 */

/**
 * @param {Bytes} leaf
 * @returns {TraceLeaf}
 */
export function parseTraceLeaf(leaf) {
  demandTraceKind(leaf);
  const malformed = "the trace entry is malformed";

  let at = 2;
  /** @param {number} length */
  const take = (length) => {
    demand(at + length <= leaf.length, "the trace entry is cut short");
    at += length;
    return leaf.slice(at - length, at);
  };
  const word = () => new DataView(take(8).buffer);

  const time = word().getBigUint64(0);
  const agent = toHex(take(16)).replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
  const traceHash = toHex(take(32));
  const status = STATUSES[take(1)[0]];
  const category = CATEGORIES[take(1)[0]];
  const duration = word().getBigUint64(0);
  const cost = word().getFloat64(0);
  const [highRisk, mediumRisk, permissionsUsed] = take(4);
  const flags = take(1)[0];
  const commitment = toHex(take(32));
  const agentSigned = (flags & AGENT_SIGNED_FLAG) !== 0;
  if (agentSigned) {
    take(32); // the hash of the text
    const counter = word().getBigUint64(0);
    take(64); // the agent's signature
    demand(counter >= 1n && counter <= MAX_INTEGER, malformed);
  }
  const keyHash = toHex(take(32));
  const signature = take(64);

  demand(at === leaf.length, malformed);
  demand(status && category && duration <= MAX_INTEGER && flags < 2 * AGENT_SIGNED_FLAG, malformed);
  demand(Object.is(cost, 0) || (cost > 0 && cost <= MAX_COST), malformed);
  demand(BigInt(`0x${toHex(signature.slice(32))}`) <= HALF_ORDER, "the entry's signature is not in low-S form");

  const fixes = {
    agent_id: agent,
    timestamp: timestampOf(time),
    status,
    category,
    duration_ms: new JSONNumber(`${duration}`),
    cost_usd: cost === 0 ? new JSONNumber("0") : JSONNumber.float(cost),
    trace_hash: traceHash,
  };
  const created = new JSONNumber(`${time / 1_000_000n}`);
  const security = { riskyTools: [highRisk, mediumRisk], permissionsUsed, signals: SIGNAL_FLAGS.map((flag) => (flags & flag) !== 0) };
  return { fixes, created, agentSigned, ...security, commitment, keyHash, keyId: keyHash.slice(0, 16), signed: leaf.slice(0, -64), signature };
}

/**
 * Tells a leaf that is no trace, which is false, from one that is too new to read.
 * @param {Bytes} leaf
 */
function demandTraceKind(leaf) {
  const newer = "the entry was written by a newer trustlog";
  const [version, kind] = leaf;
  if (leaf.length && version !== 1) throw new Error(newer);
  demand(leaf.length >= MIN_LEAF_SIZE, `${leaf.length} bytes are too few for an entry`);
  if (kind < 1 || kind > LAST_KIND) throw new Error(newer);
  demand(new DataView(leaf.buffer).getBigUint64(2) < YEAR_10000, "the entry's time is after the year 9999");
  const variant = leaf[10];
  if ((kind === RULES_KIND && variant > 2) || (kind === STATE_ROOT_KIND && variant !== 1)) throw new Error(newer);
  demand(kind === TRACE_KIND, "the entry is not a trace");
}

/** @param {bigint} microseconds */
function timestampOf(microseconds) {
  const second = new Date(Number(microseconds / 1000n)).toISOString().slice(0, 19);
  const fraction = `${microseconds % 1_000_000n}`.padStart(6, "0");
  return `${second}.${fraction}+00:00`;
}
