"""Record an agent's work in a trustlog server, and check each receipt."""

from typing import Unpack

from ._async import AsyncClient
from ._client import Client, Options
from ._delegation import Mode, Tier
from ._disclosure import Disclosure
from ._encoding import JSONObject
from ._errors import APIError, ReceiptError
from ._garl import AsyncGarlClient, GarlClient, assess_or_distrust
from ._guard import Guard, guard
from ._policy import Policy
from ._receipt import Proof, verify_receipt
from ._replies import Receipt
from ._trace import Category, Details, Status, Trace

__all__ = [
    "APIError",
    "AsyncClient",
    "AsyncGarlClient",
    "Category",
    "Client",
    "Details",
    "Disclosure",
    "GarlClient",
    "Options",
    "Policy",
    "Proof",
    "Receipt",
    "ReceiptError",
    "Status",
    "Tier",
    "Trace",
    "flush",
    "init",
    "is_trusted",
    "log_action",
    "require_trust",
    "verify_receipt",
]

_shared: Client | None = None


def init(api_key: str, agent_id: str, base_url: str, **options: Unpack[Options]) -> Client:
    """Make the client that this module's functions use."""
    global _shared
    _shared = Client(api_key, agent_id, base_url, **options)
    return _shared


def _client_for(call: str) -> Client:
    if _shared is None:
        raise RuntimeError(f"call init before {call}")
    return _shared


def is_trusted(target_agent_id: str, min_score: float = 50, require_verified: bool = False) -> JSONObject:
    """Do as GarlClient.is_trusted, with the client that init made."""
    return assess_or_distrust(_client_for("is_trusted"), target_agent_id, min_score, require_verified)


def require_trust(min_score: float = 50, mode: Mode = "warn") -> Guard:
    """Do as Client.require_trust, with the client that init has made by the time of each call."""
    return guard(lambda agent_id: is_trusted(agent_id, min_score), mode)


def log_action(
    task: str, status: Status = "success", *, background: bool = True, **details: Unpack[Details]
) -> Receipt | None:
    """Call Client.log_action on the client that init made."""
    return _client_for("log_action").log_action(task, status, background=background, **details)


def flush(timeout: float | None = None) -> bool:
    """Call Client.flush on the client that init made."""
    return _shared is None or _shared.flush(timeout)
