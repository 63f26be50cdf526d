// The few calls to GitHub's REST API that the Action makes.
import { setTimeout as sleep } from "node:timers/promises";

const MARKER = "<!-- trustlog commit receipts -->";
const TIMEOUT_MS = 30_000;
const MAX_TRIES = 3;
const MAX_WAIT_S = 120;
const MAX_PAGES = 100;

/**
 * Returns the seconds to wait before a failed request is tried again, if it may be.
 * @param {string} method
 * @param {Response} response
 * @param {string} message
 */
function pauseAfter(method, { status, headers }, message) {
  // A POST that failed may have taken effect, and a repeat would post twice.
  if (status >= 500) return method === "POST" ? undefined : 1;
  if (status !== 403 && status !== 429) return undefined;
  if (headers.has("retry-after")) return Number(headers.get("retry-after"));
  if (headers.get("x-ratelimit-remaining") === "0") return Math.max(Number(headers.get("x-ratelimit-reset")) - Date.now() / 1000, 0);
  return status === 429 || message.includes("rate limit") ? 60 : undefined;
}

export class GitHub {
  #api = process.env.GITHUB_API_URL ?? "";
  #repo = `${this.#api}/repos/${process.env.GITHUB_REPOSITORY}`;
  #token;

  /** @param {string} token */
  constructor(token) {
    this.#token = token;
  }

  /**
   * Edits the Action's comment on a pull request, or else creates it if asked to.
   * @param {number} pull
   * @param {string} text
   * @param {boolean} create
   */
  async keepComment(pull, text, create) {
    const [comments, body] = [`${this.#repo}/issues/${pull}/comments`, `${MARKER}\n${text}`];
    const comment = await this.#findComment(comments);
    if (comment && comment.body !== body) await this.#call("PATCH", `${this.#repo}/issues/comments/${comment.id}`, { body });
    else if (!comment && create) await this.#call("POST", comments, { body });
  }

  /**
   * The check names the job that posts it, so that the server does not take that job for a test.
   * @type {(commit: string, job: string, title: string, summary: string) => Promise<void>}
   */
  async postCheck(commit, job, title, summary) {
    const check = { name: "trustlog receipts", head_sha: commit, status: "completed", conclusion: "neutral", output: { title, summary } };
    await this.#call("POST", `${this.#repo}/check-runs`, { ...check, external_id: job ? `job/${job}` : undefined });
  }

  /** @param {string} comments */
  async #findComment(comments) {
    // Anyone can paste the marker. A workflow's or an app's token has no user, and posts as a bot.
    const me = await this.#call("GET", `${this.#api}/user`).catch(() => undefined);
    /** @param {any} comment */
    const isOurs = ({ user, body }) => body?.startsWith(MARKER) && (me ? user?.login === me.data.login : user?.type === "Bot");
    let url = `${comments}?per_page=100`;
    for (let page = 0; page < MAX_PAGES; page++) {
      const { data, next } = await this.#call("GET", url);
      const found = data.find(isOurs);
      if (found || !next) return found;
      if (!next.startsWith(`${this.#api}/`)) throw new Error("the next page is on another host, which must not see the token");
      url = next;
    }
    throw new Error(`there are over ${MAX_PAGES} pages of comments`);
  }

  /** @type {(method: string, url: string, body?: object) => Promise<{data: any, next?: string}>} */
  async #call(method, url, body) {
    const headers = {
      "accept": "application/vnd.github+json", "authorization": `Bearer ${this.#token}`, "content-type": "application/json",
      "user-agent": "trustlog-action", "x-github-api-version": "2022-11-28",
    };
    for (let tries = 1; ; tries++) {
      const response = await fetch(url, { method, headers, body: JSON.stringify(body), signal: AbortSignal.timeout(TIMEOUT_MS) });
      if (response.ok) return { data: await response.json(), next: /<([^>]+)>; rel="next"/.exec(response.headers.get("link") ?? "")?.[1] };
      const message = await response.json().then((error) => `${Object(error).message}`, () => response.statusText);
      const pause = pauseAfter(method, response, message) ?? Infinity;
      if (tries === MAX_TRIES || !(pause <= MAX_WAIT_S)) throw new Error(`GitHub answered ${response.status}: ${message.slice(0, 200)}`);
      await sleep(pause * 1000);
    }
  }
}
