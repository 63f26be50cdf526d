// The check of a whole receipt, step by step.

import { sha256, toBase64, toHex, utf8, webCrypto } from "./bytes.js";
import { checkPayload, openCertificate, splitPayload } from "./certificate.js";
import { openCheckpoint } from "./checkpoint.js";
import { checkCopies } from "./copies.js";
import { openDisclosure } from "./disclosure.js";
import { Ambiguity, BadSignature, Disproof, demand, quote } from "./disproof.js";
import { climb, parseInclusion } from "./inclusion.js";
import { JSONParser, canonicalJSON, isObject } from "./json.js";
import { parseTraceLeaf } from "./leaf.js";
import { NO_QUORUM, parsePolicy, quorumMet } from "./policy.js";
import { Reading } from "./reading.js";
import { MAX_DISCLOSURE_SIZE, MAX_FILE_SIZE, decodeText, isFile } from "./text.js";

/** @import { Certificate, VerifySecp256k1 } from "./certificate.js" */
/** @import { Disclosure } from "./disclosure.js" */
/** @import { PathStep } from "./inclusion.js" */
/** @import { JSONObject } from "./json.js" */
/** @import { TraceLeaf } from "./leaf.js" */
/** @import { Policy } from "./policy.js" */

/**
 * @typedef {object} Step
 * @property {"file" | "proof" | "checkpoint" | "witnesses" | "inclusion" | "leaf" | "certificate" | "signatures" | "trace" | "copies" | "disclosure"} name
 * @property {string} claim what the step shows if it passes, as a sentence
 * @property {"passed" | "failed" | "not checked"} outcome A step with nothing to check does not pass.
 */

/**
 * @typedef {object} Result Each optional member is set once a step has given it.
 * @property {"valid" | "false" | "could not check"} verdict
 * @property {string} reason
 * @property {Step[]} steps all of them, in order; only a disclosure has the last
 * @property {boolean} signaturesChecked if false, nothing vouches for `scores`
 * @property {string} [origin]
 * @property {string} [logKey] the policy's key that signed the checkpoint
 * @property {string} [quorum] the policy's, or "none"
 * @property {{name: string, key: string, cosigned: boolean, time?: number, unchecked?: boolean}[]} [witnesses] all of the policy's;
 *   times are in seconds, and one that is unchecked seems to have cosigned with ML-DSA, which is not checked here
 * @property {number} [index]
 * @property {number} [size]
 * @property {string} [root] in base64
 * @property {string} [leafHash] in base64
 * @property {PathStep[]} [path] its last hash is the root, if the proof holds
 * @property {string} [keyId] of the secp256k1 key that the leaf names
 * @property {boolean} [agentSigned] whether the leaf has a signature by the agent, which only an audit checks
 * @property {JSONObject} [trace] if valid: the payload's members that the log fixes, as plain values
 * @property {JSONObject} [scores] if valid: its other members, which rest on the secp256k1 signature alone
 * @property {JSONObject} [payload] if valid: both together, with each number as the JSONNumber that was signed
 * @property {Disclosure} [disclosure] if the file is a valid disclosure: the private text that it proves
 * @property {string[]} [unproved] if valid: sorted JSON Pointers to the values that nothing backs; each covers all below it
 * @property {string[]} [signedOnly] if valid: the same, to the values that the operator signed but that are not in the log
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

const DISCLOSURE_CLAIM = "The private text that is shown is what the entry commits to, and agrees with its counts of risks.";

/** @param {unknown} value */
const isString = (value) => typeof value === "string";

/** The members that say what kind a file is, when they have these types. No honest file has two. */
const KIND_MARKS = {
  certificate: isObject,
  disclosure: isObject,
  receipt: isObject,
  token_hash: isString,
  state: isObject,
  badge: isObject,
  passport: isObject,
  payload: isObject,
  data: isObject,
};

/**
 * Checks a receipt or a disclosure, with no network. All trust comes from the policy. It never
 * throws: a bad policy, too, gives "could not check".
 *
 * WebCrypto lacks secp256k1. Without `verifySecp256k1`, a receipt can still be
 * valid, since the log fixes its trace, but `signaturesChecked` is false, and
 * all that rests on a signature is unproved.
 *
 * @param {string | Uint8Array | object} receipt a file, or what was parsed from one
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
    const trusted = isFile(policy) ? await parsePolicy(policy) : policy;
    const { text, guessed, size } = decodeText(isFile(receipt) ? receipt : (JSON.stringify(receipt) ?? ""), MAX_DISCLOSURE_SIZE);
    await new ReceiptCheck(result, trusted, verifySecp256k1, guessed).run(text, size);
  } catch (error) {
    result.verdict = error instanceof Disproof ? "false" : "could not check";
    result.reason = error instanceof Error ? error.message : `${error}`;
  }
  return result;
}

/**
 * Fills in a result. Trust runs one way: from the policy to the checkpoint, from
 * there to the leaf, and from the leaf to the certificate's key and content.
 */
class ReceiptCheck {
  #result;
  #policy;
  #verify;
  #guessedEncoding;

  /** Why the quorum could not be checked, if it rests on ML-DSA. */
  #quorumDoubt = "";

  /**
   * @param {Result} result
   * @param {Policy} policy
   * @param {VerifySecp256k1 | undefined} verify
   * @param {boolean} guessedEncoding
   */
  constructor(result, policy, verify, guessedEncoding) {
    this.#result = result;
    this.#policy = policy;
    this.#verify = verify;
    this.#guessedEncoding = guessedEncoding;
  }

  /**
   * @param {string} text
   * @param {number} size of its file
   */
  async run(text, size) {
    const result = this.#result;
    const read = size > MAX_FILE_SIZE ? readLargeFile : readReceipt;
    const { file, receipt, certified, logged, shown } = await this.#step("file", () => read(text));
    if (shown) result.steps.push({ name: "disclosure", claim: DISCLOSURE_CLAIM, outcome: "not checked" });
    const bytes = await this.#checkLogged(logged);
    const leaf = await this.#step("leaf", () => parseTraceLeaf(bytes));
    result.keyId = leaf.keyId;
    result.agentSigned = leaf.agentSigned;

    const verify = this.#verify;
    const certificate = await this.#step("certificate", () => openCertificate(certified, leaf, verify));
    if (verify) {
      await this.#step("signatures", async () => {
        const digest = await sha256(utf8("trustlog entry\n"), leaf.signed);
        demand(await verify(leaf.signature, digest, certificate.key), `the entry's signature is not valid under key ${leaf.keyId}`);
      });
      result.signaturesChecked = true;
    }
    await this.#step("trace", () => checkPayload(certificate.payload, leaf));
    const hasCopies = await this.#step("copies", () => proveCopies(receipt, certificate, leaf));
    if (!hasCopies) this.#record("copies", "not checked");
    const disclosure = shown && (await this.#step("disclosure", () => openDisclosure(shown, leaf)));
    // This comes last, so that it hides nothing that is false.
    if (this.#quorumDoubt) throw new Error(this.#quorumDoubt);

    const { inLog, signed } = splitPayload(certificate.payload.members);
    if (disclosure) result.disclosure = disclosure;
    result.trace = JSON.parse(canonicalJSON(inLog));
    result.scores = JSON.parse(canonicalJSON(signed));
    result.payload = certificate.payload.members;
    result.unproved = file.pointers("unproved");
    result.signedOnly = file.pointers("signed only");
  }

  /**
   * Checks a receipt's "log" member, and returns its leaf.
   * @param {Reading} logged
   */
  async #checkLogged(logged) {
    const result = this.#result;
    const policy = this.#policy;
    const { leaf, index, siblings, note, members } = await this.#step("proof", () => parseInclusion(logged));
    const { size, root, ...signers } = await this.#step("checkpoint", () => openCheckpoint(note, policy));
    Object.assign(result, signers, { quorum: policy.quorum, index: Number(index), size: Number(size), root: toBase64(root) });

    if (policy.quorum !== NO_QUORUM) await this.#checkQuorum(signers.witnesses);
    await this.#step("inclusion", async () => {
      const leafHash = await sha256([0], leaf);
      result.leafHash = toBase64(leafHash);
      result.path = await climb(leafHash, index, size, siblings);
      const reached = result.path.at(-1)?.hash ?? result.leafHash;
      demand(reached === result.root, "the proof does not lead to the checkpoint's root");
    });
    logged.mark("proved", members);
    return leaf;
  }

  /** @param {NonNullable<Result["witnesses"]>} witnesses */
  async #checkQuorum(witnesses) {
    const policy = this.#policy;
    const checked = witnesses.filter((witness) => witness.cosigned).map((witness) => witness.name);
    const unchecked = witnesses.filter((witness) => witness.unchecked).map((witness) => witness.name);
    const met = quorumMet(policy, checked);
    if (!met && quorumMet(policy, [...checked, ...unchecked])) {
      const needed = `the witness quorum needs the ML-DSA cosignature of ${unchecked.join(", ")}`;
      this.#quorumDoubt = `${needed}, which this checker cannot check; use trustlog-verify`;
      return;
    }
    const count = `${checked.length + unchecked.length} of the policy's ${policy.witnesses.length} witnesses cosigned`;
    await this.#step("witnesses", () => demand(met, `the witness quorum is not met: ${count}; fetch a witnessed copy from the log`));
  }

  /**
   * Runs a check, and records its outcome.
   * @template T
   * @param {Step["name"]} name
   * @param {() => T | Promise<T>} check
   */
  async #step(name, check) {
    try {
      const value = await check();
      this.#record(name, "passed");
      return value;
    } catch (error) {
      if (!(error instanceof Disproof)) throw error;
      // The guess may be what is wrong, though it cannot make a key repeat.
      if (this.#guessedEncoding && !(error instanceof Ambiguity)) {
        const reason = `the file is not UTF-8, and does not verify as Windows-1252 (${error.message}); use the file as it was issued`;
        throw new Error(reason, { cause: error });
      }
      this.#record(error instanceof BadSignature ? "signatures" : name, "failed");
      throw error;
    }
  }

  /**
   * @param {Step["name"]} name
   * @param {Step["outcome"]} outcome
   */
  #record(name, outcome) {
    for (const step of this.#result.steps) {
      if (step.name === name) step.outcome = outcome;
    }
  }
}

/**
 * Starts the reading of a file, and decides its kind. This is the one place that
 * does, so no file can be shown as one thing and checked as another.
 * @param {string} text
 */
function readReceipt(text) {
  const notReceipt = 'the file is not a trace\'s receipt, which has "certificate" and "log"';
  const members = new JSONParser(text).document();
  if (!isObject(members)) throw new Error(notReceipt);
  const file = new Reading(members);

  // A mark in another letter case gives no kind, but other readers may take it
  // for one, so it still counts against a second.
  const marks = Object.entries(KIND_MARKS).flatMap(([mark, hasType]) => file.namesakes(mark).filter((name) => hasType(members[name])));
  for (const mark of marks) file.namesake(mark);
  if (marks.length > 1) throw new Disproof(`the file has both ${quote(marks[0])} and ${quote(marks[1])}, but a file is of one kind`);
  if (marks[0] !== "certificate" && marks[0] !== "disclosure") throw new Error(notReceipt);

  const shown = marks[0] === "disclosure" ? file.child("disclosure") : undefined;
  const receipt = shown ? file.child("trace") : file;
  const certified = receipt?.child("certificate");
  const logged = receipt?.child("log");
  if (!receipt || !certified || !logged) throw new Error(shown ? 'the disclosure lacks its receipt, under "trace"' : notReceipt);
  return { file, receipt, certified, logged, shown };
}

/**
 * Is {@link readReceipt} for a file that is too large to be anything but a disclosure.
 * @param {string} text
 */
function readLargeFile(text) {
  const tooLarge = `the file is over the limit of ${MAX_FILE_SIZE >> 20} MiB, or ${MAX_DISCLOSURE_SIZE >> 20} MiB for a disclosure`;
  let read;
  try {
    read = readReceipt(text);
  } catch (cause) {
    throw new Error(tooLarge, { cause });
  }
  if (!read.shown) throw new Error(tooLarge);
  return read;
}

/**
 * Holds what a reader of the file sees first to what was proved.
 * @param {Reading} file
 * @param {Certificate} certificate
 * @param {TraceLeaf} leaf
 * @returns {boolean} whether there was any copy
 */
function proveCopies(file, { whole, payload, proof, key, backing }, leaf) {
  const { inLog: trace, signed } = splitPayload(payload.members);
  const shortHash = trace.trace_hash.slice(0, 8);
  const inLog = {
    id: trace.trace_id ?? null,
    created_at: trace.timestamp,
    short_hash: shortHash,
    public_key: toHex(key),
    key_id: leaf.keyId,
    created: leaf.created,
    original_signed_at: leaf.created,
    models: [], // unless the trace has some
    attestations: [],
    ...trace,
  };
  file.mark(backing, checkCopies(file, signed));
  file.mark("proved", checkCopies(file, inLog));
  for (const inner of [whole, proof]) {
    checkCopies(inner, signed);
    checkCopies(inner, inLog);
  }
  proof.mark("proved", ["created"]);

  // The link stays unproved, since nothing vouches for its host.
  const link = file.get("receipt_url");
  const leadsHere = typeof link === "string" && link.endsWith(`/r/${shortHash}`);
  demand(link === undefined || leadsHere, `"receipt_url" does not lead to ${shortHash}`);

  const names = [...Object.keys(signed), ...Object.keys(inLog)];
  return leadsHere || [file, whole, proof].some((holder) => names.some((name) => holder.namesake(name) !== undefined));
}
