"""A trace, as callers give it and as it is sent."""

import json
import re
from collections.abc import Mapping
from typing import Any, Literal, Required, TypedDict

from ._encoding import JSONObject

# Each is in the order of its numbers in a leaf.
Status = Literal["success", "failure", "partial"]
Category = Literal["coding", "research", "sales", "data", "automation", "other"]


class _Fields(TypedDict, total=False):
    duration_ms: float
    category: Category
    cost_usd: float | None
    token_count: int | None
    models: list[JSONObject]
    attestations: list[JSONObject]
    tool_calls: list[JSONObject]
    permissions_used: list[str]
    security_context: JSONObject
    pii_mask: bool
    input_summary: str
    output_summary: str
    runtime_env: str
    metadata: JSONObject
    proof_of_result: JSONObject


class Details(_Fields, total=False):
    """A trace's optional fields. docs/api.md gives each one's rule, and says which are public."""

    idempotency_key: str
    """Names the trace for good. It is random by default."""


class Trace(_Fields, total=False):
    """One item of a batch."""

    task: str
    task_description: str
    """The API's name for task. Give one of the two."""
    agent_id: str
    """If it is given, it must be the client's."""
    status: Required[Status]


def from_row(agent_id: str, row: Trace) -> dict[str, Any]:
    """Return an item of a batch in our names. GARL's SDK takes them as the API does."""
    fields: dict[str, Any] = dict(row)
    if str(fields.pop("agent_id", agent_id)).lower() != agent_id:
        raise ValueError("a batch holds only the client's own traces")
    if "task" not in fields:
        fields["task"] = fields.pop("task_description", None)
    return fields


def to_body(agent_id: str, fields: Mapping[str, Any]) -> JSONObject:
    """Return a trace as it is sent. It is a copy, so a caller's later changes miss it."""
    # The server would drop a misspelt field in silence.
    if unknown := fields.keys() - _Fields.__annotations__.keys() - {"task", "status"}:
        raise TypeError(f"a trace has no field {min(unknown)!r}")
    body: JSONObject = {"agent_id": agent_id, "category": "other", "duration_ms": 0, "cost_usd": 0, "token_count": 0}
    body |= {name: value for name, value in fields.items() if value is not None}
    body["task_description"] = body.pop("task", None)
    body["text_as_typed"] = True
    body["duration_ms"], body["cost_usd"] = round(body["duration_ms"]), float(body["cost_usd"]) or 0
    copy: JSONObject = json.loads(json.dumps(body, allow_nan=False))
    return copy


def difference(sent: JSONObject, proven: JSONObject) -> str | None:
    """Return a field in which a proven trace is not the one that was sent, if any."""
    if not _is_same_task(sent["task_description"], str(proven.get("task_description"))):
        return "task_description"
    names = ("agent_id", "status", "category", "duration_ms", "cost_usd", "token_count")
    return next((name for name in names if sent[name] != proven.get(name)), None)


def _is_same_task(sent: str, proven: str) -> bool:
    """Also take what an older server makes of a task. It removes <...> runs and outer space."""
    return sent == proven or re.sub(r"<[^>]+>", "", sent).strip() == proven.strip()
