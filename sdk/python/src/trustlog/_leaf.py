"""A trace's leaf, as docs/formats.md lays it out."""

import math
import struct
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import get_args
from uuid import UUID

from ._encoding import JSONObject
from ._errors import demand
from ._trace import Category, Status

_RULES, _TRACE, _STATE_ROOT, _LAST_KIND = 1, 4, 5, 22
_BODY = struct.Struct(">2xQ16s32sBBQdBBBxB32s")
_AGENT_SIGNATURE = struct.Struct(">32xQ64x")
_SIGNAL_FLAGS = (2, 4, 8)
_SIGNED_FLAG = 16
_TRAILER_SIZE = 32 + 64
_YEAR_10000 = 253402300800_000000
_HALF_ORDER = 0x7FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF5D576E7357A4501DDFE92F46681B20A0


@dataclass(frozen=True)
class TraceLeaf:
    fixes: JSONObject
    """The members of a certificate's payload that the leaf fixes."""
    created: int
    key_hash: bytes
    signed: bytes
    signature: bytes
    risky_tools: tuple[int, int]
    """How many of high risk, and of medium risk."""
    permissions_used: int
    signals: tuple[bool, ...]
    """Its flags for prompt injection, leak risk and sandbox."""
    commitment: bytes

    @property
    def key_id(self) -> str:
        return self.key_hash[:8].hex()


def parse_trace_leaf(leaf: bytes) -> TraceLeaf:
    newer = ValueError("the entry was written by a newer trustlog")
    if leaf[0] != 1:
        raise newer
    demand(len(leaf) >= 2 + _TRAILER_SIZE, f"{len(leaf)} bytes are too few for an entry")
    kind, variant = leaf[1], leaf[10]
    if not 1 <= kind <= _LAST_KIND:
        raise newer
    demand(int.from_bytes(leaf[2:10]) < _YEAR_10000, "the entry's time is after the year 9999")
    if (kind == _RULES and variant > 2) or (kind == _STATE_ROOT and variant != 1):
        raise newer
    demand(kind == _TRACE, "the entry is not a trace")

    malformed = "the trace entry is malformed"
    demand(len(leaf) >= _BODY.size + _TRAILER_SIZE, malformed)
    time, agent, trace_hash, status, category, duration, cost, *counts, flags, commitment = _BODY.unpack_from(leaf)
    high_risk, medium_risk, permissions_used = counts
    rest = leaf[_BODY.size : -_TRAILER_SIZE]
    demand(len(rest) == (_AGENT_SIGNATURE.size if flags & _SIGNED_FLAG else 0), malformed)
    demand(not rest or 1 <= _AGENT_SIGNATURE.unpack(rest)[0] < 1 << 53, malformed)
    statuses, categories = get_args(Status), get_args(Category)
    demand(status < len(statuses) and category < len(categories), malformed)
    demand(duration < 1 << 53 and cost <= 1e9 and math.copysign(1, cost) > 0 and flags < 2 * _SIGNED_FLAG, malformed)
    demand(int.from_bytes(leaf[-32:]) <= _HALF_ORDER, "the entry's signature is not in low-S form")

    at = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=time)
    fixes = {
        "agent_id": str(UUID(bytes=agent)),
        "timestamp": at.isoformat(timespec="microseconds"),
        "status": statuses[status],
        "category": categories[category],
        "duration_ms": duration,
        "cost_usd": cost or 0,
        "trace_hash": trace_hash.hex(),
    }
    return TraceLeaf(
        fixes=fixes,
        created=time // 1_000_000,
        key_hash=leaf[-_TRAILER_SIZE:-64],
        signed=leaf[:-64],
        signature=leaf[-64:],
        risky_tools=(high_risk, medium_risk),
        permissions_used=permissions_used,
        signals=tuple(bool(flags & flag) for flag in _SIGNAL_FLAGS),
        commitment=commitment,
    )
