// Shows what a check found. A receipt is a stranger's text, so it only ever becomes text nodes.

/** @typedef {import("../../../../sdk/js/src/proof.js").Result} Result */

const TITLES = { valid: "✓ Verified", false: "✗ Not verified", unwitnessed: "Not verified: too few witnesses", "could not check": "Could not check" };
const TONES = { passed: "success", failed: "failure", "not checked": "muted" };

// The most that is listed of what a file leaves unproved.
const MAX_POINTERS = 50;
const MAX_POINTER_LENGTH = 100;

/**
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function element(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new TypeError(`the page has no #${id}`);
  return found;
}

/** @param {string} id */
const part = (id) => element(id, HTMLElement);

/** @type {(tag: string, className: string, ...children: (Node | string)[]) => HTMLElement} */
export function make(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** @param {string} text */
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {number | undefined} n */
export const grouped = (n) => n?.toLocaleString("en-GB");

/**
 * @param {keyof TITLES} verdict
 * @param {string} reason
 */
export function showVerdict(verdict, reason) {
  part("verdict").dataset.verdict = verdict;
  part("verdict-title").textContent = TITLES[verdict];
  part("verdict-reason").textContent = reason;
}

/** @param {Result} result */
function unseenNote({ witnesses = [] }) {
  if (witnesses.some((witness) => witness.cosigned)) return "";
  if (witnesses.some((witness) => witness.unchecked)) return " Only ML-DSA cosignatures vouch for the log, and a browser cannot check those.";
  return " No witness vouches for the log, so take it that nobody else has seen this history.";
}

/**
 * @param {Result} result
 * @param {boolean} own
 */
function sumUp(result, own) {
  if (result.verdict === "valid") {
    const key = own ? "your own policy" : "the key that this server gave";
    const found = `Your browser found this trace at entry ${grouped(result.index)} of ${result.origin}, under ${key}.`;
    showVerdict("valid", `${found} It did not check the scores or the agent's name.${unseenNote(result)}`);
  } else if (!isSecureContext) {
    showVerdict("could not check", "Nothing at all was checked: a browser offers WebCrypto only over HTTPS or on localhost. Use trustlog-verify on the file.");
  } else if (result.steps.some((step) => step.name === "witnesses" && step.outcome === "failed")) {
    showVerdict("unwitnessed", `${capitalised(result.reason)}. A new receipt may need a moment, and a reload.`);
  } else {
    showVerdict(result.verdict, `${capitalised(result.reason)}.${own ? " Your own policy is in use." : ""}`);
  }
}

/**
 * Says why a step checked nothing, unless that is because an earlier one stopped the check.
 * @param {Result["steps"][number]} step
 * @param {Result} result
 */
function whyUnchecked({ name, outcome }, result) {
  if (outcome !== "not checked") return undefined;
  if (name === "signatures") return "WebCrypto has no secp256k1, so nothing here vouches for the scores or the agent's name.";
  if (name === "witnesses" && result.quorum === "none") return `The policy asks for none.${unseenNote(result)}`;
  if (name === "copies" && result.verdict === "valid") return "It has none.";
  return undefined;
}

/** @param {Result} result */
function stepItems(result) {
  return result.steps.map((step) => {
    const claim = make("span", "", step.claim);
    const why = whyUnchecked(step, result);
    if (why) claim.append(make("small", "", why));
    return make("li", "", make("span", `status ${TONES[step.outcome]}`, capitalised(step.outcome)), claim);
  });
}

/**
 * Shortens a pointer, and spells out what is not plain ASCII, so that no name
 * can hide, pass for another, or reorder the text around it.
 * @param {string} pointer
 */
function legible(pointer) {
  const start = pointer.slice(0, MAX_POINTER_LENGTH).replace(/[^ -~]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
  return pointer.length > MAX_POINTER_LENGTH ? `${start}…` : start;
}

/** @param {string[]} pointers */
function pointerItems(pointers) {
  const items = pointers.slice(0, MAX_POINTERS).map((pointer) => make("li", "", make("code", "", legible(pointer))));
  if (pointers.length > MAX_POINTERS) items.push(make("li", "", `and ${grouped(pointers.length - MAX_POINTERS)} more`));
  return items;
}

/** @param {Result} result */
function signerRows({ logKey, witnesses = [] }) {
  if (!logKey) return [];
  /** @type {(name: string, ...value: (Node | string)[]) => HTMLElement[]} */
  const row = (name, ...value) => [make("dt", "", name), make("dd", "", ...value)];
  const rows = witnesses.flatMap(({ name, cosigned, unchecked }) => {
    const otherwise = unchecked ? "ML-DSA, not checked" : "Has not cosigned";
    return row("Witness", make("b", "", name), make("span", `status ${cosigned ? "success" : "partial"}`, cosigned ? "Cosigned" : otherwise));
  });
  return [...row("Log's key", make("code", "", logKey)), ...(rows.length ? rows : row("Witnesses", "The policy names none."))];
}

/** @param {Result} result */
function pathItems({ leafHash, path, root, index, size }) {
  if (!leafHash || !path) return [];
  /** @type {(hash: string, className: string, what: string) => HTMLElement} */
  const box = (hash, className, what) => Object.assign(make("code", className, hash.slice(0, 8)), { title: `${what}: ${hash}` });
  const arrives = (path.at(-1)?.hash ?? leafHash) === root;
  return [
    make("li", "end", `Entry ${grouped(index)}`),
    make("li", "", box(leafHash, "computed", "The leaf's hash")),
    ...path.map(({ sibling, side, hash }) => make("li", "", box(sibling, `sibling ${side}`, `The ${side} sibling`), box(hash, "computed", "Their hash"))),
    make("li", `end ${arrives ? "success" : "failure"}`, `${arrives ? "✓ The" : "✗ Not the"} signed root of ${grouped(size)} entries`),
  ];
}

/**
 * @param {Result | undefined} result undefined while there is no receipt
 * @param {boolean} own whether the policy is the visitor's
 */
export function showFindings(result, own) {
  part("trust").hidden = false;
  part("trusted").textContent = own
    ? "Your own policy. The server's word on its key is ignored."
    : "The policy that this server gave, which shows only that the server agrees with itself. To do better, use one that you got some other way.";
  part("signers").replaceChildren(...(result ? signerRows(result) : []));
  part("steps").replaceChildren(...(result ? stepItems(result) : []));
  part("path").replaceChildren(...(result ? pathItems(result) : []));
  const unproved = result?.verdict === "valid" ? (result.unproved ?? []) : [];
  part("pointers").replaceChildren(...pointerItems(unproved));
  part("unproved").hidden = !unproved.length;
  part("checks").hidden = !result;
  part("proof").hidden = !result?.path;
  if (result) sumUp(result, own);
}
