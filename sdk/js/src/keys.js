// The two kinds of key that an agent can sign with. The same 32 bytes can be either.

import { ed25519 } from "@noble/curves/ed25519.js";
import { secp256k1 } from "@noble/curves/secp256k1.js";
import { bytesToHex } from "@noble/curves/utils.js";

/** @typedef {{algorithm: string, publicKey: string, sign: (message: Uint8Array) => Uint8Array}} Key */

/**
 * Reads a secret as the kind of key that the agent has enrolled, or as Ed25519 if it has none.
 * @param {Uint8Array} secret
 * @param {{algorithm?: string | null, public_key?: string | null}} enrolled
 * @returns {Key}
 */
export function asEnrolled(secret, enrolled) {
  const algorithm = enrolled.algorithm ?? "ed25519";
  if (algorithm === "ed25519") {
    return { algorithm, publicKey: bytesToHex(ed25519.getPublicKey(secret)), sign: (message) => ed25519.sign(message, secret) };
  }
  if (algorithm !== "secp256k1") {
    throw new Error(`the agent has enrolled a key of a kind that this SDK cannot use: ${JSON.stringify(algorithm)}`);
  }
  const publicKey = secp256k1.utils.isValidSecretKey(secret) ? bytesToHex(secp256k1.getPublicKey(secret, false).subarray(1)) : "";
  if (publicKey !== enrolled.public_key) throw new Error("the agent has enrolled a secp256k1 key, and the signing key is not that one");
  return { algorithm, publicKey, sign: (message) => secp256k1.sign(message, secret, { prehash: true }) };
}
