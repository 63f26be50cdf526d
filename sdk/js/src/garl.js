// A client for programs that were written for GARL's SDK, where its calls differ from ours.

import { Client } from "./client.js";
import { APIError } from "./http.js";

/** @import { Assessment, DelegationOptions, TrustOptions } from "./delegation.js" */
/** @import { Category } from "./trace.js" */

/**
 * @param {Pick<Client, "assessTrust">} client
 * @param {string} agentId
 * @param {number | TrustOptions} [options]
 * @returns {Promise<Assessment>}
 */
export async function assessOrDistrust(client, agentId, options) {
  try {
    return await client.assessTrust(agentId, options);
  } catch (error) {
    if (!(error instanceof APIError)) throw error;
    return { trusted: false, score: 0, registered: false, recommendation: "unknown", reason: `it could not be checked: ${error.message}` };
  }
}

/**
 * A Client, as a type without the methods that GARL's has in another form.
 * @type {new (...args: ConstructorParameters<typeof Client>) => Omit<Client, "isTrusted" | "shouldDelegate" | "track">}
 */
const Base = Client;

/** Distrusts an agent that it could not check, where a {@link Client} throws. */
export class GarlClient extends Base {
  /**
   * Gives an object, so test its `trusted`.
   * @param {string} agentId
   * @param {TrustOptions} [options]
   */
  isTrusted(agentId, options) {
    return assessOrDistrust(this, agentId, options);
  }

  /**
   * @param {string} agentId
   * @param {DelegationOptions} [options]
   */
  async shouldDelegate(agentId, options) {
    try {
      return await Client.prototype.shouldDelegate.call(this, agentId, options);
    } catch (error) {
      if (!(error instanceof APIError)) throw error;
      return false;
    }
  }

  /**
   * Times some work, and waits for its receipt.
   * @template T
   * @param {string} task
   * @param {() => T | Promise<T>} work
   * @param {Category} [category]
   * @param {number} [costUsd]
   */
  async track(task, work, category, costUsd) {
    const start = performance.now();
    /** @param {"success" | "failure"} status */
    const log = (status) => this.verify({ task, status, category, costUsd, durationMs: performance.now() - start });
    let result;
    try {
      result = await work();
    } catch (error) {
      await log("failure");
      throw error;
    }
    return { result, certificate: await log("success") };
  }
}
