"""Signing with the agent's own key, as docs/evidence.md describes."""

import os
import threading
from collections.abc import Callable
from hashlib import sha256
from typing import Any, TypeVar

from ._encoding import JSONObject, canonical
from ._errors import APIError
from ._forks import reset_after_fork
from ._http import API
from ._keys import as_enrolled
from ._policy import Policy
from ._risks import count_risky_tools, signals_of

T = TypeVar("T")

_MAX_COUNTER_RACES = 5  # how often a signer gives way to another with the same key


def _security(body: JSONObject, declared: list[str]) -> list[int]:
    """Return the four counts and four flags that a trace's leaf will have."""
    used = body.get("permissions_used", []) if declared else []
    counts = (*count_risky_tools(body.get("tool_calls", [])), len(used), len(set(used) - set(declared)))
    flags = (bool(body.get("pii_mask")), *signals_of(body.get("security_context", {})))
    return [*(min(count, 255) for count in counts), *flags]


class Signer:
    """Sends one signed request at a time, since counters must arrive in order."""

    def __init__(self, seed: bytes, api: API, agent_id: str, policy: Policy | None) -> None:
        if not isinstance(seed, bytes) or len(seed) != 32:
            raise ValueError("a signing key is the 32 bytes of an Ed25519 seed, or of a secp256k1 key")
        self._seed = seed
        self._key = as_enrolled(seed, None, None)
        self._api, self._agent_id, self._policy = api, agent_id, policy
        self._path = f"/agents/{agent_id}/signing-key"
        self.reset()
        reset_after_fork(self)

    def reset(self) -> None:
        self._lock, self._origin, self._counter = threading.Lock(), "", 0

    def enrol(self, required: bool) -> Any:
        with self._lock:
            self._read_counter()  # which settles the kind of key
        key = {"algorithm": self._key.algorithm, "public_key": self._key.public, "required": required}
        return self._sign(
            [{"type": "trustlog key", **key}], lambda signed: self._api.json("POST", self._path, body=key | signed[0])
        )

    def sign_traces(self, bodies: list[JSONObject], send: Callable[[], T]) -> tuple[T, list[bytes]]:
        """Add each trace's signature to it and call send. Return its result, and the traces' salts."""
        declared: list[str] = []
        if any(body.get("permissions_used") for body in bodies):
            declared = self._api.json("GET", f"/agents/{self._agent_id}/compliance")["permissions_declared"] or []
        salts = [os.urandom(16) for _ in bodies]
        statements = [
            {name: body[name] for name in ("status", "category", "duration_ms", "cost_usd")}
            | {"type": "trustlog trace", "security": _security(body, declared)}
            | {"text_hash": sha256(salt + body["task_description"].encode(errors="replace")).hexdigest()}
            for body, salt in zip(bodies, salts, strict=True)
        ]

        def attach(signed: list[JSONObject]) -> T:
            for body, statement, signature in zip(bodies, statements, signed, strict=True):
                body["agent_signature"] = signature | {"text_hash": statement["text_hash"]}
            return send()

        return self._sign(statements, attach), salts

    def _sign(self, statements: list[JSONObject], send: Callable[[list[JSONObject]], T]) -> T:
        with self._lock:
            if not self._origin:
                self._read_counter()
            for _ in range(_MAX_COUNTER_RACES):
                first = self._counter + 1
                try:
                    return send([self._next(statement) for statement in statements])
                except APIError as error:
                    if error.status != 409 or self._read_counter() < first:
                        raise
            return send([self._next(statement) for statement in statements])

    def _next(self, statement: JSONObject) -> JSONObject:
        self._counter += 1
        message = canonical(statement | {"agent_id": self._agent_id, "origin": self._origin, "counter": self._counter})
        return {"counter": self._counter, "signature": self._key.sign(message).hex()}

    def _read_counter(self) -> int:
        state = self._api.json("GET", self._path)
        # Or a server could collect signatures to use in another log.
        if self._policy and all(key.name != state["origin"] for key in self._policy.logs):
            raise ValueError("the server's log is not in the policy")
        self._key = as_enrolled(self._seed, state.get("algorithm"), state.get("public_key"))
        self._origin, self._counter = state["origin"], state["counter"]
        return self._counter
