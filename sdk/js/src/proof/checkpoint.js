// Checkpoints: signed notes that name a tree, with their cosignatures.

import { fromBase64, toHex, utf8, webCrypto } from "./bytes.js";
import { demand, quote } from "./disproof.js";
import { COSIGNATURE, ED25519, KEY_NAME, ML_DSA } from "./policy.js";

/** @import { NoteKey, Policy } from "./policy.js" */

const MAX_SIGNATURES = 100;
const ML_DSA_SIGNATURE_SIZE = 2420;

/**
 * @typedef {object} Note
 * @property {string} text
 * @property {{name: string, id: string, encoded: string}[]} signatures
 */

/**
 * Checks that a log in the policy signed a checkpoint, and says which witnesses cosigned it.
 * @param {string} signed
 * @param {Policy} policy
 */
export async function openCheckpoint(signed, policy) {
  if (!policy.logs.length) throw new Error("the policy lists no log");
  const note = parseNote(signed);
  const lines = note.text.slice(0, -1).split("\n");
  const origin = lines[0];

  // Only a key that is named for this origin can speak for it.
  const keys = policy.logs.filter((key) => key.name === origin);
  demand(keys.length, `the policy has no key for the log ${quote(origin)}`);
  let logKey;
  for (const key of keys) {
    const time = await signedAt(note, key, ED25519);
    if (time !== undefined) logKey = key.vkey;
  }
  demand(logKey, `it is not signed by the policy's key for ${quote(origin)}`);

  const witnesses = [];
  for (const { name, key } of policy.witnesses) {
    if (key.type === ML_DSA) {
      witnesses.push({ name, key: key.vkey, cosigned: false, unchecked: seemsSigned(note, key) });
      continue;
    }
    const time = await signedAt(note, key, COSIGNATURE);
    witnesses.push({ name, key: key.vkey, cosigned: time !== undefined, time });
  }
  demand(lines.length >= 3 && !lines.includes(""), "a checkpoint needs an origin line, a size line and a root line");
  return { origin, logKey, witnesses, size: parseSize(lines[1]), root: parseHash(lines[2]) };
}

/** @param {string} text */
export function parseSize(text) {
  demand(/^(0|[1-9]\d{0,18})$/.test(text) && BigInt(text) < 1n << 63n, `${quote(text)} is not a plain decimal number`);
  return BigInt(text);
}

/** @param {string} text */
export function parseHash(text) {
  const hash = fromBase64(text);
  demand(hash?.length === 32, `${quote(text)} is not a hash in base64`);
  return hash;
}

/**
 * Splits a signed note, and verifies nothing. What is not one says nothing
 * against a log, so it is no disproof.
 * @param {string} signed
 * @returns {Note}
 */
function parseNote(signed) {
  const malformed = "the checkpoint is not a signed note; it may have been cut short, or saved in another encoding";
  const isText = !/[^\n -\ud7ff\ue000-\u{10ffff}]/u.test(signed);
  const split = signed.lastIndexOf("\n\n");
  if (!isText || split < 0 || !signed.endsWith("\n")) throw new Error(malformed);
  const lines = signed.slice(split + 2, -1).split("\n");
  if (lines.length > MAX_SIGNATURES) throw new Error(malformed);

  const signatures = lines.map((line) => {
    const [dash, name = "", encoded = "", ...rest] = line.split(" ");
    const bytes = fromBase64(encoded, { lenient: true });
    if (dash !== "—" || !KEY_NAME.test(name) || rest.length || !bytes || bytes.length <= 4) throw new Error(malformed);
    return { name, id: toHex(bytes.slice(0, 4)), encoded };
  });
  return { text: signed.slice(0, split + 1), signatures };
}

/**
 * Checks only the size of an ML-DSA key's first signature on a note, if it has one.
 * @param {Note} note
 * @param {NoteKey} key
 */
function seemsSigned(note, key) {
  const line = lineOf(note, key);
  if (!line) return false;
  demand(fromBase64(line.encoded)?.length === 4 + 8 + ML_DSA_SIGNATURE_SIZE, `the signature of ${quote(key.name)} is not valid`);
  return true;
}

/**
 * @param {Note} note
 * @param {NoteKey} key
 */
function lineOf(note, key) {
  return note.signatures.find(({ name, id }) => name === key.name && id === key.id);
}

/**
 * Checks an Ed25519 key's first signature on a note, if it has one.
 * @param {Note} note
 * @param {NoteKey} key
 * @param {number} type
 * @returns {Promise<number | undefined>} its time in seconds, which is 0 for a log's own
 */
async function signedAt(note, key, type) {
  const line = lineOf(note, key);
  if (!line) return undefined;
  const invalid = `the signature of ${quote(key.name)} is not valid`;
  const isDated = type === COSIGNATURE;

  // The bytes are the key's id, a cosignature's time, and the signature.
  const bytes = fromBase64(line.encoded);
  demand(bytes?.length === (isDated ? 4 + 8 + 64 : 4 + 64), invalid);
  const time = isDated ? new DataView(bytes.buffer).getBigUint64(4) : 0n;
  const message = isDated ? `cosignature/v1\ntime ${time}\n${note.text}` : note.text;

  const imported = await webCrypto().importKey("raw", key.bytes, "Ed25519", false, ["verify"]);
  const valid = await webCrypto().verify("Ed25519", imported, bytes.slice(-64), utf8(message));
  demand(valid, invalid);
  return Number(time);
}
