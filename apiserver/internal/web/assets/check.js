// Checks the receipt that a page carries, or one that a visitor drops on it.

// The server has the checker at the same path as the repository does.
import { checkReceipt, parseJSON } from "../../../../sdk/js/src/proof.js";
import { element, showFindings, showVerdict } from "./findings.js";
import { offerOwnPolicy, policyInUse } from "./policy.js";

/** @typedef {import("../../../../sdk/js/src/proof.js").Result} Result */

/** One byte more than the checker takes, so that it refuses a large file unread. */
const MOST_READ = (4 << 20) + 1;

const card = element("trace", HTMLElement);
const fields = Array.from(card.querySelectorAll("[data-field]"));
const carried = card.dataset.receipt;

/** @type {string | Uint8Array | undefined} */
let receipt = carried;
let latestCheck = 0;

/**
 * Returns how a receipt that has been found valid spells each field's value.
 * @param {string | Uint8Array} valid
 * @returns {(field: Element) => string}
 */
function spellingIn(valid) {
  const { payload } = /** @type {{certificate: {payload: Record<string, unknown>}}} */ (parseJSON(valid)).certificate;
  return (field) => `${payload[field.getAttribute("data-field") ?? ""] ?? ""}`;
}

/**
 * Evens out what HTML cannot carry: carriage returns, NULs and lone surrogates.
 * @param {string} text
 */
const asHTMLHasIt = (text) => text.replace(/\r\n?/g, "\n").replace(/[\0\uFFFD\p{Surrogate}]+/gu, "\uFFFD");

/**
 * A valid receipt proves nothing of a page that shows some other trace.
 * @param {Result} result
 * @param {(field: Element) => string} spelling
 */
function holdPageTo(result, spelling) {
  const altered = fields.find((field) => asHTMLHasIt(field.textContent ?? "") !== asHTMLHasIt(spelling(field)));
  const asked = decodeURIComponent(location.pathname.slice("/r/".length)).toLowerCase();
  if (altered) result.reason = `the page's ${altered.getAttribute("data-field")} is not the receipt's`;
  else if (!result.trace?.trace_hash.startsWith(asked)) result.reason = "the receipt is not the one that this address names";
  else return;
  result.verdict = "false";
  for (const step of result.steps) if (step.name === "trace") step.outcome = "failed";
}

async function check() {
  const [thisCheck, checked, policy] = [++latestCheck, receipt, policyInUse()];
  if (checked === undefined) return showFindings(undefined, policy.own);
  const result = await checkReceipt(checked, policy.text);
  if (thisCheck !== latestCheck) return;
  if (result.verdict === "valid") {
    const spelling = spellingIn(checked);
    if (carried) holdPageTo(result, spelling);
    else for (const field of fields) field.textContent = spelling(field);
  }
  if (!carried) element("proven", HTMLElement).hidden = result.verdict !== "valid";
  card.hidden = false;
  showFindings(result, policy.own);
}

/** @param {File | undefined} file */
async function open(file) {
  if (!file) return;
  try {
    receipt = new Uint8Array(await file.slice(0, MOST_READ).arrayBuffer());
  } catch {
    receipt = undefined;
    await check();
    [card.hidden, element("proven", HTMLElement).hidden] = [false, true];
    return showVerdict("could not check", "The file could not be read.");
  }
  element("file-name", HTMLElement).textContent = file.name;
  await check();
}

function takeFiles() {
  const [chooser, target] = [element("file", HTMLInputElement), element("drop", HTMLElement)];
  chooser.addEventListener("change", () => open(chooser.files?.[0]));
  document.addEventListener("dragleave", () => target.classList.remove("over"));
  document.addEventListener("dragover", (event) => {
    event.preventDefault();
    target.classList.add("over");
  });
  document.addEventListener("drop", (event) => {
    target.classList.remove("over");
    if (!event.dataTransfer?.files.length) return;
    event.preventDefault();
    chooser.files = event.dataTransfer.files;
    open(chooser.files[0]);
  });
}

if (!carried) takeFiles();
offerOwnPolicy(check);
check();
