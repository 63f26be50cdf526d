"""The commitment to a trace's private text, as docs/formats.md lays it out."""

import hmac
from hashlib import sha256

from ._encoding import JSONObject, canonical

STEPS_FIELD = "tool_calls"

PRIVATE_FIELDS = (
    *("input_summary", "metadata", "output_summary", "permissions_used"),
    *("proof_of_result", "runtime_env", "security_context", STEPS_FIELD),
)
"""In the order of their hashes."""


def step_name(position: int) -> str:
    return f"{STEPS_FIELD}.{position}"


def hash_part(name: str, salt: bytes, value: object) -> bytes:
    return sha256(b"trustlog part\n" + salt + name.encode() + b"\n" + canonical(value)).digest()


def hash_steps(salt: bytes, hashes: list[bytes]) -> bytes:
    return sha256(b"trustlog steps\n" + salt + b"".join(hashes)).digest()


def commit_parts(hashes: list[bytes]) -> bytes:
    return sha256(b"trustlog parts\n" + b"".join(hashes)).digest()


def opens(commitment: bytes, salt: bytes, text: JSONObject) -> bool:
    """Report whether a commitment is to exactly this text: as one hash, as an older trace's is, or in parts."""
    if sha256(b"trustlog commitment\n" + salt + canonical(text)).digest() == commitment:
        return True
    if not _is_fixed_by_parts(text):
        return False

    def salt_of(name: str) -> bytes:
        return hmac.digest(salt, name.encode(), "sha256")[:16]

    def hash_of(name: str, value: object) -> bytes:
        return hash_part(name, salt_of(name), value)

    steps = [hash_of(step_name(position), call) for position, call in enumerate(text.get(STEPS_FIELD, []))]
    fields = [
        hash_steps(salt_of(name), steps) if name == STEPS_FIELD else hash_of(name, text.get(name))
        for name in PRIVATE_FIELDS
    ]
    return commit_parts(fields) == commitment


def _is_fixed_by_parts(text: JSONObject) -> bool:
    """Parts say nothing of an unknown member, and cannot tell a null or an empty list of steps from none."""
    if any(name not in PRIVATE_FIELDS or value is None for name, value in text.items()):
        return False
    calls = text.get(STEPS_FIELD)
    return calls is None or (isinstance(calls, list) and len(calls) > 0)
