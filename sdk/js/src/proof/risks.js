// The counts and flags that a leaf has of a trace's private text, as docs/formats.md gives them.

import { JSONNumber } from "./json.js";

/** @import { JSONObject } from "./json.js" */

const HIGH_RISK = ["shell_exec", "file_write", "file_delete", "system_command", "raw_sql", "eval", "exec", "subprocess", "os_command"];
const MEDIUM_RISK = ["file_read", "web_request", "db_query", "http_request", "api_call", "network_access"];

/**
 * The log lowers each letter by itself, so a dotted capital I becomes a plain i.
 * @param {string} name
 */
const asLogLowersIt = (name) => name.replaceAll("\u0130", "i").toLowerCase();

/**
 * Returns the class of a tool that the log counts as risky.
 * @param {string} name
 * @returns {"high" | "medium" | undefined}
 */
export function riskOf(name) {
  if (HIGH_RISK.includes(asLogLowersIt(name))) return "high";
  return MEDIUM_RISK.includes(asLogLowersIt(name)) ? "medium" : undefined;
}

/**
 * Counts the distinct tools of high risk, and of medium risk.
 * @param {JSONObject[]} calls
 */
export function countRiskyTools(calls) {
  const called = new Set(calls.map((call) => asLogLowersIt(call.name)));
  return [HIGH_RISK, MEDIUM_RISK].map((tools) => tools.filter((tool) => called.has(tool)).length);
}

/**
 * Returns the flags for prompt injection, leak risk and sandbox.
 * @param {JSONObject} context a trace's security_context
 */
export function signalsOf(context) {
  return [context.prompt_injection_detected, context.data_leak_risk, context.sandboxed].map((value) => {
    if (value instanceof JSONNumber) return Number(value.text) !== 0;
    return typeof value === "object" && value !== null ? Object.keys(value).length > 0 : Boolean(value);
  });
}
