// A file repeats proved values where people will see them first. Such a copy must
// agree with its original. It is compared by value, since tools respell numbers.

import { Disproof, quote } from "./disproof.js";
import { JSONNumber, canonicalJSON, isObject } from "./json.js";

/** @import { JSONObject } from "./json.js" */
/** @import { Reading } from "./reading.js" */

// How a copy compares with its original. Blurred ones differ only in what JSON tools cannot carry.
export const DIFFERENT = 0;
export const BLURRED = 1;
const SAME = 2;

/**
 * Checks that each member with a namesake in what is known agrees with it, and marks nothing.
 * @param {Reading} holder
 * @param {JSONObject} known
 * @returns {string[]} the names of the true copies: those with the same name and value
 */
export function checkCopies(holder, known) {
  const copies = [];
  for (const [name, original] of Object.entries(known)) {
    const namesake = holder.namesake(name);
    if (namesake === undefined) continue;
    const copy = holder.members[namesake];
    const found = likeness(copy, original);
    if (found === DIFFERENT) throw new Disproof(`${quote(namesake)} is ${excerpt(copy)}, but should be ${excerpt(original)}`);
    if (found === SAME && namesake === name) copies.push(name);
  }
  return copies;
}

/** @param {unknown} value */
function excerpt(value) {
  return canonicalJSON(value).slice(0, 100);
}

/**
 * @param {unknown} copy
 * @param {unknown} original
 * @returns {number}
 */
export function likeness(copy, original) {
  if (copy === original) return SAME;
  if (original instanceof JSONNumber) return likenessOfNumbers(copy, original);
  if (typeof copy === "string" && typeof original === "string") {
    return isBlurredText(copy) && hasLoneSurrogate(original) ? BLURRED : DIFFERENT;
  }
  if (Array.isArray(copy) && Array.isArray(original)) return likenessOfItems(copy, original);
  if (isObject(copy) && isObject(original)) return likenessOfMembers(copy, original);
  return DIFFERENT;
}

/**
 * A whole is as alike as its least alike part.
 * @param {unknown[]} copy
 * @param {unknown[]} original
 */
function likenessOfItems(copy, original) {
  if (copy.length !== original.length) return DIFFERENT;
  return original.reduce((/** @type {number} */ least, item, i) => Math.min(least, likeness(copy[i], item)), SAME);
}

/**
 * A tool may have replaced a lone surrogate in a member's name.
 * @param {JSONObject} copy
 * @param {JSONObject} original
 */
function likenessOfMembers(copy, original) {
  let least = SAME;
  for (const [name, value] of Object.entries(original)) {
    const ifMissing = hasLoneSurrogate(name) ? BLURRED : DIFFERENT;
    least = Math.min(least, Object.hasOwn(copy, name) ? likeness(copy[name], value) : ifMissing);
  }
  const added = Object.keys(copy).filter((name) => !Object.hasOwn(original, name));
  return added.some((name) => least === SAME || !isBlurredText(name)) ? DIFFERENT : least;
}

/** @param {string} text */
function hasLoneSurrogate(text) {
  return /\p{Surrogate}/u.test(text);
}

/**
 * @param {unknown} copy
 * @param {JSONNumber} original
 */
function likenessOfNumbers(copy, original) {
  if (copy instanceof JSONNumber && copy.text === original.text) return SAME;
  const value = Number(original.text);
  // No tool can hold this integer. Some write the largest float, and some null.
  if (!Number.isFinite(value)) return BLURRED;
  if (!(copy instanceof JSONNumber) || Number(copy.text) !== value) return DIFFERENT;
  // A tool that reads numbers as floats may have rounded so large an integer.
  return Math.abs(value) > Number.MAX_SAFE_INTEGER ? BLURRED : SAME;
}

/**
 * Reports whether a tool may have replaced a lone surrogate in a text, as jq does.
 * @param {string} text
 */
export function isBlurredText(text) {
  return text.includes("\ufffd");
}
