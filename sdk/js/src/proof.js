// Checks a trustlog receipt as docs/formats.md describes. It needs only WebCrypto,
// so a browser can load it as it stands, and a visitor can read it.

import { JSONNumber, canonicalJSON, parseJSON } from "./proof/json.js";
import { parsePolicy } from "./proof/policy.js";
import { checkReceipt } from "./proof/receipt.js";

export { JSONNumber, canonicalJSON, checkReceipt, parseJSON, parsePolicy };

/** @typedef {import("./proof/bytes.js").Bytes} Bytes */
/** @typedef {import("./proof/json.js").JSONObject} JSONObject */
/** @typedef {import("./proof/policy.js").NoteKey} NoteKey */
/** @typedef {import("./proof/policy.js").Policy} Policy */
/** @typedef {import("./proof/inclusion.js").PathStep} PathStep */
/** @typedef {import("./proof/certificate.js").VerifySecp256k1} VerifySecp256k1 */
/** @typedef {import("./proof/receipt.js").Step} Step */
/** @typedef {import("./proof/receipt.js").Result} Result */
/** @typedef {import("./proof/disclosure.js").Disclosure} Disclosure */
