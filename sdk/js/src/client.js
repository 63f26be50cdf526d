import { Background } from "./background.js";
import { API, APIError } from "./http.js";
import { showsPart } from "./proof/disclosure.js";
import { NO_QUORUM, parsePolicy } from "./proof/policy.js";
import { ReceiptError } from "./receipt.js";
import { obtainReceipt } from "./replies.js";
import { Routes } from "./routes.js";
import { Signer } from "./signer.js";
import { difference, fromRow, toBody } from "./trace.js";

/** @import { JSONObject, Policy } from "./proof.js" */
/** @import { Receipt } from "./receipt.js" */
/** @import { Details, Row, Status, Trace } from "./trace.js" */

/**
 * @typedef {object} Options
 * @property {string | Uint8Array} [policy] the text of a policy or its file, which each receipt must be valid under
 * @property {Uint8Array} [signingKey] the agent's own key, which signs each trace
 * @property {(error: unknown) => void} [onError] is told of each background trace that fails
 */

/** @param {unknown} error */
const warn = (error) => console.warn(`trustlog: a background trace failed: ${error}`);

/** Speaks for one agent. What is not a receipt is the server's word, unchecked. */
export class Client extends Routes {
  #api;
  #agentId;
  #policyText;
  /** @type {Promise<Policy> | undefined} */
  #parsedPolicy;
  #signer;
  #background;

  /**
   * @param {string} apiKey
   * @param {string} agentId
   * @param {string} baseUrl with or without /api/v1
   * @param {Options} [options]
   */
  constructor(apiKey, agentId, baseUrl, { policy, signingKey, onError = warn, ...unknown } = {}) {
    // A misspelt policy must not leave receipts unchecked.
    for (const name of Object.keys(unknown)) throw new TypeError(`a client has no option ${JSON.stringify(name)}`);
    const api = new API(baseUrl, apiKey);
    if (!/^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(agentId)) throw new TypeError("the agent id is not a UUID");
    super(api, agentId.toLowerCase());
    this.#api = api;
    this.#agentId = agentId.toLowerCase();
    this.#policyText = policy;
    this.#background = new Background(onError);
    /** @param {string} origin */
    const trusts = async (origin) => (await this.#policy())?.logs.some((log) => log.name === origin) ?? true;
    if (signingKey !== undefined) this.#signer = new Signer(signingKey, this.#api, this.#agentId, trusts);
  }

  /**
   * Logs a trace once, however often its request is retried.
   * @param {Trace} trace
   */
  async verify(trace) {
    return this.#record(toBody(this.#agentId, trace), trace.idempotencyKey);
  }

  /**
   * Is {@link verify}, unless `background` is set: then it returns at once, with no receipt.
   * @param {string} task
   * @param {Status} [status]
   * @param {Details & {background?: boolean}} [options]
   * @returns {Promise<Receipt | undefined>}
   */
  async logAction(task, status = "success", { background, ...details } = {}) {
    const body = toBody(this.#agentId, { ...details, task, status });
    if (!background) return this.#record(body, details.idempotencyKey);
    this.#background.add((retries) => this.#record(body, details.idempotencyKey, retries));
  }

  /** Waits for background traces. Call it before `process.exit`, which waits for nothing. */
  flush() {
    return this.#background.flush();
  }

  /**
   * Times some work, and logs it in the background: as a failure if it throws.
   * @template T
   * @param {string} task
   * @param {() => T | Promise<T>} work
   * @param {Details} [details]
   */
  async track(task, work, details) {
    const start = performance.now();
    /** @type {Status} */
    let status = "failure";
    try {
      const result = await work();
      status = "success";
      return result;
    } finally {
      await this.logAction(task, status, { ...details, durationMs: performance.now() - start, background: true });
    }
  }

  /**
   * Logs up to 50 traces, all or none.
   * @param {(Omit<Trace, "idempotencyKey"> | Row)[]} traces
   * @param {string} [idempotencyKey]
   * @returns {Promise<{submitted: number, failed: number, results: JSONObject[]}>}
   */
  async verifyBatch(traces, idempotencyKey = crypto.randomUUID()) {
    const bodies = traces.map((trace) => toBody(this.#agentId, fromRow(this.#agentId, trace)));
    const policy = await this.#policy();
    const [reply, salts] = await this.#send(bodies, (signed) =>
      this.#api.json("POST", "/verify/batch", { body: { traces: signed }, idempotencyKey }),
    );
    if (reply?.results?.length !== bodies.length) throw new APIError(0, "its reply has no result for each trace");
    // The route reports a wrong key item by item, in a 200.
    if (reply.failed) throw new APIError(403, reply.results[0].detail);
    for (const [i, result] of reply.results.entries()) {
      result.textSalt = salts[i];
      if (policy) await this.#fetchReceipt("/log/receipts", result.trace_hash, bodies[i]).catch(afterLogging);
    }
    return reply;
  }

  /**
   * Fetches the receipt of any agent's trace, and waits for witnesses and checks it as {@link verify} does.
   * @param {string} hash its first 8 to 64 hex digits
   */
  async receipt(hash) {
    return this.#fetchReceipt("/verify", hash);
  }

  /**
   * Fetches a trace's receipt with parts of its private text, and checks it as {@link receipt} does. The
   * parts are then in `proof.disclosure`. Whoever is given the reply's `text` can read and check them.
   * @param {string} hash its first 8 to 64 hex digits
   * @param {string[]} parts "all", a field such as "output_summary", or a step such as "tool_calls.2", counting from 0
   */
  async disclose(hash, ...parts) {
    if (!parts.length) throw new TypeError('name the parts to disclose, or "all"');
    const list = parts.join(",");
    const receipt = await this.#fetchReceipt("/log/receipts", hash, undefined, { disclose: list });
    const proved = receipt.proof?.disclosure;
    if (receipt.proof ? !proved : !receipt.disclosure) {
      throw new ReceiptError("could not check", "it discloses nothing; the server may be an older trustlog", receipt);
    }
    const missing = proved && list.split(",").find((part) => !showsPart(proved, part.trim()));
    if (missing) throw new ReceiptError("could not check", `it does not show ${missing}`, receipt);
    return { ...receipt, traceHash: receipt.trace?.certificate?.payload?.trace_hash };
  }

  /**
   * Logs the signing key as the agent's own. If it is required, the API key
   * alone no longer writes traces, and to lose it ends the record.
   * @returns {Promise<JSONObject>}
   */
  async enrolKey({ required = false } = {}) {
    if (!this.#signer) throw new TypeError("the client has no signing key");
    return this.#signer.enrol(required);
  }

  #policy() {
    if (this.#policyText !== undefined) this.#parsedPolicy ??= parsePolicy(this.#policyText);
    return this.#parsedPolicy;
  }

  /**
   * @template T
   * @param {JSONObject[]} bodies
   * @param {(bodies: JSONObject[]) => Promise<T>} send
   * @returns {Promise<[T, string[]]>}
   */
  async #send(bodies, send) {
    return this.#signer ? this.#signer.signTraces(bodies, send) : [await send(bodies), []];
  }

  /**
   * @param {JSONObject} body
   * @param {string} [key] for idempotency
   * @param {number} [retries]
   * @returns {Promise<Receipt>}
   */
  async #record(body, key, retries) {
    const policy = await this.#policy();
    const request = { query: waitFor(policy), idempotencyKey: key || crypto.randomUUID(), retries };
    const [receipt, [textSalt]] = await this.#send([body], ([signed]) => {
      const ask = () => this.#api.text("POST", "/verify", { ...request, body: signed });
      return obtainReceipt(ask, policy, (proven) => difference(body, proven), retries);
    });
    return { ...receipt, textSalt };
  }

  /**
   * @param {string} route
   * @param {string} hash the first digits of the trace's
   * @param {JSONObject} [sent] what the trace must be
   * @param {Record<string, string>} [query]
   */
  async #fetchReceipt(route, hash, sent, query) {
    const policy = await this.#policy();
    const ask = () => this.#api.text("GET", `${route}/${encodeURIComponent(hash)}`, { query: { ...query, ...waitFor(policy) } });
    return obtainReceipt(ask, policy, (proven) => {
      if (!proven.trace_hash.startsWith(hash.toLowerCase())) return "trace_hash";
      return sent && difference(sent, proven);
    });
  }
}

/** @param {Policy | undefined} policy */
function waitFor(policy) {
  return policy && policy.quorum !== NO_QUORUM ? { wait: "witnessed" } : {};
}

/**
 * Throws an error that came after a batch was logged, and says so.
 * @param {unknown} error
 */
function afterLogging(error) {
  if (error instanceof APIError) error.message = `the batch is logged, so do not send it again, but a receipt is unchecked: ${error.message}`;
  throw error;
}
