"""The check of a whole receipt, by the steps in docs/formats.md."""

from dataclasses import dataclass
from hashlib import sha256

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature
from cryptography.hazmat.primitives.hashes import SHA256

from ._encoding import JSONObject, canonical, check_copies, from_hex, parse_json
from ._errors import ReceiptError, demand, false
from ._inclusion import check_inclusion
from ._leaf import TraceLeaf, parse_trace_leaf
from ._policy import Policy

_HASHED = (
    *("trace_id", "agent_id", "task_description", "status", "category", "timestamp"),
    *("duration_ms", "token_count", "cost_usd", "models", "attestations"),
)


@dataclass(frozen=True)
class Proof:
    """A trace that has been proved to be in a log."""

    origin: str
    size: int
    root: bytes
    witnesses: tuple[str, ...]
    index: int
    payload: JSONObject
    """What the certificate says. The agent's name and scores rest on its signature alone, until an audit."""


def verify_receipt(file: bytes | str, policy: Policy | str) -> Proof:
    """Check a receipt with no network, or raise ReceiptError. All trust comes from the policy."""
    data = file.encode(errors="surrogatepass") if isinstance(file, str) else file
    try:
        return _verify(data, Policy(policy) if isinstance(policy, str) else policy)
    except ReceiptError as error:
        error.file = data
        raise
    except ValueError as error:
        raise ReceiptError("could not check", str(error), data) from error


def _verify(file: bytes, policy: Policy) -> Proof:
    parsed = parse_json(file)
    document = parsed if isinstance(parsed, dict) else {}
    certificate, logged = document.get("certificate"), document.get("log")
    if not isinstance(certificate, dict) or not isinstance(logged, dict):
        raise ValueError('the file is not a trace\'s receipt, which has "certificate" and "log"')
    checkpoint, index, leaf_bytes = check_inclusion(logged, policy)
    leaf = parse_trace_leaf(leaf_bytes)
    payload, proof = certificate.get("payload"), certificate.get("proof")
    if not isinstance(payload, dict) or not isinstance(proof, dict):
        raise false("a certificate needs a payload and a proof")
    key = _check_signatures(certificate, leaf)

    for name in leaf.fixes:
        demand(name in payload, f"the payload has no {name!r}")
    check_copies(payload, leaf.fixes)
    trace_hash = sha256(canonical({name: payload[name] for name in _HASHED if name in payload})).hexdigest()
    demand(trace_hash == leaf.fixes["trace_hash"], f"the payload hashes to {trace_hash}, which the leaf does not have")

    short = trace_hash[:8]
    proven = {"models": [], "attestations": [], **payload}
    proven |= {"id": payload.get("trace_id"), "created_at": payload["timestamp"], "short_hash": short}
    proven |= {"public_key": key.hex(), "key_id": leaf.key_hash[:8].hex()}
    proven |= {"created": leaf.created, "original_signed_at": leaf.created}
    for holder in (document, certificate, proof):
        check_copies(holder, proven)
    link = document.get("receipt_url", f"/r/{short}")
    demand(isinstance(link, str) and link.endswith(f"/r/{short}"), f'"receipt_url" does not lead to {short}')
    return Proof(checkpoint.origin, checkpoint.size, checkpoint.root, checkpoint.witnesses, index, payload)


def _check_signatures(certificate: JSONObject, leaf: TraceLeaf) -> bytes:
    """Check that the key that the leaf names signed it and the certificate, and return that key."""
    proof = certificate["proof"]
    key = from_hex(proof.get("publicKey"), "the public key")
    if len(key) == 65:
        key = key.removeprefix(b"\4")
    key_id = leaf.key_hash[:8].hex()
    demand(len(key) == 64 and sha256(key).digest() == leaf.key_hash, f"the entry names another key, {key_id}")
    demand(_signed(key, leaf.signature, b"trustlog entry\n" + leaf.signed), "the entry's signature is not valid")
    payload = canonical(certificate["payload"])
    for text in (proof.get("signature"), certificate.get("signature", proof.get("signature"))):
        demand(_signed(key, from_hex(text, "a signature"), payload), "the signature does not cover this payload")
    check_copies(proof, {"type": "ECDSA-secp256k1"})
    check_copies(certificate, {"@type": "CertifiedExecutionTrace", "hash": sha256(payload).hexdigest()})
    return key


def _signed(key: bytes, signature: bytes, message: bytes) -> bool:
    """Take r‖s or DER, with a high S or a low one."""
    if len(signature) == 64:
        signature = encode_dss_signature(int.from_bytes(signature[:32]), int.from_bytes(signature[32:]))
    try:
        point = ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256K1(), b"\4" + key)
        point.verify(signature, message, ec.ECDSA(SHA256()))
    except (InvalidSignature, ValueError):
        return False
    return True
