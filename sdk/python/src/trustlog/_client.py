"""The client."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Self, TypedDict, TypeVar, Unpack, cast
from urllib.parse import quote
from uuid import UUID, uuid4

from ._background import Background, warn
from ._encoding import JSONObject
from ._errors import APIError, ReceiptError
from ._http import API
from ._policy import Policy
from ._replies import Receipt, obtain_receipt
from ._routes import Routes
from ._signer import Signer
from ._trace import Details, Status, Trace, difference, from_row, to_body

T = TypeVar("T")


class Options(TypedDict, total=False):
    policy: Policy | str | bytes
    """A policy, its text or its file, which each receipt must be valid under."""
    signing_key: bytes
    """The agent's own key, which signs each trace."""
    on_error: Callable[[Exception], None]
    """Is told of each background trace that fails. By default, a warning is logged."""


class Client(Routes):
    """Speaks for one agent, from any thread. What is not a receipt is the server's word, unchecked."""

    def __init__(self, api_key: str, agent_id: str, base_url: str, **options: Unpack[Options]) -> None:
        # A misspelt policy must not leave receipts unchecked.
        if unknown := options.keys() - Options.__annotations__.keys():
            raise TypeError(f"a client has no option {min(unknown)!r}")
        api = API(base_url, api_key)
        try:
            super().__init__(api, str(UUID(agent_id)))
        except ValueError:
            raise ValueError("the agent id is not a UUID") from None
        policy = options.get("policy")
        self._policy = Policy(policy) if isinstance(policy, str | bytes) else policy
        self._wait = {"wait": "witnessed"} if self._policy and not self._policy.quorum_met() else {}
        key = options.get("signing_key")
        self._signer = None if key is None else Signer(key, self._api, self.agent_id, self._policy)
        self._background = Background(options.get("on_error", warn))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.flush()

    def verify(self, status: Status, task: str, **details: Unpack[Details]) -> Receipt:
        """Log a trace once, however often its request is retried."""
        return self._prepare(task, status, details)()

    def log_action(
        self, task: str, status: Status = "success", *, background: bool = True, **details: Unpack[Details]
    ) -> Receipt | None:
        """Log a trace in the background, or else now, and return its receipt."""
        record = self._prepare(task, status, details)
        if not background:
            return record()
        self._background.add(record)
        return None

    def flush(self, timeout: float | None = None) -> bool:
        """Wait for background traces, and report whether none is left. Python does this at exit."""
        return self._background.flush(timeout)

    @contextmanager
    def track(self, task: str, **details: Unpack[Details]) -> Iterator[None]:
        """Time a block, and log it in the background: as a failure if it raises."""
        status: Status = "failure"
        start = time.monotonic()
        try:
            yield
            status = "success"
        finally:
            details["duration_ms"] = (time.monotonic() - start) * 1000
            self.log_action(task, status, **details)

    def verify_batch(self, traces: Iterable[Trace], idempotency_key: str = "") -> JSONObject:
        """Log up to 50 traces, all or none."""
        bodies = [to_body(self.agent_id, from_row(self.agent_id, trace)) for trace in traces]
        key = idempotency_key or str(uuid4())
        reply, salts = self._send(bodies, lambda: self._api.json("POST", "/verify/batch", {}, {"traces": bodies}, key))
        results = reply.get("results") if isinstance(reply, dict) else None
        if not isinstance(results, list) or len(results) != len(bodies):
            raise APIError(0, "its reply has no result for each trace")
        if reply["failed"]:  # the route reports a wrong key item by item, in a 200
            raise APIError(403, results[0]["detail"])
        for result, salt in zip(results, salts, strict=False):
            result["text_salt"] = salt.hex()
        if self._policy:
            try:
                for result, body in zip(results, bodies, strict=True):
                    self._fetch_receipt("/log/receipts", result["trace_hash"], body)
            except APIError as error:
                detail = f"the batch is logged, so do not send it again, but a receipt is unchecked: {error.detail}"
                raise APIError(error.status, detail) from error
        return cast(JSONObject, reply)

    def receipt(self, trace_hash: str) -> Receipt:
        """Fetch any agent's receipt by 8 to 64 digits of its hash. Wait for witnesses and check it, as verify does."""
        return self._fetch_receipt("/verify", trace_hash)

    def disclose(self, trace_hash: str, *parts: str) -> Receipt:
        """Fetch a trace's receipt with parts of its private text, and check it as receipt does.

        A part is "all", a field such as "output_summary", or a step such as "tool_calls.2", counting from 0.
        They are then in proof.disclosure. Whoever is given the reply's file can read and check them.
        """
        if not parts:
            raise ValueError('name the parts to disclose, or "all"')
        listed = ",".join(parts)
        receipt = self._fetch_receipt("/log/receipts", trace_hash, disclose=listed)
        proved = receipt.proof.disclosure if receipt.proof else None
        if not (proved if receipt.proof else receipt.get("disclosure")):
            raise ReceiptError("could not check", "the server disclosed nothing; it may be older", receipt.file)
        for part in listed.split(","):
            if proved and not proved.shows(part.strip()):
                raise ReceiptError("could not check", f"the server's disclosure does not show {part}", receipt.file)
        return receipt

    def enrol_key(self, *, required: bool = False) -> JSONObject:
        """Log the signing key as the agent's own.

        If it is required, the API key alone no longer writes traces, and to lose it ends the record.
        """
        if self._signer is None:
            raise ValueError("the client has no signing key")
        return cast(JSONObject, self._signer.enrol(required))

    def _prepare(self, task: str, status: Status, details: Details) -> Callable[[], Receipt]:
        """Copy a trace now, and return what sends it."""
        key = details.pop("idempotency_key", "") or str(uuid4())
        body = to_body(self.agent_id, {**details, "task": task, "status": status})

        def send() -> Receipt:
            ask = partial(self._api.send, "POST", "/verify", self._wait, body, key)
            return obtain_receipt(ask, self._policy, partial(difference, body))

        def record() -> Receipt:
            receipt, salts = self._send([body], send)
            receipt.text_salt = salts[0] if salts else None
            return receipt

        return record

    def _fetch_receipt(self, route: str, trace_hash: str, sent: JSONObject | None = None, **query: str) -> Receipt:
        def differs(proven: JSONObject) -> str | None:
            if not proven["trace_hash"].startswith(trace_hash.lower()):
                return "trace_hash"
            return difference(sent, proven) if sent else None

        ask = partial(self._api.send, "GET", f"{route}/{quote(trace_hash, safe='')}", query | self._wait)
        return obtain_receipt(ask, self._policy, differs)

    def _send(self, bodies: list[JSONObject], send: Callable[[], T]) -> tuple[T, list[bytes]]:
        return self._signer.sign_traces(bodies, send) if self._signer else (send(), [])
