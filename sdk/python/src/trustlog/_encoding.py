"""The strict and canonical forms of JSON, base64 and hex."""

import base64
import json
import math
import re
from typing import Any

from ._errors import demand, false

MAX_FILE_SIZE = 4 << 20
_MAX_DEPTH = 64
_MAX_VALUES = 1 << 18

JSONObject = dict[str, Any]


def canonical(value: object) -> bytes:
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False).encode()


def _fold_case(name: str) -> str:
    """Map names that differ only in letter case to one, by Unicode's simple folding."""

    def fold(c: str) -> str:
        upper = c.upper() if len(c.upper()) == 1 and c != "\u0131" else c
        return upper.lower() if len(upper.lower()) == 1 else upper

    return name.lower() if name.isascii() else "".join(map(fold, name))


def _unambiguous(pairs: list[tuple[str, Any]]) -> JSONObject:
    seen = set()
    for name, _ in pairs:
        demand(_fold_case(name) not in seen, f"the key {name[:40]!r} is repeated")
        seen.add(_fold_case(name))
    return dict(pairs)


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text[:40]} is not a finite number")
    return number


def _count(value: object, depth: int) -> int:
    if not isinstance(value, dict | list):
        return 1
    if depth > _MAX_DEPTH:
        raise RecursionError
    return 1 + sum(_count(item, depth + 1) for item in (value.values() if isinstance(value, dict) else value))


def parse_json(file: bytes) -> object:
    """Parse what is to be verified. No key may repeat, even in another letter case."""
    if len(file) > MAX_FILE_SIZE:
        raise ValueError(f"the file is over the limit of {MAX_FILE_SIZE >> 20} MiB")
    try:
        value = json.loads(file.decode(), object_pairs_hook=_unambiguous, parse_float=_finite, parse_constant=_finite)
        if _count(value, 1) > _MAX_VALUES:
            raise ValueError(f"the JSON has more than {_MAX_VALUES} values")
    except RecursionError:
        raise ValueError(f"the JSON is nested more than {_MAX_DEPTH} deep") from None
    return value


def check_copies(document: JSONObject, proven: JSONObject) -> None:
    """Hold each member of a document to its namesake, in any letter case, in what is proven."""
    folded = {_fold_case(name): value for name, value in proven.items()}
    for name, value in document.items():
        if _fold_case(name) in folded:
            got, want = canonical(value).decode(), canonical(folded[_fold_case(name)]).decode()
            demand(got == want, f"{name!r} is {got[:100]}, but should be {want[:100]}")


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
