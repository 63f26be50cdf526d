import { readFileSync } from "node:fs";

import { GitHub } from "./github.js";
import { report } from "./report.js";
import { annotate, append, input, isOn } from "./runner.js";
import { rangeOf, scan } from "./scan.js";

/**
 * The step summary has the same report, so a post that fails does not fail the job.
 * @type {(what: string, post: Promise<void>) => Promise<void>}
 */
const orWarn = (what, post) => post.catch((error) => annotate("warning", `The ${what} was not posted; see the step summary. ${error.message}`));

/**
 * Names this job in a check, or else its failure would count against a commit that is logged.
 * @param {any} event
 */
async function postFailure(event) {
  const commits = rangeOf(event);
  if (!commits || !input("github-token") || !input("job-id") || !isOn("check")) return;
  await new GitHub(input("github-token")).postCheck(commits.head, input("job-id"), "Commits may lack receipts", "The step failed. See its log.");
}

/** @param {any} event */
async function logAndReport(event) {
  const [server, key, site] = [input("server", "api-url"), input("api-key", "garl-api-key"), input("site-url")];
  const [wantsComment, wantsCheck, pull] = [isOn("comment"), isOn("check"), event.pull_request];
  const hasSecrets = (!pull || pull.head.repo?.full_name === process.env.GITHUB_REPOSITORY) && process.env.GITHUB_ACTOR !== "dependabot[bot]";
  if (key ? !server : hasSecrets) throw new Error("the inputs server and api-key are required; is the secret set?");

  const commits = rangeOf(event);
  const { found, total } = commits ? scan(commits.range, server, key) : { found: [], total: 0 };
  for (const each of found) {
    if (site && each.receipt_url) each.receipt_url = site.replace(/\/+$/, "") + each.receipt_url.slice(each.receipt_url.lastIndexOf("/r/"));
  }
  const { title, body } = report(found, total, Boolean(key));
  append("GITHUB_OUTPUT", `receipts-json=${JSON.stringify(found)}\nai-commit-count=${key ? found.length : 0}`);
  append("GITHUB_STEP_SUMMARY", body);
  annotate("notice", title);

  if (!commits || total === 0 || !input("github-token")) return;
  const github = new GitHub(input("github-token"));
  if (pull && wantsComment) await orWarn("comment", github.keepComment(Number(pull.number), body, found.length > 0));
  if (wantsCheck) await orWarn("check", github.postCheck(commits.head, input("job-id"), title, body));
}

async function main() {
  const event = JSON.parse(readFileSync(process.env.GITHUB_EVENT_PATH ?? "", "utf8"));
  try {
    await logAndReport(event);
  } catch (error) {
    await postFailure(event).catch(() => undefined); // the first error says more
    throw error;
  }
}

main().catch((error) => {
  annotate("error", error.message);
  process.exitCode = 1;
});
