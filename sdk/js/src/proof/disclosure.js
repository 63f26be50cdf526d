// The check of a trace's private text against its leaf. A part has its own members
// and no others, so that nothing unproved can stand among the steps.

import { fromHex } from "./bytes.js";
import { BLURRED, DIFFERENT, likeness } from "./copies.js";
import { Disproof, demand } from "./disproof.js";
import { JSONNumber, JSONParser, canonicalJSON, isObject } from "./json.js";
import { PRIVATE_FIELDS, STEPS_FIELD, commitParts, hashPart, hashSteps, opens, stepName } from "./parts.js";
import { countRiskyTools, riskOf, signalsOf } from "./risks.js";

/** @import { JSONObject } from "./json.js" */
/** @import { TraceLeaf } from "./leaf.js" */
/** @import { Reading } from "./reading.js" */

/**
 * @typedef {object} ShownStep
 * @property {string} part its name, such as "tool_calls.2"
 * @property {number} position from 0
 * @property {JSONObject} call
 * @property {"high" | "medium"} [risk] if the log counts its tool as risky
 */

/**
 * @typedef {object} Disclosure The private text that a file proves. Each number is the JSONNumber that was logged.
 * @property {boolean} complete whether nothing of the trace is hidden
 * @property {JSONObject} fields those that are shown, but for the steps; a null one is proved to be absent
 * @property {string[]} hidden the fields that are not shown, which may be present or absent
 * @property {number | null} stepCount null if "tool_calls" is hidden
 * @property {ShownStep[]} steps those that are shown, in order
 * @property {boolean} inParts whether the file has parts, or else the whole text under one salt
 */

const NOT_COMMITTED = "the text is not what the leaf commits to: something was edited, moved, repeated or left out";

/**
 * @param {Reading} shown a file's "disclosure"
 * @param {TraceLeaf} leaf
 * @returns {Promise<Disclosure>}
 */
export async function openDisclosure(shown, leaf) {
  const all = shown.get("all");
  const parts = shown.get("parts");
  if (all === undefined && parts === undefined) throw new Error('the disclosure has neither "all" nor "parts"; a newer trustlog may have written it');
  demand(all === undefined || parts === undefined, 'the disclosure has both "all" and "parts"');

  const opening = new Opening();
  if (parts === undefined) await opening.openAll(all, leaf.commitment);
  else await opening.openParts(parts, leaf.commitment);
  const { fields, hidden, stepCount, steps } = opening;
  const complete = !hidden.length && steps.length === stepCount;
  const disclosure = { complete, fields, hidden, stepCount, steps, inParts: parts !== undefined };
  checkSecurity(disclosure, leaf);
  if (opening.lost) throw opening.lost;
  shown.mark("proved", ["all", "parts"]);
  return disclosure;
}

/**
 * Reports whether a part is shown. It takes the names that a server does.
 * @param {Disclosure} disclosure
 * @param {string} part
 */
export function showsPart({ complete, fields, stepCount, steps }, part) {
  if (part === "all") return complete;
  if (part === STEPS_FIELD) return steps.length === stepCount;
  return part in fields || steps.some((step) => step.part === part);
}

/** Gathers what a file shows. None of it is proved until the commitment holds. */
class Opening {
  /** @type {JSONObject} */
  fields = Object.create(null);
  /** @type {string[]} */
  hidden = [];
  /** @type {number | null} */
  stepCount = null;
  /** @type {ShownStep[]} */
  steps = [];
  /** @type {Error | undefined} set if a tool may have changed a value for good; it is thrown last, so that it is no cover for an edit */
  lost;

  /**
   * @param {unknown} item
   * @param {string} commitment
   */
  async openAll(item, commitment) {
    const { salt, value: text } = this.#readShown("the text", item);
    demand(isObject(text) && (await opens(commitment, salt, text)), NOT_COMMITTED);
    for (const name of PRIVATE_FIELDS) this.fields[name] = null;
    Object.assign(this.fields, text);
    delete this.fields[STEPS_FIELD];

    const calls = text[STEPS_FIELD] ?? [];
    demand(Array.isArray(calls), `${STEPS_FIELD} is not a list`);
    this.stepCount = calls.length;
    for (const [position, call] of calls.entries()) this.#addStep(position, call);
  }

  /**
   * Hashes each part under the name that its place gives it.
   * @param {unknown} item
   * @param {string} commitment
   */
  async openParts(item, commitment) {
    const parts = withMembers('"parts"', item, PRIVATE_FIELDS);
    const hashes = [];
    for (const name of PRIVATE_FIELDS) hashes.push(await this.#openField(name, parts[name]));
    demand((await commitParts(hashes)) === commitment, NOT_COMMITTED);
  }

  /**
   * @param {string} name
   * @param {unknown} item
   */
  async #openField(name, item) {
    if (hasMember(item, "hash")) {
      this.hidden.push(name);
      return readHidden(name, item);
    }
    if (name === STEPS_FIELD) return this.#openSteps(item);
    const { salt, value } = this.#readShown(name, item);
    this.fields[name] = value;
    return hashPart(name, salt, value);
  }

  /** @param {unknown} item */
  async #openSteps(item) {
    const { salt, steps } = withMembers(STEPS_FIELD, item, ["salt", "steps"]);
    demand(Array.isArray(steps), '"steps" is not a list');
    this.stepCount = steps.length;
    const hashes = await Promise.all(steps.map((step, position) => this.#openStep(position, step)));
    return hashSteps(readHex(`the salt of ${STEPS_FIELD}`, salt, 16), hashes);
  }

  /**
   * @param {number} position
   * @param {unknown} item
   */
  #openStep(position, item) {
    const name = stepName(position);
    if (hasMember(item, "hash")) return readHidden(name, item);
    demand(isObject(item) && item.part === name, `the step in the place of ${name} has another name`);
    const { salt, value } = this.#readShown(name, item, ["part"]);
    this.#addStep(position, value);
    return hashPart(name, salt, value);
  }

  /**
   * @param {number} position
   * @param {unknown} call
   */
  #addStep(position, call) {
    const part = stepName(position);
    demand(isObject(call) && typeof call.name === "string", `${part} is not a tool call with a name`);
    this.steps.push({ part, position, call, risk: riskOf(call.name) });
  }

  /**
   * Returns a part's salt, and its value as that was hashed. If a JSON tool could
   * change the value, the string "exact" has its canonical JSON, and the value is a copy.
   * @param {string} what
   * @param {unknown} item
   * @param {string[]} otherMembers
   */
  #readShown(what, item, otherMembers = []) {
    const hasExact = hasMember(item, "exact");
    const members = withMembers(what, item, ["salt", "value", ...otherMembers, ...(hasExact ? ["exact"] : [])]);
    const salt = readHex(`the salt of ${what}`, members.salt, 16);
    if (!hasExact) return { salt, value: withIntegers(members.value) };

    const exact = parseExact(what, members.exact);
    const found = likeness(members.value, exact);
    demand(found !== DIFFERENT, `the "value" of ${what} differs from its "exact"`);
    if (found === BLURRED) {
      const cause = `a JSON tool may have rounded a number or replaced a character in ${what}`;
      this.lost = new Error(`the signed bytes cannot be restored: ${cause}; use the file as it was issued`);
    }
    return { salt, value: exact };
  }
}

/** @type {(item: unknown, name: string) => boolean} */
const hasMember = (item, name) => isObject(item) && name in item;

/**
 * Returns an object that has exactly the named members.
 * @param {string} what
 * @param {unknown} item
 * @param {string[]} names
 */
function withMembers(what, item, names) {
  for (const name of names) demand(hasMember(item, name), `${what} lacks "${name}"`);
  demand(isObject(item) && Object.keys(item).length === names.length, `${what} has members other than ${names.join(", ")}`);
  return item;
}

/**
 * @param {string} what
 * @param {unknown} text
 * @param {number} size in bytes
 */
function readHex(what, text, size) {
  const bytes = fromHex(text);
  demand(bytes?.length === size, `${what} is not ${2 * size} hex digits`);
  return bytes;
}

/** @type {(name: string, item: unknown) => import("./bytes.js").Bytes} */
const readHidden = (name, item) => readHex(`the hash of ${name}`, withMembers(name, item, ["hash"]).hash, 32);

/**
 * @param {string} what
 * @param {unknown} text
 */
function parseExact(what, text) {
  const otherwise = `the "exact" of ${what} is not canonical JSON`;
  demand(typeof text === "string", otherwise);
  let value;
  try {
    value = new JSONParser(text).document();
  } catch (cause) {
    throw new Disproof(otherwise, { cause });
  }
  demand(canonicalJSON(value) === text, otherwise);
  return value;
}

/**
 * Respells each whole number as an integer, in place. A value with no "exact" had no other.
 * @param {any} value
 * @returns {unknown}
 */
function withIntegers(value) {
  if (value instanceof JSONNumber) return Number.isSafeInteger(Number(value.text)) ? new JSONNumber(`${Number(value.text)}`) : value;
  if (typeof value === "object" && value !== null) {
    for (const name of Object.keys(value)) value[name] = withIntegers(value[name]);
  }
  return value;
}

/**
 * Holds a leaf's counts and flags, which are scored, to the text, as far as that is shown.
 * @param {Disclosure} disclosure
 * @param {TraceLeaf} leaf
 */
function checkSecurity({ fields, stepCount, steps }, { riskyTools, permissionsUsed, signals }) {
  // Hidden steps may account for more risky tools, but never for fewer.
  const shown = countRiskyTools(steps.map((step) => step.call));
  const agrees = shown.every((count, i) => (steps.length === stepCount ? count === riskyTools[i] : count <= riskyTools[i]));
  demand(agrees, `the steps call ${shown[0]} high-risk and ${shown[1]} medium-risk tools, but the leaf counts ${riskyTools.join(" and ")}`);

  // The count is zero for an agent that declared no permissions.
  if ("permissions_used" in fields && permissionsUsed) {
    const listed = Array.isArray(fields.permissions_used) ? fields.permissions_used.length : 0;
    demand(Math.min(listed, 255) === permissionsUsed, `the trace lists ${listed} permissions, but the leaf counts ${permissionsUsed}`);
  }
  if ("security_context" in fields) {
    const given = signalsOf(isObject(fields.security_context) ? fields.security_context : {});
    demand(`${given}` === `${signals}`, "the security context does not give the leaf's flags for prompt injection, leak risk and sandbox");
  }
}
