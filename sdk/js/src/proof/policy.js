// c2sp.org/tlog-policy files: the logs to believe, and the witnesses that must cosign.

import { fromBase64, sha256, toHex, utf8 } from "./bytes.js";
import { quote } from "./disproof.js";
import { decodeText } from "./text.js";

/** @import { Bytes } from "./bytes.js" */

// The types of key in a signed note.
export const ED25519 = 1;
export const COSIGNATURE = 4;
export const ML_DSA = 6;

/** @type {Record<number, number>} */
const KEY_SIZES = { [ED25519]: 32, [COSIGNATURE]: 32, [ML_DSA]: 1312 };

export const KEY_NAME = /^[^+\p{White_Space}]+$/u;
export const NO_QUORUM = "none";

const MAX_POLICY_LINES = 10_000;

/**
 * @typedef {object} NoteKey
 * @property {string} vkey the key as the policy spells it
 * @property {string} name
 * @property {string} id the hash by which a signature names it, in hex
 * @property {Bytes} bytes
 * @property {number} [type] of the signatures that it makes
 */

/**
 * @typedef {object} Policy a parsed c2sp.org/tlog-policy file
 * @property {NoteKey[]} logs
 * @property {{name: string, key: NoteKey}[]} witnesses
 * @property {{name: string, threshold: number, members: string[]}[]} groups
 * @property {string} quorum
 */

/**
 * Parses a policy. It refuses any key that is listed twice, so that no signer can count twice.
 * @param {string | Uint8Array} file
 * @returns {Promise<Policy>}
 */
export async function parsePolicy(file) {
  const lines = decodeText(file).text.split("\n");
  if (lines.length > MAX_POLICY_LINES + 1) throw new Error(`a policy has at most ${MAX_POLICY_LINES} lines`);
  const builder = new PolicyBuilder();
  for (const [i, line] of lines.entries()) {
    await builder.addLine(line).catch((cause) => {
      throw new Error(`policy line ${i + 1}: ${cause.message}`, { cause });
    });
  }
  if (!builder.policy.quorum) throw new Error('the policy has no quorum line; with no witnesses it is "quorum none"');
  return builder.policy;
}

/**
 * Reports whether cosignatures from the named witnesses are enough.
 * @param {Policy} policy
 * @param {string[]} witnesses
 */
export function quorumMet(policy, witnesses) {
  const met = new Set([NO_QUORUM, ...witnesses]);
  for (const { name, threshold, members } of policy.groups) {
    if (members.filter((member) => met.has(member)).length >= threshold) met.add(name);
  }
  return met.has(policy.quorum);
}

/**
 * Reports whether a quorum can be made of cosignatures that are checked here.
 * @param {Policy} policy
 */
export function hasCheckableQuorum(policy) {
  const checkable = policy.witnesses.filter(({ key }) => key.type !== ML_DSA).map(({ name }) => name);
  return quorumMet(policy, checkable);
}

class PolicyBuilder {
  /** @type {Policy} */
  policy = { logs: [], witnesses: [], groups: [], quorum: "" };
  #keys = new Set();
  #defined = new Set();
  #grouped = new Set();

  /** @param {string} line */
  async addLine(line) {
    if (/[^\t -~\x80-\uffff]/.test(line)) throw new Error("it has a control character");
    const [keyword = "#", ...args] = line.match(/[^ \t]+/g) ?? [];
    if (keyword === "log" && (args.length === 1 || args.length === 2)) {
      this.policy.logs.push(await this.#newKey(args[0], ED25519));
    } else if (keyword === "witness" && (args.length === 2 || args.length === 3)) {
      const key = await this.#newKey(args[1], COSIGNATURE);
      this.policy.witnesses.push({ name: this.#newName(args[0]), key });
    } else if (keyword === "group" && args.length >= 3) {
      this.#addGroup(args[0], args[1], args.slice(2));
    } else if (keyword === "quorum" && args.length === 1) {
      this.#setQuorum(args[0]);
    } else if (!keyword.startsWith("#")) {
      throw new Error('it is not "log KEY [URL]", "witness NAME KEY [URL]", "group NAME COUNT MEMBER..." or "quorum NAME"');
    }
  }

  /**
   * @param {string} vkey
   * @param {number} role
   */
  async #newKey(vkey, role) {
    const key = await parseNoteKey(vkey, role);
    const hex = toHex(key.bytes);
    if (this.#keys.has(hex)) throw new Error(`the key of ${quote(key.name)} is listed already, and would count twice`);
    this.#keys.add(hex);
    return key;
  }

  /** @param {string} name */
  #newName(name) {
    if (this.#defined.has(name) || name === NO_QUORUM) throw new Error(`the name ${quote(name)} is taken`);
    this.#defined.add(name);
    return name;
  }

  /**
   * @param {string} name
   * @param {string} count
   * @param {string[]} members
   */
  #addGroup(name, count, members) {
    const threshold = parseThreshold(count, members.length);
    for (const member of members) {
      if (!this.#defined.has(member)) throw new Error(`${quote(member)} is not defined above`);
      if (this.#grouped.has(member)) throw new Error(`${quote(member)} is in a group already, and would count twice`);
      this.#grouped.add(member);
    }
    this.policy.groups.push({ name: this.#newName(name), threshold, members });
  }

  /** @param {string} name */
  #setQuorum(name) {
    if (this.policy.quorum) throw new Error("there is a quorum line already");
    if (!this.#defined.has(name) && name !== NO_QUORUM) throw new Error(`${quote(name)} is not defined above`);
    this.policy.quorum = name;
  }
}

/**
 * @param {string} count
 * @param {number} members
 */
function parseThreshold(count, members) {
  if (count === "any") return 1;
  if (count === "all") return members;
  const threshold = Number(count);
  if (/^\+?\d+$/.test(count) && threshold >= 1 && threshold <= members) return threshold;
  throw new Error(`the threshold ${quote(count)} is not any, all, or a number from 1 to ${members}`);
}

/**
 * @param {string} vkey
 * @param {number} role ED25519 for a log's key, or COSIGNATURE for a witness's
 * @returns {Promise<NoteKey>}
 */
async function parseNoteKey(vkey, role) {
  const [, name = "", statedId = "", encoded = ""] = /^([^+]*)\+([^+]*)\+(.*)$/.exec(vkey) ?? [];
  const typed = fromBase64(encoded, { lenient: true }) ?? new Uint8Array();
  const statedType = typed[0];
  const bytes = typed.slice(1);
  const types = role === COSIGNATURE ? [ED25519, COSIGNATURE, ML_DSA] : [ED25519];
  if (!KEY_NAME.test(name) || !types.includes(statedType) || bytes.length !== KEY_SIZES[statedType]) {
    // The word is not quoted, since it may be a private key.
    throw new Error("the key is not a verifier key of the right type, like example.com/name+1a2b3c4d+AbC…");
  }
  const ownId = await keyId(name, statedType, bytes);
  if (ownId !== statedId.toLowerCase()) throw new Error(`the key of ${quote(name)} is mistyped: its name and bytes have the id ${ownId}`);

  // A witness may be listed by its plain key, whose id is not that of its cosignatures.
  const type = statedType === ED25519 ? role : statedType;
  return { vkey, name, id: await keyId(name, type, bytes), bytes, type };
}

/**
 * @param {string} name
 * @param {number} type
 * @param {Bytes} bytes
 */
async function keyId(name, type, bytes) {
  const hash = await sha256(utf8(`${name}\n`), [type], bytes);
  return toHex(hash.slice(0, 4));
}
