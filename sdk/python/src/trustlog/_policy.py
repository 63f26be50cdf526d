"""c2sp.org/tlog-policy files."""

import copy
import re
from collections.abc import Iterable
from dataclasses import dataclass
from hashlib import sha256

from ._encoding import from_base64
from ._text import decode_text

# The types of key in a signed note.
ED25519, COSIGNATURE, ML_DSA = 1, 4, 6

_KEY_SIZES = {ED25519: 32, COSIGNATURE: 32, ML_DSA: 1312}
KEY_NAME = re.compile(r"(?:[^+\s]|[\x1c-\x1f])+")
_NO_QUORUM = "none"
_MAX_LINES = 10_000


@dataclass(frozen=True)
class NoteKey:
    name: str
    id: bytes
    kind: int
    public: bytes


def _parse_key(vkey: str, role: int) -> NoteKey:
    """Parse a log's key, whose role is ED25519, or a witness's, whose role is COSIGNATURE."""
    name, stated_id, encoded = [*vkey.split("+", 2), "", ""][:3]
    typed = from_base64(encoded, lenient=True)
    stated_kind = typed[0] if typed else 0
    public = typed[1:]
    kinds = (ED25519, COSIGNATURE, ML_DSA) if role == COSIGNATURE else (ED25519,)
    if not KEY_NAME.fullmatch(name) or stated_kind not in kinds or len(public) != _KEY_SIZES[stated_kind]:
        # The word is not quoted, since it may be a private key.
        raise ValueError("the key is not a verifier key of the right type, like example.com/name+1a2b3c4d+AbC…")
    own_id = _key_id(name, stated_kind, public).hex()
    if own_id != stated_id.lower():
        raise ValueError(f"the key of {name[:100]!r} is mistyped: its name and bytes have the id {own_id}")

    # A witness may be listed by its plain key, whose id is not that of its cosignatures.
    kind = role if stated_kind == ED25519 else stated_kind
    return NoteKey(name, _key_id(name, kind, public), kind, public)


def _key_id(name: str, kind: int, public: bytes) -> bytes:
    return sha256(name.encode() + b"\n" + bytes([kind]) + public).digest()[:4]


class Policy:
    """The logs to believe, and the witnesses that must have cosigned their checkpoints."""

    def __init__(self, text: str | bytes) -> None:
        """Parse a policy, or raise ValueError. No key may be listed twice, so that none counts twice."""
        text, _ = decode_text(text)
        if text.count("\n") > _MAX_LINES:
            raise ValueError(f"a policy has at most {_MAX_LINES} lines")
        self.logs: list[NoteKey] = []
        self.witnesses: dict[str, NoteKey] = {}
        self._groups: dict[str, tuple[int, list[str]]] = {}
        self._keys: set[bytes] = set()
        self._grouped: set[str] = set()
        self._quorum = ""
        for number, line in enumerate(text.split("\n"), 1):
            try:
                self._add_line(line)
            except ValueError as error:
                raise ValueError(f"policy line {number}: {error}") from None
        if not self._quorum:
            raise ValueError('the policy has no quorum line; with no witnesses it is "quorum none"')

    def quorum_met(self, witnesses: Iterable[str] = ()) -> bool:
        """Report whether cosignatures from the named witnesses are enough."""
        met = {_NO_QUORUM, *(name for name in witnesses if name in self.witnesses)}
        for name, (threshold, members) in self._groups.items():
            if len(met.intersection(members)) >= threshold:
                met.add(name)
        return self._quorum in met

    def _add_line(self, line: str) -> None:
        if re.search(r"[\x00-\x08\x0a-\x1f\x7f]", line):
            raise ValueError("it has a control character")
        match re.findall(r"[^ \t]+", line):
            case ["log", key] | ["log", key, _]:
                self.logs.append(self._new_key(key, ED25519))
            case ["witness", name, key] | ["witness", name, key, _]:
                self.witnesses[self._new_name(name)] = self._new_key(key, COSIGNATURE)
            case ["group", name, count, *members] if members:
                self._add_group(name, count, members)
            case ["quorum", name]:
                if self._quorum:
                    raise ValueError("there is a quorum line already")
                self._quorum = name if name == _NO_QUORUM else self._defined(name)
            case [keyword, *_] if not keyword.startswith("#"):
                raise ValueError("it is not a log, witness, group or quorum line")

    def _new_key(self, vkey: str, role: int) -> NoteKey:
        key = _parse_key(vkey, role)
        if key.public in self._keys:
            raise ValueError(f"the key of {key.name!r} is listed already, and would count twice")
        self._keys.add(key.public)
        return key

    def _new_name(self, name: str) -> str:
        if name in self.witnesses or name in self._groups or name == _NO_QUORUM:
            raise ValueError(f"the name {name!r} is taken")
        return name

    def _defined(self, name: str) -> str:
        if name not in self.witnesses and name not in self._groups:
            raise ValueError(f"{name!r} is not defined above")
        return name

    def _add_group(self, name: str, count: str, members: list[str]) -> None:
        number = int(count) if re.fullmatch(r"\+?[0-9]{1,18}", count) else 0
        threshold = {"any": 1, "all": len(members)}.get(count, number)
        if not 1 <= threshold <= len(members):
            raise ValueError(f"the threshold {count!r} is not any, all, or a number from 1 to {len(members)}")
        for member in members:
            if self._defined(member) in self._grouped:
                raise ValueError(f"{member!r} is in a group already, and would count twice")
            self._grouped.add(member)
        self._groups[self._new_name(name)] = (threshold, members)


def without_quorum(policy: Policy) -> Policy:
    """Return a policy with the same keys, for which no cosignature is needed."""
    lenient = copy.copy(policy)
    lenient._quorum = _NO_QUORUM
    return lenient
