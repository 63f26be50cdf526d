// Asks a server for a receipt until it gives one that can be judged.

import { APIError, PAUSES_MS, sleep } from "./http.js";
import { NO_QUORUM, hasCheckableQuorum } from "./proof/policy.js";
import { ReceiptError, toReceipt, verifyReceipt } from "./receipt.js";

/** @import { JSONObject, Policy } from "./proof.js" */
/** @import { Receipt } from "./receipt.js" */

/** How long a server waits for its witnesses. A client that has waited as long does not ask again. */
const PATIENCE_MS = 10_000;

const NOTICE = "something answered with what is not a receipt, as a proxy may";
const UNWITNESSED = "the log has signed it, but the policy's quorum of witnesses has not cosigned in time; ask for the receipt again later";

/**
 * @callback Differs names a field in which a proven trace is not the one that is wanted
 * @param {JSONObject} proven
 * @returns {string | undefined}
 */

/**
 * Gets a receipt that is valid under the policy, if there is one. Late witnesses
 * and a proxy's notice say nothing against a log, so it asks again, and in the
 * end could not check.
 * @param {() => Promise<string>} ask must be safe to repeat
 * @param {Policy | undefined} policy
 * @param {Differs} differs since a valid receipt for other work is no use
 * @param {number} [retries]
 * @returns {Promise<Receipt>}
 */
export async function obtainReceipt(ask, policy, differs, retries = PAUSES_MS.length) {
  const deadline = performance.now() + PATIENCE_MS;
  let outcome = await judge(await ask(), policy, differs);
  for (const pause of PAUSES_MS.slice(0, retries)) {
    if (!(outcome instanceof Error) || performance.now() + pause > deadline) break;
    await sleep(pause);
    let text;
    try {
      text = await ask();
    } catch {
      break; // The first answer says more: the trace may be in the log.
    }
    outcome = await judge(text, policy, differs);
  }
  if (outcome instanceof Error) throw outcome;
  return outcome;
}

/**
 * Returns an error that asking again may mend, and throws any other.
 * @param {string} text
 * @param {Policy | undefined} policy
 * @param {Differs} differs
 * @returns {Promise<Receipt | Error>}
 */
async function judge(text, policy, differs) {
  const receipt = toReceipt(text);
  if (!receipt.traceHash && !receipt.certificate && !receipt.disclosure) {
    return policy ? new ReceiptError("could not check", NOTICE, receipt) : new APIError(0, NOTICE);
  }
  if (!policy) return receipt;

  let proof = await verifyReceipt(text, policy);
  const whyLate = lateness(proof, policy);
  // Late witnesses must not hide what else is wrong.
  if (whyLate) proof = await verifyReceipt(text, { ...policy, quorum: NO_QUORUM });
  if (!proof.trace) throw new ReceiptError(proof.verdict, proof.reason, receipt);
  const field = differs(proof.trace);
  if (field) throw new ReceiptError("false", `it is for other work, with another ${field}`, receipt);
  return whyLate ? new ReceiptError("could not check", whyLate, receipt) : { ...receipt, proof };
}

/**
 * Says why more cosignatures are worth waiting for, if they are.
 * @param {import("./proof.js").Result} proof
 * @param {Policy} policy
 */
function lateness(proof, policy) {
  const quorum = proof.steps.find((step) => step.name === "witnesses")?.outcome;
  if (quorum === "failed") return UNWITNESSED;
  // An ML-DSA witness may have made the quorum before the others came.
  const restsOnMLDSA = proof.verdict === "could not check" && proof.witnesses?.some((witness) => witness.unchecked);
  return restsOnMLDSA && hasCheckableQuorum(policy) ? proof.reason : "";
}
