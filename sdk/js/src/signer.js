import { bytesToHex } from "@noble/curves/utils.js";

import { APIError } from "./http.js";
import { asEnrolled } from "./keys.js";
import { JSONNumber, canonicalJSON } from "./proof.js";
import { countRiskyTools, signalsOf } from "./proof/risks.js";

/** @typedef {import("./proof.js").JSONObject} JSONObject */

/** How often a signer gives way to another with the same key. */
const MAX_COUNTER_RACES = 5;

/**
 * Returns the four counts and four flags that a trace's leaf will have.
 * @param {JSONObject} body
 * @param {string[]} declared the agent's permissions
 */
function security({ tool_calls: calls = [], permissions_used: permissions = [], security_context: context = {}, pii_mask: masked }, declared) {
  /** @type {string[]} */
  const used = declared.length ? permissions : [];
  const undeclared = new Set(used.filter((permission) => !declared.includes(permission)));
  const counts = [...countRiskyTools(calls), used.length, undeclared.size];
  return [...counts.map((count) => Math.min(count, 255)), Boolean(masked), ...signalsOf(context)];
}

/** Signs with the agent's own key, one request at a time, since counters must arrive in order. */
export class Signer {
  #secret;
  #key;
  #api;
  #agentId;
  #trusts;
  #origin = "";
  #counter = 0;
  /** @type {Promise<unknown>} */
  #turn = Promise.resolve();

  /**
   * @param {Uint8Array} key
   * @param {import("./http.js").API} api
   * @param {string} agentId
   * @param {(origin: string) => Promise<boolean>} trusts
   */
  constructor(key, api, agentId, trusts) {
    if (!(key instanceof Uint8Array) || key.length !== 32) throw new TypeError("a signing key is the 32 bytes of an Ed25519 seed, or of a secp256k1 key");
    this.#secret = Uint8Array.from(key);
    this.#key = asEnrolled(this.#secret, {});
    this.#api = api;
    this.#agentId = agentId;
    this.#trusts = trusts;
  }

  /** @param {boolean} required */
  async enrol(required) {
    await this.#inTurn(() => this.#readCounter()); // which settles the kind of key
    const key = { algorithm: this.#key.algorithm, public_key: this.#key.publicKey, required };
    return this.#sign([{ type: "trustlog key", ...key }], ([signed]) =>
      this.#api.json("POST", `/agents/${this.#agentId}/signing-key`, { body: { ...key, ...signed } }),
    );
  }

  /**
   * Calls send with the traces signed, and returns its result and their salts.
   * @template T
   * @param {JSONObject[]} bodies
   * @param {(signed: JSONObject[]) => Promise<T>} send
   * @returns {Promise<[T, string[]]>}
   */
  async signTraces(bodies, send) {
    const usesPermissions = bodies.some((body) => body.permissions_used?.length);
    const report = usesPermissions ? await this.#api.json("GET", `/agents/${this.#agentId}/compliance`) : {};
    const salts = bodies.map(() => crypto.getRandomValues(new Uint8Array(16)));
    /** @type {JSONObject[]} */
    const statements = [];
    for (const [i, body] of bodies.entries()) {
      const { status, category, duration_ms, cost_usd: cost, task_description: task } = body;
      const hash = await crypto.subtle.digest("SHA-256", await new Blob([salts[i], task]).arrayBuffer());
      statements.push({
        type: "trustlog trace", status, category, duration_ms, cost_usd: cost && JSONNumber.float(cost),
        security: security(body, report.permissions_declared ?? []), text_hash: bytesToHex(new Uint8Array(hash)),
      });
    }
    const result = await this.#sign(statements, (signed) =>
      send(bodies.map((body, i) => ({ ...body, agent_signature: { ...signed[i], text_hash: statements[i].text_hash } }))),
    );
    return [result, salts.map(bytesToHex)];
  }

  /**
   * @template T
   * @param {JSONObject[]} statements
   * @param {(signed: {counter: number, signature: string}[]) => Promise<T>} send
   */
  #sign(statements, send) {
    return this.#inTurn(async () => {
      if (!this.#origin) await this.#readCounter();
      for (let races = 0; ; races++) {
        const first = this.#counter + 1;
        try {
          return await send(statements.map((statement) => this.#next(statement)));
        } catch (error) {
          if (!(error instanceof APIError) || error.status !== 409 || races === MAX_COUNTER_RACES) throw error;
          await this.#readCounter();
          if (this.#counter < first) throw error; // the conflict was not over the counter
        }
      }
    });
  }

  /**
   * @template T
   * @param {() => Promise<T>} work
   */
  #inTurn(work) {
    const result = this.#turn.then(work);
    this.#turn = result.catch(() => {});
    return result;
  }

  /** @param {JSONObject} statement */
  #next(statement) {
    const counter = ++this.#counter;
    const message = canonicalJSON({ ...statement, agent_id: this.#agentId, origin: this.#origin, counter });
    return { counter, signature: bytesToHex(this.#key.sign(new TextEncoder().encode(message))) };
  }

  async #readCounter() {
    const { origin, counter, ...enrolled } = await this.#api.json("GET", `/agents/${this.#agentId}/signing-key`);
    // Or a server could collect signatures to use in another log.
    if (!(await this.#trusts(origin))) throw new Error("the server's log is not in the policy");
    this.#key = asEnrolled(this.#secret, enrolled);
    [this.#origin, this.#counter] = [origin, counter];
  }
}
