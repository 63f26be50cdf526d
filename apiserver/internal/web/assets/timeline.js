// Shows the private text that a check has proved. It is a stranger's, so it only ever becomes text nodes.

import { JSONNumber } from "../../../../sdk/js/src/proof.js";
import { element, grouped, make } from "./findings.js";

/** @typedef {import("../../../../sdk/js/src/proof.js").Disclosure} Disclosure */

const FIELD_TITLES = new Map([
  ["input_summary", "Input summary"], ["output_summary", "Output summary"], ["runtime_env", "Runtime"], ["permissions_used", "Permissions used"],
  ["security_context", "Security context"], ["proof_of_result", "Proof of result"], ["metadata", "Metadata"], ["tool_calls", "Steps"],
]);

/** A longer trace starts with its steps folded. */
const MOST_STEPS_OPEN = 20;

/** Keeps the link within what servers and proxies take. */
const MOST_PARTS_NAMED = 400;

const section = element("timeline", HTMLElement);

/** Only a receipt's own page has a server to ask for the parts that are ticked. */
const takesTicks = section.dataset.download !== undefined;

/**
 * Spells out what cannot be seen, or could reorder the text around it.
 * @param {string} text
 */
const visible = (text) => text.replace(/(?![\n\t]|\r\n)[\p{Cc}\p{Cs}\p{Bidi_Control}]/gu, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);

/**
 * Returns a value as nested lists. Text is plain, and all else is code.
 * @param {unknown} value
 * @returns {HTMLElement}
 */
function valueNode(value) {
  if (typeof value === "string" && value) return Object.assign(make("div", "written", visible(value)), { dir: "auto" });
  if (value instanceof JSONNumber) return make("code", "", value.text);
  if (typeof value !== "object" || value === null || !Object.keys(value).length) return make("code", "", JSON.stringify(value));

  const list = Array.isArray(value) ? make("ul", "items") : make("dl", "members");
  for (const [name, member] of Object.entries(value)) {
    if (Array.isArray(value)) list.append(make("li", "", valueNode(member)));
    else list.append(make("dt", "", make("bdi", "", visible(name))), make("dd", "", valueNode(member)));
  }
  return list;
}

/**
 * @param {string} part
 * @param {string} title
 * @returns {HTMLElement[]} none if nothing can be ticked
 */
function tick(part, title) {
  if (!takesTicks) return [];
  return [Object.assign(document.createElement("input"), { type: "checkbox", value: part, ariaLabel: `Include ${title}` })];
}

/**
 * @param {Disclosure["steps"][number]} step
 * @param {Disclosure} disclosure
 */
function stepItem({ part, position, call, risk }, { steps, stepCount }) {
  const { name, duration_ms: duration, ...rest } = call;
  const place = `Step ${grouped(position + 1)} of ${grouped(stepCount ?? 0)}`;
  const heading = [make("span", "place", place), make("b", "", make("bdi", "", visible(name)))];
  if (risk) heading.push(make("span", `status ${risk === "high" ? "failure" : "partial"}`, risk === "high" ? "High risk" : "Medium risk"));
  if (duration instanceof JSONNumber) heading.push(make("span", "took", `${grouped(Number(duration.text))} ms`));

  const body = Object.keys(rest).length ? folded(heading, rest, steps.length <= MOST_STEPS_OPEN) : make("div", "heading", ...heading);
  return make("li", "step", ...tick(part, place), body);
}

/**
 * Builds a step's details only once they are opened, since a trace may have 10,000 steps.
 * @param {HTMLElement[]} heading
 * @param {object} members
 * @param {boolean} open
 */
function folded(heading, members, open) {
  const details = Object.assign(make("details", "", make("summary", "heading", ...heading)), { open });
  const fill = () => details.querySelector(".shown") ?? details.append(make("div", "shown", valueNode(members)));
  if (open) fill();
  else details.addEventListener("toggle", fill, { once: true });
  return details;
}

// Paper cannot unfold a step, and the browser's own toggle event would come too late.
addEventListener("beforeprint", () => {
  for (const details of section.querySelectorAll("details")) {
    details.open = true;
    details.dispatchEvent(new Event("toggle"));
  }
});

/**
 * @param {number} first the position of a run of hidden steps
 * @param {number} end the position after it
 */
function gapItems(first, end) {
  if (first === end) return [];
  const text = end - first === 1 ? `Step ${grouped(end)} is not shown.` : `Steps ${grouped(first + 1)} to ${grouped(end)} are not shown.`;
  return [make("li", "gap", text)];
}

/** @param {Disclosure} disclosure */
function stepItems(disclosure) {
  const items = [];
  let next = 0;
  for (const step of disclosure.steps) {
    items.push(...gapItems(next, step.position), stepItem(step, disclosure));
    next = step.position + 1;
  }
  return [...items, ...gapItems(next, disclosure.stepCount ?? 0)];
}

/** @param {string} name */
const titleOf = (name) => FIELD_TITLES.get(name) ?? visible(name);

/** @param {Disclosure} disclosure */
function fieldItems({ fields }) {
  const names = new Set([...FIELD_TITLES.keys(), ...Object.keys(fields)]);
  return [...names].filter((name) => (fields[name] ?? null) !== null).map((name) => {
    const body = make("div", "", make("div", "heading", make("b", "", titleOf(name))), make("div", "shown", valueNode(fields[name])));
    return make("li", "", ...tick(name, titleOf(name)), body);
  });
}

/** @param {Disclosure} disclosure */
function extentOf({ complete, fields, hidden, stepCount, steps }) {
  /** @param {string[]} names */
  const listed = (names) => names.map(titleOf).join(", ").toLowerCase();
  const absent = Object.keys(fields).filter((name) => fields[name] === null);
  const said = [`Your browser found this to be ${complete ? "all" : "part"} of the private text that the log commits to.`];
  if (stepCount === 0) said.push("The trace has no steps.");
  else if (steps.length === stepCount) said.push("The steps agree with the entry's counts of risky tools.");
  if (!complete && absent.length) said.push(`It has no ${listed(absent)}.`);
  if (hidden.length) said.push(`Not shown, and perhaps absent: ${listed(hidden)}.`);
  return said.join(" ");
}

/** @param {string} list its id */
const ticksIn = (list) => Array.from(element(list, HTMLElement).querySelectorAll("input"));

/** Points the link at the parts that are ticked. */
function updateDownload() {
  /** @param {HTMLInputElement[]} ticks */
  const ticked = (ticks) => ticks.filter((box) => box.checked).map((box) => box.value);
  const allSteps = ticksIn("timeline-steps");
  const steps = ticked(allSteps);
  const fields = ticked(ticksIn("timeline-fields"));
  const parts = [...(steps.length && steps.length === allSteps.length ? ["tool_calls"] : steps), ...fields];

  const link = element("download-ticked", HTMLAnchorElement);
  if (parts.length && parts.length <= MOST_PARTS_NAMED) link.href = `${section.dataset.download}${parts.join(",")}`;
  else link.removeAttribute("href");
  link.ariaDisabled = `${!link.href}`;

  const count = steps.length + fields.length;
  const tooMany = parts.length > MOST_PARTS_NAMED ? ` Tick at most ${MOST_PARTS_NAMED}, or every step.` : "";
  element("ticked", HTMLElement).textContent = count ? `${grouped(count)} ticked.${tooMany}` : "Nothing is ticked.";
}

/** @param {Disclosure | undefined} disclosure undefined unless a file has proved one */
export function showTimeline(disclosure) {
  section.hidden = !disclosure;
  element("timeline-extent", HTMLElement).textContent = disclosure ? extentOf(disclosure) : "";
  element("timeline-steps", HTMLElement).replaceChildren(...(disclosure ? stepItems(disclosure) : []));
  element("timeline-fields", HTMLElement).replaceChildren(...(disclosure ? fieldItems(disclosure) : []));
  if (takesTicks) updateDownload();
}

if (takesTicks) section.addEventListener("change", updateDownload);
