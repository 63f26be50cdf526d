// Decisions about another agent, from the server's answer to a trust check.

import { APIError } from "./http.js";

/** @import { JSONObject } from "./proof.js" */

/** @typedef {"bronze" | "silver" | "gold" | "enterprise"} Tier */
/** @typedef {{minScore?: number, requireVerified?: boolean}} TrustOptions */
/** @typedef {TrustOptions & {blockAnomalies?: boolean, blockBronze?: boolean, minTier?: Tier}} DelegationOptions */
/** @typedef {{minScore?: number, mode?: "warn" | "block"}} GuardOptions */
/** @typedef {{trusted: boolean, score: number, registered: boolean, recommendation: string, reason: string}} Assessment */

const TIERS = ["bronze", "silver", "gold", "enterprise"];

/** @type {Required<TrustOptions>} */
export const TRUST_DEFAULTS = { minScore: 50, requireVerified: false };

/** @type {Required<DelegationOptions>} */
export const DELEGATION_DEFAULTS = { minScore: 60, requireVerified: true, blockAnomalies: true, blockBronze: true, minTier: "silver" };

/**
 * Fills in options, which may also be a least score alone. It refuses a misspelt
 * one, which would otherwise admit agents that it was meant to keep out.
 * @template {{minScore: number}} T
 * @param {T} defaults
 * @param {number | Partial<T>} [given]
 * @returns {T}
 */
export function withDefaults(defaults, given) {
  const named = typeof given === "object" ? { ...given } : { minScore: given };
  const set = Object.entries(named).filter(([, value]) => value !== undefined);
  for (const [name] of set) if (!Object.hasOwn(defaults, name)) throw new TypeError(`there is no option ${JSON.stringify(name)}`);
  const options = { ...defaults, ...Object.fromEntries(set) };
  if (Number.isNaN(Number(options.minScore))) throw new TypeError("minScore must be a number");
  return options;
}

/**
 * Says whether an agent is to be trusted, and why.
 * @param {JSONObject} trust
 * @param {Required<TrustOptions>} options
 * @returns {Assessment}
 */
export function assess({ trust_score: score, registered, verified, recommendation }, { minScore, requireVerified }) {
  let doubt = "";
  if (registered !== true) doubt = "the log has no record of the agent";
  else if (!(score >= minScore)) doubt = `its score of ${score} is below ${minScore}`;
  else if (requireVerified && verified !== true) doubt = "it has too few traces to be verified";
  return { trusted: !doubt, score, registered, recommendation, reason: doubt || "it meets the requirements" };
}

/**
 * @param {JSONObject} trust
 * @param {Required<DelegationOptions>} options
 */
export function mayDelegate(trust, options) {
  if (!TIERS.includes(options.minTier)) throw new TypeError(`a tier is one of ${TIERS.join(", ")}`);
  if (!assess(trust, options).trusted) return false;
  if (options.blockAnomalies && trust.anomalies.length) return false;
  if (["high", "critical"].includes(trust.risk_level)) return false;
  const least = Math.max(TIERS.indexOf(options.minTier), options.blockBronze ? 1 : 0);
  return TIERS.indexOf(trust.certification_tier) >= least;
}

/**
 * Sums a trust check up, for one who may hand the agent work.
 * @param {JSONObject} trust
 * @returns {JSONObject}
 */
export function report(trust) {
  return {
    agentId: trust.agent_id,
    name: trust.name ?? "Unknown",
    trustScore: trust.trust_score,
    recommendation: trust.recommendation,
    riskLevel: trust.risk_level,
    certificationTier: trust.certification_tier ?? "bronze",
    safeForGeneral: ["trusted", "trusted_with_monitoring"].includes(trust.recommendation),
    safeForSensitive: trust.recommendation === "trusted",
    hasAnomalies: Boolean(trust.anomalies?.length),
    dimensions: trust.dimensions ?? {},
    lastActive: trust.last_active ?? null,
  };
}

/**
 * Wraps a function whose first argument is an agent's id, so that the agent is checked first.
 * @template {unknown[]} A
 * @template R
 * @param {(agentId: string, minScore: number) => Promise<Assessment>} check
 * @param {(agentId: string, ...rest: A) => R | Promise<R>} work
 * @param {GuardOptions} [options]
 * @returns {(agentId: string, ...rest: A) => Promise<R | null>}
 */
export function guard(check, work, options) {
  const { minScore, mode } = withDefaults({ minScore: TRUST_DEFAULTS.minScore, mode: "warn" }, options);
  if (mode !== "warn" && mode !== "block") throw new TypeError('the mode is "warn" or "block"');
  return async (agentId, ...rest) => {
    const { trusted, reason } = await check(agentId, minScore).catch((error) => {
      if (!(error instanceof APIError)) throw error;
      return { trusted: false, reason: `it could not be checked: ${error.message}` };
    });
    if (!trusted) console.warn(`trustlog: agent ${JSON.stringify(agentId)} is not trusted: ${reason}`);
    return trusted || mode === "warn" ? await work(agentId, ...rest) : null;
  };
}
