"""Record an agent's work in a trustlog server, and check each receipt."""

from typing import Unpack

from ._async import AsyncClient
from ._client import Client, Options
from ._disclosure import Disclosure
from ._errors import APIError, ReceiptError
from ._policy import Policy
from ._receipt import Proof, verify_receipt
from ._replies import Receipt
from ._trace import Category, Details, Status, Trace

__all__ = [
    "APIError",
    "AsyncClient",
    "Category",
    "Client",
    "Details",
    "Disclosure",
    "Options",
    "Policy",
    "Proof",
    "Receipt",
    "ReceiptError",
    "Status",
    "Trace",
    "flush",
    "init",
    "log_action",
    "verify_receipt",
]

_shared: Client | None = None


def init(api_key: str, agent_id: str, base_url: str, **options: Unpack[Options]) -> Client:
    """Make the client that log_action uses."""
    global _shared
    _shared = Client(api_key, agent_id, base_url, **options)
    return _shared


def log_action(
    task: str, status: Status = "success", *, background: bool = True, **details: Unpack[Details]
) -> Receipt | None:
    """Call Client.log_action on the client that init made."""
    if _shared is None:
        raise RuntimeError("call init before log_action")
    return _shared.log_action(task, status, background=background, **details)


def flush(timeout: float | None = None) -> bool:
    """Call Client.flush on the client that init made."""
    return _shared is None or _shared.flush(timeout)
