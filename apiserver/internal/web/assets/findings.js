// Shows what a check found. A receipt is a stranger's text, so it only ever becomes text nodes.

/** @typedef {import("../../../../sdk/js/src/proof.js").Result} Result */

const TITLES = { valid: "✓ Verified", false: "✗ Not verified", unwitnessed: "Not verified: too few witnesses", "could not check": "Could not check" };
const TONES = { passed: "success", failed: "failure", "not checked": "muted" };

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
function make(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** @param {string} text */
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {number | undefined} n */
const grouped = (n) => n?.toLocaleString("en-GB");

/**
 * @param {keyof TITLES} verdict
 * @param {string} reason
 */
export function showVerdict(verdict, reason) {
  part("verdict").dataset.verdict = verdict;
  part("verdict-title").textContent = TITLES[verdict];
  part("verdict-reason").textContent = reason;
}

/** @type {(result: Result, own: boolean) => void} */
function sumUp(result, own) {
  const key = own ? "your own policy" : "the key that this server gave";
  if (result.verdict === "valid") {
    showVerdict("valid", `Your browser found this trace at entry ${grouped(result.index)} of ${result.origin}, under ${key}. It did not check the scores or the agent's name.`);
  } else if (!isSecureContext) {
    showVerdict("could not check", "Nothing at all was checked: a browser offers WebCrypto only over HTTPS or on localhost. Use trustlog-verify on the file.");
  } else if (result.steps.some((step) => step.name === "witnesses" && step.outcome === "failed")) {
    showVerdict("unwitnessed", `${capitalised(result.reason)}. A new receipt may need a moment, and a reload.`);
  } else {
    showVerdict(result.verdict, `${capitalised(result.reason)}.${own ? " Your own policy is in use." : ""}`);
  }
}

/** @param {Result["steps"][number]} step */
function stepItem({ name, claim, outcome }) {
  const why = name === "signatures" ? [make("small", "", "WebCrypto has no secp256k1, so nothing here vouches for the scores or the agent's name.")] : [];
  return make("li", "", make("span", `status ${TONES[outcome]}`, capitalised(outcome)), make("span", "", claim, ...why));
}

/** @param {Result} result */
function signerRows({ logKey, witnesses = [] }) {
  if (!logKey) return [];
  /** @type {(name: string, ...value: (Node | string)[]) => HTMLElement[]} */
  const row = (name, ...value) => [make("dt", "", name), make("dd", "", ...value)];
  const rows = witnesses.flatMap(({ name, cosigned }) =>
    row("Witness", make("b", "", name), make("span", `status ${cosigned ? "success" : "partial"}`, cosigned ? "Cosigned" : "Has not cosigned")),
  );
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
  part("steps").replaceChildren(...(result?.steps.map(stepItem) ?? []));
  part("path").replaceChildren(...(result ? pathItems(result) : []));
  part("checks").hidden = !result;
  part("proof").hidden = !result?.path;
  if (result) sumUp(result, own);
}
