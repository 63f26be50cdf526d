// What the Action takes from GitHub's runner, and gives back to it.
import { appendFileSync } from "node:fs";

/** @param {string[]} names the first that is set wins */
export function input(...names) {
  return names.map((name) => process.env[`INPUT_${name.toUpperCase()}`]?.trim()).find(Boolean) ?? "";
}

/** @param {string} name */
export function isOn(name) {
  const value = input(name).toLowerCase() || "true";
  if (value !== "true" && value !== "false") throw new Error(`the input ${name} must be true or false`);
  return value === "true";
}

/**
 * Keeps a message to one line, so that no part of it is read as a workflow command.
 * @param {"notice" | "warning" | "error"} level
 * @param {string} message
 */
export function annotate(level, message) {
  console.log(`::${level}::${message.trim().replace(/[%\r\n]/g, encodeURIComponent)}`);
}

/**
 * @param {"GITHUB_OUTPUT" | "GITHUB_STEP_SUMMARY"} variable
 * @param {string} text
 */
export function append(variable, text) {
  const path = process.env[variable];
  if (path) appendFileSync(path, `${text}\n`);
}
