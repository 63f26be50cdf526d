// The Markdown of the comment, the check and the step summary.

/** GitHub takes at most 65,535 in a comment or a check. */
const MAX_SIZE = 60_000;

/**
 * Only a code span is safe from mentions, references, emoji and bare links, so
 * this replaces the few characters that could end the span or its table cell.
 * @param {string} text
 */
const code = (text) => `\`${text.replace(/[`|\\<>\p{C}]/gu, "?")}\``;

/** @param {string | null} url */
function link(url) {
  if (!url || !/^https?:\/\//.test(url)) return "none";
  return `[receipt](<${url.replace(/[^\w:/.%~[\]-]/gu, (c) => Buffer.from(c).toString("hex").replace(/../g, "%$&"))}>)`;
}

/**
 * @param {import("./scan.js").Found[]} found
 * @param {number} total
 * @param {boolean} logged
 */
export function report(found, total, logged) {
  const title = `${found.length} of ${total} commits ${logged ? "logged as" : "found to be"} written by AI tools`;
  const tools = [...new Set(found.map(({ tool }) => tool))];
  let body = `### ${title}\n\n`;
  if (!logged) body += "Nothing was logged, since this run has no access to secrets.\n\n";
  if (found.length) {
    body += `${tools.map((tool) => `${code(tool)}: ${found.filter((each) => each.tool === tool).length}`).join(", ")}\n\n`;
    body += "| Commit | Tool | Model | Confidence | Receipt |\n|---|---|---|---|---|\n";
  }
  for (const [i, { commit, tool, model, confidence, receipt_url: url }] of found.entries()) {
    const row = `| ${commit.slice(0, 12)} | ${code(tool)} | ${model ? code(model) : ""} | ${confidence} | ${link(url)} |\n`;
    if (Buffer.byteLength(body + row) > MAX_SIZE) return { title, body: `${body}\nAnd ${found.length - i} more, in the output \`receipts-json\`.\n` };
    body += row;
  }
  return { title, body };
}
