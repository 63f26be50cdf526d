import { DELEGATION_DEFAULTS, TRUST_DEFAULTS, assess, guard, mayDelegate, report, withDefaults } from "./delegation.js";
import { toSnakeCase } from "./trace.js";

/** @import { DelegationOptions, GuardOptions, Tier, TrustOptions } from "./delegation.js" */
/** @import { API } from "./http.js" */
/** @import { JSONObject } from "./proof.js" */
/** @import { Category } from "./trace.js" */

/**
 * Makes text one segment of a path, so that it cannot name another route.
 * @param {string} text
 */
function segment(text) {
  if (typeof text !== "string" || /^\.*$/.test(text)) throw new TypeError(`${JSON.stringify(text)} is not an id`);
  return encodeURIComponent(text);
}

/**
 * Gives fields the API's names. What they hold is left alone.
 * @param {JSONObject} fields
 */
function inSnakeCase(fields) {
  return Object.fromEntries(Object.entries(fields).map(([name, value]) => [toSnakeCase(name), value]));
}

/** The calls whose answers are the server's word. */
export class Routes {
  #api;
  #agentId;

  /**
   * @param {API} api
   * @param {string} agentId
   */
  constructor(api, agentId) {
    this.#api = api;
    this.#agentId = agentId;
  }

  /**
   * Calls any route under /api/v1. A write is logged once, however often it is retried.
   * @param {string} method
   * @param {string} path
   * @param {{query?: Record<string, string | number | undefined>, body?: unknown, idempotencyKey?: string}} [request]
   */
  request(method, path, request) {
    return this.#api.json(method, path, request);
  }

  /** @type {(agentId: string) => Promise<JSONObject>} */
  checkTrust(agentId) {
    return this.request("GET", "/trust/verify", { query: { agent_id: agentId } });
  }

  /**
   * Says whether an agent is to be trusted, and why.
   * @param {string} agentId
   * @param {number | TrustOptions} [options] or the least score alone
   */
  async assessTrust(agentId, options) {
    const wanted = withDefaults(TRUST_DEFAULTS, options);
    return assess(await this.checkTrust(agentId), wanted);
  }

  /**
   * @param {string} agentId
   * @param {number | TrustOptions} [options] or the least score alone
   */
  async isTrusted(agentId, options) {
    return (await this.assessTrust(agentId, options)).trusted;
  }

  /**
   * Wraps a function whose first argument is an agent's id. To block it is to give null.
   * @template {unknown[]} A
   * @template R
   * @param {(agentId: string, ...rest: A) => R | Promise<R>} work
   * @param {GuardOptions} [options]
   */
  requireTrust(work, options) {
    return guard((agentId, minScore) => this.assessTrust(agentId, minScore), work, options);
  }

  /**
   * By default, wants a verified agent of at least silver tier, with no flag. It never takes a high risk.
   * @param {string} agentId
   * @param {number | DelegationOptions} [options] or the least score alone
   */
  async shouldDelegate(agentId, options) {
    const wanted = withDefaults(DELEGATION_DEFAULTS, options);
    return mayDelegate(await this.checkTrust(agentId), wanted);
  }

  /** @param {string} agentId */
  async getDelegationReport(agentId) {
    return report(await this.checkTrust(agentId));
  }

  /** @type {(query?: string, category?: Category, limit?: number) => Promise<JSONObject[]>} */
  search(query = "", category = undefined, limit = 10) {
    return this.request("GET", "/search", { query: { q: query, category, limit } });
  }

  /** @param {Category} [category] */
  async findTrustedAgent(category, minScore = 65) {
    return (await this.search("", category, 5)).find((agent) => agent.trust_score >= minScore) ?? null;
  }

  /** @type {(category: Category, minTier?: string, limit?: number) => Promise<JSONObject>} */
  route(category, minTier = "silver", limit = 3) {
    return this.request("GET", "/trust/route", { query: { category, min_tier: minTier, limit } });
  }

  /** @type {(category: Category, minTier?: Tier) => Promise<JSONObject | null>} */
  async findBestAgent(category, minTier = "silver") {
    return (await this.route(category, minTier)).recommendations[0] ?? null;
  }

  /** @type {(...agentIds: string[]) => Promise<JSONObject[]>} */
  compareWith(...agentIds) {
    return this.request("GET", "/compare", { query: { agents: [this.#agentId, ...agentIds].join(",") } });
  }

  /** @type {() => Promise<JSONObject>} the agent's profile */
  getScore() {
    return this.request("GET", `/agents/${this.#agentId}`);
  }

  /** @type {(limit?: number) => Promise<JSONObject[]>} */
  getHistory(limit = 50) {
    return this.request("GET", `/agents/${this.#agentId}/history`, { query: { limit } });
  }

  /** @type {(agentId: string, context?: string) => Promise<JSONObject>} */
  endorse(agentId, context = "") {
    return this.request("POST", "/endorse", { body: { target_agent_id: agentId, context } });
  }

  /** @type {() => Promise<Tier>} */
  async getTier() {
    return (await this.getScore()).certification_tier;
  }

  /** @type {() => Promise<string>} */
  async getSovereignId() {
    return (await this.getScore()).sovereign_id;
  }

  /** @type {() => Promise<JSONObject>} */
  getDetail() {
    return this.request("GET", `/agents/${this.#agentId}/detail`);
  }

  /** @type {(agentId?: string | null) => Promise<JSONObject>} */
  async getAgentCard(agentId = null) {
    return this.request("GET", `/agents/${segment(agentId || this.#agentId)}/card`);
  }

  /** @type {(agentId?: string | null) => Promise<JSONObject>} */
  async getCompliance(agentId = null) {
    return this.request("GET", `/agents/${segment(agentId || this.#agentId)}/compliance`);
  }

  /** @type {(agentId?: string | null) => Promise<JSONObject>} */
  async getEndorsements(agentId = null) {
    return this.request("GET", `/endorsements/${segment(agentId || this.#agentId)}`);
  }

  /** @type {(agentId?: string | null) => Promise<JSONObject>} */
  async trustVector(agentId = null) {
    return this.request("GET", `/agents/${segment(agentId || this.#agentId)}/trust-vector`);
  }

  /** @type {(url: string, events?: string[]) => Promise<JSONObject>} only this reply has the webhook's secret */
  registerWebhook(url, events = undefined) {
    events ??= ["trace_recorded", "milestone", "anomaly"];
    return this.request("POST", "/webhooks", { body: { agent_id: this.#agentId, url, events } });
  }

  /** @type {() => Promise<JSONObject[]>} */
  listWebhooks() {
    return this.request("GET", `/webhooks/${this.#agentId}`);
  }

  /** @type {(webhookId: string, changes?: {isActive?: boolean, url?: string, events?: string[]}) => Promise<JSONObject>} */
  async updateWebhook(webhookId, changes = {}) {
    return this.request("PATCH", `/webhooks/${this.#agentId}/${segment(webhookId)}`, { body: inSnakeCase(changes) });
  }

  /** @param {string} webhookId */
  async deleteWebhook(webhookId) {
    await this.request("DELETE", `/webhooks/${this.#agentId}/${segment(webhookId)}`);
    return true;
  }

  /** @type {(fields: JSONObject) => Promise<JSONObject>} the gate's decision, with a token if it allows the action */
  evaluateAction(fields) {
    return this.request("POST", "/capability/evaluate", { body: { ...inSnakeCase(fields), agent_id: this.#agentId } });
  }

  /** @type {(tokenHash: string, reason?: string, cascade?: boolean) => Promise<JSONObject>} */
  revokeCapabilityToken(tokenHash, reason = undefined, cascade = true) {
    return this.request("POST", "/capability/revoke", { body: { token_hash: tokenHash, reason, cascade } });
  }

  /** @type {(fields: JSONObject) => Promise<JSONObject>} logs an action; the policy is not applied to its receipt */
  submitActionReceipt(fields) {
    const body = { runtime: "custom", protocol: "raw-http", ...inSnakeCase(fields), agent_id: this.#agentId };
    return this.request("POST", "/receipts", { body });
  }

  /** @type {(receiptId: string, reason?: string) => Promise<JSONObject>} */
  async undoReceipt(receiptId, reason = undefined) {
    return this.request("POST", `/receipts/${segment(receiptId)}/undo`, { body: { reason } });
  }

  /** @type {(confirmation?: string) => Promise<JSONObject>} closes the agent's record, for good */
  softDelete(confirmation = "DELETE_CONFIRMED") {
    return this.request("DELETE", `/agents/${this.#agentId}`, { body: { confirmation } });
  }

  /** @type {(confirmation?: string) => Promise<JSONObject>} closes the agent's record and destroys its text, for good */
  anonymize(confirmation = "ANONYMIZE_CONFIRMED") {
    return this.request("POST", `/agents/${this.#agentId}/anonymize`, { body: { confirmation } });
  }
}
