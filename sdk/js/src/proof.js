// Checks a trustlog receipt as docs/formats.md describes. It is one file with no
// imports, so that a browser can load it as it stands, and a visitor can read it.

const MAX_FILE_SIZE = 4 << 20;
const MAX_JSON_DEPTH = 64;
const MAX_JSON_VALUES = 1 << 18;
const MAX_POLICY_LINES = 10_000;
const MAX_SIGNATURES = 100;

/** Marks an error that disproves the evidence. Any other means "could not check". */
class Disproof extends Error {}

/** @type {(ok: unknown, otherwise: string) => asserts ok} */
const demand = (ok, otherwise) => {
  if (!ok) throw new Disproof(otherwise);
};

/** @param {string} text */
const quote = (text) => JSON.stringify(text.slice(0, 100));

// Bytes

/** @typedef {Uint8Array<ArrayBuffer>} Bytes */

/** @param {string} text */
const utf8 = (text) => new TextEncoder().encode(text);

/** @param {Uint8Array} bytes */
const toHex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");

/** @param {unknown} text */
function fromHex(text) {
  if (typeof text !== "string" || text.length % 2 || /[^0-9a-f]/i.test(text)) return undefined;
  return Uint8Array.from(text.match(/../g) ?? [], (pair) => parseInt(pair, 16));
}

/** @param {Uint8Array} bytes */
const toBase64 = (bytes) => btoa(String.fromCharCode(...bytes));

/**
 * Takes only the one canonical spelling, unless it is told to be lenient.
 * @param {string} text
 */
function fromBase64(text, lenient = false) {
  if (text.length % 4 || !/^[A-Za-z0-9+/]*={0,2}$/.test(text)) return undefined;
  const binary = atob(text);
  return lenient || btoa(binary) === text ? Uint8Array.from(binary, (c) => c.charCodeAt(0)) : undefined;
}

/** @param {ArrayLike<number>[]} parts */
async function sha256(...parts) {
  const joined = Uint8Array.from(parts.flatMap((part) => Array.from(part)));
  return new Uint8Array(await webCrypto().digest("SHA-256", joined));
}

function webCrypto() {
  if (!globalThis.crypto?.subtle) throw new Error("WebCrypto is missing; a browser offers it only over HTTPS or on localhost");
  return globalThis.crypto.subtle;
}

/** @param {string | Uint8Array} file */
function textOf(file) {
  if (file.length > MAX_FILE_SIZE || (typeof file === "string" && utf8(file).length > MAX_FILE_SIZE)) {
    throw new Error(`the file is over the limit of ${MAX_FILE_SIZE >> 20} MiB`);
  }
  return typeof file === "string" ? file : new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(file);
}

// JSON

/** A JSON number that keeps its spelling, since 50.0 and 50 sign differently. */
export class JSONNumber {
  /** @param {string} text the canonical spelling */
  constructor(text) {
    this.text = text;
  }

  /**
   * Spells a number as a float, even if it is whole.
   * @param {number} value
   */
  static float(value) {
    if (!Number.isFinite(value)) throw new RangeError("a number is too large for JSON");
    const size = Math.abs(value);
    if (size === 0) return new JSONNumber(Object.is(value, -0) ? "-0.0" : "0.0");
    if (size < 1e-4 || size >= 1e16) return new JSONNumber(value.toExponential().replace(/(e[+-])(\d)$/, "$10$2"));
    return new JSONNumber(Number.isInteger(value) ? `${value}.0` : `${value}`);
  }

  toString() {
    return this.text;
  }

  toJSON() {
    return Number(this.text);
  }
}

/** @typedef {{[name: string]: any}} JSONObject */

/** @type {(value: unknown) => value is JSONObject} */
const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof JSONNumber);

/**
 * Maps names that differ only in letter case to one, by Unicode's simple folding.
 * @param {string} name
 */
function foldCase(name) {
  /** @type {(from: string, to: string) => string} */
  const simple = (from, to) => (to.length === from.length ? to : from);
  return Array.from(name, (c) => {
    const upper = c === "\u0131" ? c : simple(c, c.toUpperCase());
    return simple(upper, upper.toLowerCase());
  }).join("");
}

/**
 * Parses JSON that is to be verified. Numbers become {@link JSONNumber}s, and
 * objects have no prototype. It refuses keys that repeat, even in another
 * letter case, since readers differ on which wins.
 * @param {string | Uint8Array} file
 * @returns {unknown}
 */
export function parseJSON(file) {
  const text = textOf(file);
  let at = 0;
  let values = 0;

  /** @param {string} what */
  const expected = (what) => new SyntaxError(`JSON at character ${at}: expected ${what}`);

  /** @param {string} token */
  function take(token) {
    while (at < text.length && " \t\r\n".includes(text[at])) at++;
    if (!text.startsWith(token, at)) return false;
    at += token.length;
    return true;
  }

  /** @returns {string} */
  function string() {
    const start = at - 1;
    while (at < text.length && text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
    try {
      return JSON.parse(text.slice(start, ++at));
    } catch {
      at = start;
      throw expected("a well-formed string");
    }
  }

  function number() {
    const pattern = /-?(?:0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?/y;
    pattern.lastIndex = at;
    const [spelled, fraction, exponent] = pattern.exec(text) ?? [];
    if (!spelled) throw expected("a value");
    at += spelled.length;
    return fraction || exponent ? JSONNumber.float(Number(spelled)) : new JSONNumber(spelled === "-0" ? "0" : spelled);
  }

  /** @type {(closing: string, depth: number, item: () => void) => void} */
  function list(closing, depth, item) {
    if (depth > MAX_JSON_DEPTH) throw expected(`no more than ${MAX_JSON_DEPTH} levels`);
    for (let first = true; !take(closing); first = false) {
      if (!first && !take(",")) throw expected(`a comma or ${closing}`);
      item();
    }
  }

  /** @param {number} depth */
  function object(depth) {
    const members = Object.create(null);
    const seen = new Set();
    list("}", depth, () => {
      if (!take('"')) throw expected("a key in double quotes");
      const name = string();
      const folded = foldCase(name);
      demand(!seen.has(folded), `the key ${quote(name)} is repeated`);
      seen.add(folded);
      if (!take(":")) throw expected("a colon");
      members[name] = value(depth);
    });
    return members;
  }

  /** @type {(depth: number) => unknown} */
  function value(depth) {
    if (++values > MAX_JSON_VALUES) throw expected(`no more than ${MAX_JSON_VALUES} values`);
    if (take('"')) return string();
    if (take("{")) return object(depth + 1);
    if (take("[")) {
      /** @type {unknown[]} */
      const items = [];
      list("]", depth + 1, () => items.push(value(depth + 1)));
      return items;
    }
    for (const literal of [true, false, null]) if (take(`${literal}`)) return literal;
    return number();
  }

  const document = value(0);
  if (take("") && at < text.length) throw expected("the end");
  return document;
}

/** @type {(a: string, b: string) => number} */
function byCodePoints(a, b) {
  let i = 0;
  while (i < a.length && a.codePointAt(i) === b.codePointAt(i)) i++;
  return (a.codePointAt(i) ?? -1) - (b.codePointAt(i) ?? -1);
}

/**
 * Encodes a value in the form that is signed. A whole `number` is an integer;
 * {@link JSONNumber.float} makes it a float.
 * @param {unknown} value
 * @returns {string}
 */
export function canonicalJSON(value) {
  if (value instanceof JSONNumber) return value.text;
  if (typeof value === "number") return Number.isSafeInteger(value) ? `${value}` : JSONNumber.float(value).text;
  if (value === null || typeof value === "boolean" || typeof value === "bigint") return `${value}`;
  if (typeof value === "string") {
    return JSON.stringify(value).replace(/[^ -~]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
  }
  if (Array.isArray(value)) return `[${value.map(canonicalJSON).join(",")}]`;
  if (!isObject(value)) throw new TypeError(`${typeof value} has no canonical JSON`);
  const names = Object.keys(value).sort(byCodePoints);
  return `{${names.map((name) => `${canonicalJSON(name)}:${canonicalJSON(value[name])}`).join(",")}}`;
}

/**
 * Holds each member of a document to its namesake, in any letter case, in what is proven.
 * @param {JSONObject} document
 * @param {JSONObject} proven
 */
function checkCopies(document, proven) {
  const folded = new Map(Object.entries(proven).map(([name, value]) => [foldCase(name), value]));
  for (const [name, value] of Object.entries(document)) {
    if (!folded.has(foldCase(name))) continue;
    const [got, want] = [value, folded.get(foldCase(name))].map(canonicalJSON);
    demand(got === want, `${quote(name)} is ${got.slice(0, 100)}, but should be ${want.slice(0, 100)}`);
  }
}

// Policies

const ED25519 = 1;
const COSIGNATURE = 4;
const NO_QUORUM = "none";
const KEY_NAME = /^[^+\p{White_Space}]+$/u;

/**
 * @typedef {object} NoteKey
 * @property {string} vkey the key as the policy spells it
 * @property {string} name
 * @property {string} id the hash by which a signature names it, in hex
 * @property {Bytes} bytes
 */

/**
 * @typedef {object} Policy a parsed c2sp.org/tlog-policy file
 * @property {NoteKey[]} logs
 * @property {{name: string, key: NoteKey}[]} witnesses
 * @property {{name: string, threshold: number, members: string[]}[]} groups
 * @property {string} quorum
 */

/**
 * @param {string} vkey
 * @param {number} type
 * @returns {Promise<NoteKey>}
 */
async function parseNoteKey(vkey, type) {
  const [, name = "", stated = "", encoded = ""] = /^([^+]*)\+([^+]*)\+(.*)$/.exec(vkey) ?? [];
  const typed = fromBase64(encoded, true);
  if (KEY_NAME.test(name) && utf8(stated).length === 8 && typed?.length === 33 && (typed[0] === type || typed[0] === ED25519)) {
    const bytes = typed.slice(1);
    const id = toHex((await sha256(utf8(`${name}\n`), [type], bytes)).slice(0, 4));
    if (type === COSIGNATURE || id === stated.toLowerCase()) return { vkey, name, id, bytes };
  }
  // The word is not quoted, since it may be a private key.
  throw new Error("the key is not an Ed25519 verifier key, like example.com/name+1a2b3c4d+AbC…");
}

/**
 * Parses a policy. It refuses any key that is listed twice, so that no signer can count twice.
 * @param {string | Uint8Array} file
 * @returns {Promise<Policy>}
 */
export async function parsePolicy(file) {
  const lines = textOf(file).split("\n");
  if (lines.length > MAX_POLICY_LINES + 1) throw new Error(`a policy has at most ${MAX_POLICY_LINES} lines`);
  /** @type {Policy} */
  const policy = { logs: [], witnesses: [], groups: [], quorum: "" };
  const [keys, defined, grouped] = [new Set(), new Set(), new Set()];

  /** @type {(vkey: string, type: number) => Promise<NoteKey>} */
  async function newKey(vkey, type) {
    const key = await parseNoteKey(vkey, type);
    if (keys.has(toHex(key.bytes))) throw new Error(`the key of ${quote(key.name)} is listed already, and would count twice`);
    keys.add(toHex(key.bytes));
    return key;
  }

  /** @param {string} name */
  function define(name) {
    if (defined.has(name) || name === NO_QUORUM) throw new Error(`the name ${quote(name)} is taken`);
    defined.add(name);
    return name;
  }

  /** @param {string[]} args */
  function addGroup([name, count, ...members]) {
    const threshold = count === "any" ? 1 : count === "all" ? members.length : /^\+?\d+$/.test(count) ? Number(count) : 0;
    if (threshold < 1 || threshold > members.length) {
      throw new Error(`the threshold ${quote(count)} is not any, all, or a number from 1 to ${members.length}`);
    }
    for (const member of members) {
      if (!defined.has(member)) throw new Error(`${quote(member)} is not defined above`);
      if (grouped.has(member)) throw new Error(`${quote(member)} is in a group already, and would count twice`);
      grouped.add(member);
    }
    policy.groups.push({ name: define(name), threshold, members });
  }

  /** @param {string} line */
  async function addLine(line) {
    if (/[^\t -~\x80-\uffff]/.test(line)) throw new Error("it has a control character");
    const [keyword = "#", ...args] = line.match(/[^ \t]+/g) ?? [];
    if (keyword === "log" && (args.length === 1 || args.length === 2)) {
      policy.logs.push(await newKey(args[0], ED25519));
    } else if (keyword === "witness" && (args.length === 2 || args.length === 3)) {
      policy.witnesses.push({ key: await newKey(args[1], COSIGNATURE), name: define(args[0]) });
    } else if (keyword === "group" && args.length >= 3) {
      addGroup(args);
    } else if (keyword === "quorum" && args.length === 1) {
      if (policy.quorum) throw new Error("there is a quorum line already");
      if (!defined.has(args[0]) && args[0] !== NO_QUORUM) throw new Error(`${quote(args[0])} is not defined above`);
      policy.quorum = args[0];
    } else if (!keyword.startsWith("#")) {
      throw new Error('it is not "log KEY [URL]", "witness NAME KEY [URL]", "group NAME COUNT MEMBER..." or "quorum NAME"');
    }
  }

  for (const [i, line] of lines.entries()) {
    await addLine(line).catch((cause) => {
      throw new Error(`policy line ${i + 1}: ${cause.message}`, { cause });
    });
  }
  if (!policy.quorum) throw new Error('the policy has no quorum line; with no witnesses it is "quorum none"');
  return policy;
}

/** @type {(policy: Policy, witnesses: string[]) => boolean} */
function quorumMet(policy, witnesses) {
  const met = new Set([NO_QUORUM, ...witnesses]);
  for (const { name, threshold, members } of policy.groups) {
    if (members.filter((member) => met.has(member)).length >= threshold) met.add(name);
  }
  return met.has(policy.quorum);
}

// Checkpoints and proofs

/** @param {string} text */
function parseSize(text) {
  demand(/^(0|[1-9]\d{0,18})$/.test(text) && BigInt(text) < 1n << 63n, `${quote(text)} is not a plain decimal number`);
  return BigInt(text);
}

/** @param {string} text */
function parseHash(text) {
  const hash = fromBase64(text);
  demand(hash?.length === 32, `${quote(text)} is not a hash in base64`);
  return hash;
}

/**
 * Parses a receipt's "log" member. It proves nothing.
 * @param {JSONObject} logged
 */
function parseInclusion(logged) {
  const { leaf: leafText, proof } = logged;
  demand(typeof leafText === "string" && typeof proof === "string", "a leaf and a proof are required");
  const leaf = fromBase64(leafText);
  demand(leaf, "the leaf is not canonical base64");
  const split = proof.indexOf("\n\n");
  const [header, indexLine = "", ...hashes] = proof.slice(0, split).split("\n");
  demand(split > 0 && header === "c2sp.org/tlog-proof@v1" && indexLine.startsWith("index "), "the proof is not a plain tlog-proof");
  const index = parseSize(indexLine.slice("index ".length));
  checkCopies(logged, { index });
  return { leaf, index, hashes: hashes.map(parseHash), note: proof.slice(split + 2) };
}

/**
 * Splits a signed note. It verifies nothing.
 * @param {string} note
 */
function parseNote(note) {
  const split = note.lastIndexOf("\n\n");
  const lines = note.slice(split + 2).split("\n");
  const isText = !/[^\n -\ud7ff\ue000-\u{10ffff}]/u.test(note);
  demand(isText && split >= 0 && lines.pop() === "" && lines.length <= MAX_SIGNATURES, "the checkpoint is not a signed note");
  const signatures = lines.map((line) => {
    const [dash, name = "", encoded = "", ...rest] = line.split(" ");
    const bytes = fromBase64(encoded, true);
    demand(dash === "—" && KEY_NAME.test(name) && !rest.length && bytes && bytes.length > 4, "a signature line is malformed");
    return { name, id: toHex(bytes.slice(0, 4)), encoded };
  });
  return { text: note.slice(0, split + 1), signatures };
}

/**
 * Checks a key's first signature on a note, if it has one.
 * @param {ReturnType<typeof parseNote>} note
 * @param {NoteKey} key
 * @param {number} type
 * @returns {Promise<number | undefined>} its time in seconds, which is 0 for a log's own
 */
async function signedAt(note, key, type) {
  const line = note.signatures.find(({ name, id }) => name === key.name && id === key.id);
  if (!line) return undefined;
  const bytes = fromBase64(line.encoded);
  const invalid = `the signature of ${quote(key.name)} is not valid`;
  demand(bytes?.length === (type === COSIGNATURE ? 76 : 68), invalid);
  const time = type === COSIGNATURE ? new DataView(bytes.buffer).getBigUint64(4) : 0n;
  const message = type === COSIGNATURE ? `cosignature/v1\ntime ${time}\n${note.text}` : note.text;
  const imported = await webCrypto().importKey("raw", key.bytes, "Ed25519", false, ["verify"]);
  demand(await webCrypto().verify("Ed25519", imported, bytes.slice(-64), utf8(message)), invalid);
  return Number(time);
}

/**
 * Checks that a log in the policy signed a checkpoint, and says which witnesses cosigned it.
 * @param {string} signed
 * @param {Policy} policy
 */
async function openCheckpoint(signed, policy) {
  if (!policy.logs.length) throw new Error("the policy lists no log");
  const note = parseNote(signed);
  const lines = note.text.slice(0, -1).split("\n");
  const origin = lines[0];
  // Only a key that is named for this origin can speak for it.
  const keys = policy.logs.filter((key) => key.name === origin);
  demand(keys.length, `the policy has no key for the log ${quote(origin)}`);
  let logKey;
  for (const key of keys) if ((await signedAt(note, key, ED25519)) !== undefined) logKey = key.vkey;
  demand(logKey, `it is not signed by the policy's key for ${quote(origin)}`);
  const witnesses = [];
  for (const { name, key } of policy.witnesses) {
    const time = await signedAt(note, key, COSIGNATURE);
    witnesses.push({ name, key: key.vkey, cosigned: time !== undefined, time });
  }
  demand(lines.length >= 3 && !lines.includes(""), "a checkpoint needs an origin line, a size line and a root line");
  return { origin, logKey, witnesses, size: parseSize(lines[1]), root: parseHash(lines[2]) };
}

/**
 * Follows an inclusion proof from a leaf, as RFC 9162 §2.1.3.2 does.
 * @type {(leafHash: Bytes, index: bigint, size: bigint, siblings: Bytes[]) => Promise<PathStep[]>}
 */
async function climb(leafHash, index, size, siblings) {
  demand(index < size, `entry ${index} is outside a tree of size ${size}`);
  /** @type {PathStep["side"][]} */
  const sides = [];
  for (let node = index, last = size - 1n; last > 0n; node >>= 1n, last >>= 1n) {
    if (node & 1n) sides.push("left");
    else if (node < last) sides.push("right");
  }
  demand(siblings.length === sides.length, `the proof has ${siblings.length} hashes, not ${sides.length}`);
  const path = [];
  let hash = leafHash;
  for (const [i, sibling] of siblings.entries()) {
    hash = await (sides[i] === "left" ? sha256([1], sibling, hash) : sha256([1], hash, sibling));
    path.push({ sibling: toBase64(sibling), side: sides[i], hash: toBase64(hash) });
  }
  return path;
}

// Leaves and certificates

const RULES_KIND = 1;
const TRACE_KIND = 4;
const STATE_ROOT_KIND = 5;
const LAST_KIND = 21;
const STATUSES = ["success", "failure", "partial"];
const CATEGORIES = ["coding", "research", "sales", "data", "automation", "other"];
const YEAR_10000 = 253402300800_000000n;
const HALF_ORDER = 0x7fffffffffffffffffffffffffffffff5d576e7357a4501ddfe92f46681b20a0n;
const HASHED = [
  "trace_id", "agent_id", "task_description", "status", "category", "timestamp",
  "duration_ms", "token_count", "cost_usd", "models", "attestations",
];

/** @param {Bytes} leaf */
function parseTraceLeaf(leaf) {
  const newer = new Error("the entry was written by a newer trustlog");
  if (leaf.length && leaf[0] !== 1) throw newer;
  demand(leaf.length >= 98, `${leaf.length} bytes are too few for an entry`);
  if (leaf[1] < 1 || leaf[1] > LAST_KIND) throw newer;
  demand(new DataView(leaf.buffer).getBigUint64(2) < YEAR_10000, "the entry's time is after the year 9999");
  if ((leaf[1] === RULES_KIND && leaf[10] > 2) || (leaf[1] === STATE_ROOT_KIND && leaf[10] !== 1)) throw newer;
  demand(leaf[1] === TRACE_KIND, "the entry is not a trace");

  let at = 2;
  /** @param {number} length */
  const take = (length) => {
    demand(at + length <= leaf.length, "the trace entry is cut short");
    return leaf.slice(at, (at += length));
  };
  const word = () => new DataView(take(8).buffer);
  const time = word().getBigUint64(0);
  const agent = toHex(take(16)).replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
  const traceHash = toHex(take(32));
  const [status, category] = take(2);
  const duration = word().getBigUint64(0);
  const cost = word().getFloat64(0);
  const flags = take(5)[4];
  take(32); // the commitment
  const agentSigned = (flags & 16) !== 0;
  const counter = agentSigned ? new DataView(take(104).buffer).getBigUint64(32) : 1n;
  const keyHash = toHex(take(32));
  const signature = take(64);
  const inRange =
    status < STATUSES.length && category < CATEGORIES.length && duration < 1n << 53n &&
    (Object.is(cost, 0) || (cost > 0 && cost <= 1e9)) && flags < 32 && counter >= 1n && counter < 1n << 53n;
  demand(inRange && at === leaf.length, "the trace entry is malformed");
  demand(BigInt(`0x${toHex(signature.slice(32))}`) <= HALF_ORDER, "the entry's signature is not in low-S form");

  const created = time / 1_000_000n;
  const second = new Date(Number(created) * 1000).toISOString().slice(0, 19);
  const fixes = {
    agent_id: agent,
    timestamp: `${second}.${`${time % 1_000_000n}`.padStart(6, "0")}+00:00`,
    status: STATUSES[status],
    category: CATEGORIES[category],
    duration_ms: duration,
    cost_usd: cost === 0 ? 0 : JSONNumber.float(cost),
    trace_hash: traceHash,
  };
  return { fixes, created, agentSigned, keyHash, signature, signed: leaf.slice(0, -64) };
}

/**
 * Parses r‖s or DER, in hex, to r‖s.
 * @param {unknown} text
 */
function parseSignature(text) {
  const raw = fromHex(text);
  if (raw?.length === 64) return raw;
  const malformed = "a signature is neither r‖s nor DER in hex";
  demand(raw && raw[0] === 0x30 && raw[1] === raw.length - 2, malformed);
  const signature = new Uint8Array(64);
  let at = 2;
  for (const end of [32, 64]) {
    const integer = raw.slice(at + 2, at + 2 + raw[at + 1]);
    const digits = integer[0] === 0 && integer[1] >= 0x80 ? integer.slice(1) : integer;
    demand(raw[at] === 2 && integer[0] < 0x80 && digits[0] > 0 && digits.length <= 32, malformed);
    signature.set(digits, end - digits.length);
    at += 2 + raw[at + 1];
  }
  demand(at === raw.length, malformed);
  return signature;
}

/**
 * Parses a certificate, and holds its unsigned members to its payload and key.
 * @param {JSONObject} certificate
 */
async function parseCertificate(certificate) {
  const { payload, proof } = certificate;
  demand(isObject(payload) && isObject(proof), "a certificate needs a payload and a proof");
  const spelled = fromHex(proof.publicKey);
  const key = spelled?.length === 65 && spelled[0] === 4 ? spelled.slice(1) : spelled;
  demand(key?.length === 64, "the public key is not 128 hex digits");
  const signatures = [proof, ...("signature" in certificate ? [certificate] : [])].map((holder) => parseSignature(holder.signature));
  const digest = await sha256(utf8(canonicalJSON(payload)));
  const keyHash = toHex(await sha256(key));
  checkCopies(proof, { type: "ECDSA-secp256k1", key_id: keyHash.slice(0, 16) });
  checkCopies(certificate, { "@type": "CertifiedExecutionTrace", hash: toHex(digest) });
  return { payload, proof, key, keyHash, digest, signatures };
}

// Receipts

/**
 * @callback VerifySecp256k1 checks an ECDSA signature, and accepts a high S
 * @param {Uint8Array} signature r‖s
 * @param {Uint8Array} digest
 * @param {Uint8Array} publicKey X‖Y
 * @returns {boolean | Promise<boolean>}
 */

/**
 * @typedef {object} PathStep one level of the path from the leaf to the root
 * @property {string} sibling in base64
 * @property {"left" | "right"} side the sibling's
 * @property {string} hash of the two together, in base64
 */

/**
 * @typedef {object} Step
 * @property {"file" | "proof" | "checkpoint" | "witnesses" | "inclusion" | "leaf" | "certificate" | "signatures" | "trace" | "copies"} name
 * @property {string} claim what the step shows if it passes, as a sentence
 * @property {"passed" | "failed" | "not checked"} outcome
 */

/**
 * @typedef {object} Result Each optional member is set once a step has given it.
 * @property {"valid" | "false" | "could not check"} verdict
 * @property {string} reason
 * @property {Step[]} steps all of them, in order
 * @property {boolean} signaturesChecked if false, nothing vouches for `scores`
 * @property {string} [origin]
 * @property {string} [logKey] the policy's key that signed the checkpoint
 * @property {string} [quorum] the policy's, or "none"
 * @property {{name: string, key: string, cosigned: boolean, time?: number}[]} [witnesses] all of the policy's; times are in seconds
 * @property {number} [index]
 * @property {number} [size]
 * @property {string} [root] in base64
 * @property {string} [leafHash] in base64
 * @property {PathStep[]} [path] its last hash is the root, if the proof holds
 * @property {string} [keyId] of the secp256k1 key that the leaf names
 * @property {boolean} [agentSigned] whether the leaf has a signature by the agent, which only an audit checks
 * @property {JSONObject} [trace] if valid: the payload's members that the log fixes, as plain values
 * @property {JSONObject} [scores] if valid: its other members, which rest on the secp256k1 signature alone
 */

/** @type {[Step["name"], string][]} */
const STEPS = [
  ["file", "The file is a receipt, with no repeated key."],
  ["proof", "Its proof is well formed."],
  ["checkpoint", "The log's key signed the checkpoint."],
  ["witnesses", "The checkpoint meets the policy's quorum of witnesses."],
  ["inclusion", "The entry is in the tree that the checkpoint names."],
  ["leaf", "The entry records a trace."],
  ["certificate", "The certificate has the key that the entry names."],
  ["signatures", "That secp256k1 key signed the entry, and the certificate with its scores."],
  ["trace", "The trace that is shown is the one that the entry records."],
  ["copies", "The receipt's unsigned copies agree with it."],
];

/**
 * Checks a receipt, with no network. All trust comes from the policy. It never
 * throws: a bad policy, too, gives "could not check".
 *
 * WebCrypto lacks secp256k1. Without `verifySecp256k1`, a receipt can still be
 * valid, since the log fixes its trace, but `signaturesChecked` is false.
 *
 * @param {string | Uint8Array} receipt the file as it arrived, not parsed
 * @param {string | Uint8Array | Policy} policy
 * @param {{verifySecp256k1?: VerifySecp256k1}} [options]
 * @returns {Promise<Result>}
 */
export async function checkReceipt(receipt, policy, { verifySecp256k1 } = {}) {
  /** @type {Result} */
  const result = {
    verdict: "valid",
    reason: "the trace is in the log, as shown",
    steps: STEPS.map(([name, claim]) => ({ name, claim, outcome: "not checked" })),
    signaturesChecked: false,
  };
  try {
    webCrypto();
    const trusted = typeof policy === "string" || policy instanceof Uint8Array ? await parsePolicy(policy) : policy;
    await runSteps(receipt, trusted, verifySecp256k1, result);
  } catch (error) {
    result.verdict = error instanceof Disproof ? "false" : "could not check";
    result.reason = error instanceof Error ? error.message : `${error}`;
  }
  return result;
}

/**
 * Trust runs one way: from the policy to the checkpoint, from there to the
 * leaf, and from the leaf to the certificate's key and content.
 * @param {string | Uint8Array} receipt
 * @param {Policy} policy
 * @param {VerifySecp256k1 | undefined} verify
 * @param {Result} result
 */
async function runSteps(receipt, policy, verify, result) {
  /** @type {<T>(name: Step["name"], check: () => T | Promise<T>) => Promise<T>} */
  async function step(name, check) {
    const record = result.steps[STEPS.findIndex(([each]) => each === name)];
    try {
      const value = await check();
      record.outcome = "passed";
      return value;
    } catch (error) {
      if (error instanceof Disproof) record.outcome = "failed";
      throw error;
    }
  }

  const document = await step("file", () => {
    const value = parseJSON(receipt);
    if (isObject(value) && isObject(value.certificate) && isObject(value.log)) return value;
    throw new Error('the file is not a trace\'s receipt, which has "certificate" and "log"');
  });
  const { leaf, index, hashes, note } = await step("proof", () => parseInclusion(document.log));
  const { size, root, ...signers } = await step("checkpoint", () => openCheckpoint(note, policy));
  Object.assign(result, signers, { quorum: policy.quorum, index: Number(index), size: Number(size), root: toBase64(root) });

  await step("witnesses", () => {
    const names = signers.witnesses.filter((witness) => witness.cosigned).map((witness) => witness.name);
    const count = `${names.length} of the policy's ${policy.witnesses.length} witnesses cosigned`;
    demand(quorumMet(policy, names), `the witness quorum is not met: ${count}; fetch a witnessed copy from the log`);
  });
  await step("inclusion", async () => {
    const leafHash = await sha256([0], leaf);
    result.leafHash = toBase64(leafHash);
    result.path = await climb(leafHash, index, size, hashes);
    demand((result.path.at(-1)?.hash ?? result.leafHash) === result.root, "the proof does not lead to the checkpoint's root");
  });
  const entry = await step("leaf", () => parseTraceLeaf(leaf));
  const keyId = entry.keyHash.slice(0, 16);
  Object.assign(result, { keyId, agentSigned: entry.agentSigned });

  const { payload, proof, key, digest, signatures } = await step("certificate", async () => {
    const certificate = await parseCertificate(document.certificate);
    demand(certificate.keyHash === entry.keyHash, `the entry names key ${keyId}, not ${certificate.keyHash.slice(0, 16)}`);
    return certificate;
  });
  if (verify) {
    await step("signatures", async () => {
      for (const signature of signatures) demand(await verify(signature, digest, key), "the signature does not cover this payload");
      const signed = await sha256(utf8("trustlog entry\n"), entry.signed);
      demand(await verify(entry.signature, signed, key), `the entry's signature is not valid under key ${keyId}`);
    });
    result.signaturesChecked = true;
  }

  /** @param {(name: string) => boolean} keep */
  const members = (keep) => Object.fromEntries(Object.entries(payload).filter(([name]) => keep(name)));
  const traceHash = entry.fixes.trace_hash;
  await step("trace", async () => {
    for (const name of Object.keys(entry.fixes)) demand(name in payload, `the payload has no ${quote(name)}`);
    checkCopies(payload, entry.fixes);
    const hash = toHex(await sha256(utf8(canonicalJSON(members((name) => HASHED.includes(name))))));
    demand(hash === traceHash, `the payload hashes to ${hash}, but the leaf has ${traceHash}`);
  });
  await step("copies", () => {
    const short = traceHash.slice(0, 8);
    const proven = {
      models: [], attestations: [], ...payload,
      id: payload.trace_id ?? null, created_at: payload.timestamp, short_hash: short,
      public_key: toHex(key), key_id: keyId, created: entry.created, original_signed_at: entry.created,
    };
    for (const holder of [document, document.certificate, proof]) checkCopies(holder, proven);
    const { receipt_url: link = `/r/${short}` } = document;
    demand(typeof link === "string" && link.endsWith(`/r/${short}`), `"receipt_url" does not lead to ${short}`);
  });

  /** @param {string} name */
  const isFixed = (name) => name === "trace_hash" || HASHED.includes(name);
  result.trace = JSON.parse(canonicalJSON(members(isFixed)));
  result.scores = JSON.parse(canonicalJSON(members((name) => !isFixed(name))));
}
