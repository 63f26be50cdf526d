// JSON as it is signed: a strict parser that keeps numbers' spellings, and the canonical form.

import { Ambiguity, quote } from "./disproof.js";
import { decodeText } from "./text.js";

/** Those of a request, and a little more, since a file wraps what a request held. */
const MAX_JSON_DEPTH = 64 + 8;
const MAX_JSON_VALUES = (1 << 18) + (1 << 16);

/** @typedef {{[name: string]: any}} JSONObject */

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

/**
 * @param {unknown} value
 * @returns {value is JSONObject}
 */
export function isObject(value) {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof JSONNumber);
}

/**
 * Parses JSON that is to be verified. Numbers become {@link JSONNumber}s, and
 * objects have no prototype. It refuses a repeated key, since readers differ on
 * which wins.
 * @param {string | Uint8Array} file
 * @returns {unknown}
 */
export function parseJSON(file) {
  return new JSONParser(decodeText(file).text).document();
}

export class JSONParser {
  #text;
  #at = 0;
  #depth = 0;
  #values = 0;

  /** @param {string} text */
  constructor(text) {
    this.#text = text;
  }

  document() {
    const value = this.#value();
    this.#skipSpace();
    if (this.#at < this.#text.length) throw this.#expected("the end");
    return value;
  }

  /** @returns {unknown} */
  #value() {
    this.#values++;
    if (this.#values > MAX_JSON_VALUES) throw this.#expected(`no more than ${MAX_JSON_VALUES} values`);
    if (this.#take('"')) return this.#string();
    if (this.#take("{")) return this.#object();
    if (this.#take("[")) return this.#array();
    if (this.#take("true")) return true;
    if (this.#take("false")) return false;
    if (this.#take("null")) return null;
    return this.#number();
  }

  #object() {
    const members = Object.create(null);
    this.#list("}", () => {
      if (!this.#take('"')) throw this.#expected("a key in double quotes");
      const name = this.#string();
      if (name in members) throw new Ambiguity(`the key ${quote(name)} is repeated`);
      if (!this.#take(":")) throw this.#expected("a colon");
      members[name] = this.#value();
    });
    return members;
  }

  #array() {
    /** @type {unknown[]} */
    const items = [];
    this.#list("]", () => items.push(this.#value()));
    return items;
  }

  /**
   * Parses items, with commas between them, up to a closing bracket.
   * @param {string} closing
   * @param {() => void} item
   */
  #list(closing, item) {
    this.#depth++;
    if (this.#depth > MAX_JSON_DEPTH) throw this.#expected(`no more than ${MAX_JSON_DEPTH} levels`);
    for (let first = true; !this.#take(closing); first = false) {
      if (!first && !this.#take(",")) throw this.#expected(`a comma or ${closing}`);
      item();
    }
    this.#depth--;
  }

  /**
   * Parses what follows an opening quote.
   * @returns {string}
   */
  #string() {
    const text = this.#text;
    let end = this.#at;
    while (end < text.length && text[end] !== '"') end += text[end] === "\\" ? 2 : 1;
    try {
      const string = JSON.parse(text.slice(this.#at - 1, end + 1));
      this.#at = end + 1;
      return string;
    } catch {
      throw this.#expected("a well-formed string");
    }
  }

  #number() {
    const pattern = /-?(?:0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?/y;
    pattern.lastIndex = this.#at;
    const [spelled, fraction, exponent] = pattern.exec(this.#text) ?? [];
    if (!spelled) throw this.#expected("a value");
    this.#at += spelled.length;
    if (fraction || exponent) return JSONNumber.float(Number(spelled));
    return new JSONNumber(spelled === "-0" ? "0" : spelled);
  }

  /**
   * Skips space, and then the token if it is there.
   * @param {string} token
   */
  #take(token) {
    this.#skipSpace();
    if (!this.#text.startsWith(token, this.#at)) return false;
    this.#at += token.length;
    return true;
  }

  #skipSpace() {
    while (this.#at < this.#text.length && " \t\r\n".includes(this.#text[this.#at])) this.#at++;
  }

  /** @param {string} what */
  #expected(what) {
    return new SyntaxError(`JSON at character ${this.#at}: expected ${what}`);
  }
}

/**
 * Orders strings as their UTF-8 is ordered.
 * @param {string} a
 * @param {string} b
 */
export function byCodePoints(a, b) {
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
