"""The strict and canonical forms of JSON, base64 and hex."""

import base64
import json
import math
import re
from typing import Any

from ._errors import AmbiguityError, false

_MAX_DEPTH = 64 + 8  # that of a request, and a little more, since a file wraps what a request held
_MAX_VALUES = (1 << 18) + (1 << 16)  # the same

JSONObject = dict[str, Any]


def canonical(value: object) -> bytes:
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False).encode()


def _unambiguous(pairs: list[tuple[str, Any]]) -> JSONObject:
    members: JSONObject = {}
    for name, value in pairs:
        if name in members:
            raise AmbiguityError("false", f"the key {name[:40]!r} is repeated")
        members[name] = value
    return members


def _finite(text: str) -> float:
    number = float(text)
    if not math.isfinite(number):
        raise ValueError(f"{text[:40]} is not a finite number")
    return number


def _count(value: object, depth: int) -> int:
    if not isinstance(value, dict | list):
        return 1
    if depth > _MAX_DEPTH:
        raise RecursionError
    return 1 + sum(_count(item, depth + 1) for item in (value.values() if isinstance(value, dict) else value))


def parse_json(text: str) -> object:
    """Parse what is to be verified. No key may repeat, since readers differ on which wins."""
    try:
        value = json.loads(text, object_pairs_hook=_unambiguous, parse_float=_finite, parse_constant=_finite)
        if _count(value, 1) > _MAX_VALUES:
            raise ValueError(f"the JSON has more than {_MAX_VALUES} values")
    except RecursionError:
        raise ValueError(f"the JSON is nested more than {_MAX_DEPTH} deep") from None
    return value


def from_base64(text: str, *, lenient: bool = False) -> bytes:
    """Give no bytes for all but the canonical spelling. If lenient, ignore stray bits at the end."""
    if len(text) % 4 or not re.fullmatch(r"[A-Za-z0-9+/]*={0,2}", text):
        return b""
    raw = base64.b64decode(text)
    return raw if lenient or base64.b64encode(raw).decode() == text else b""


def from_hex(text: object, what: str) -> bytes:
    if not isinstance(text, str) or len(text) % 2 or not re.fullmatch(r"[0-9a-fA-F]*", text):
        raise false(f"{what} is not hex")
    return bytes.fromhex(text)
