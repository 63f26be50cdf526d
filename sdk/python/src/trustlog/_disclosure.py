"""The check of a trace's private text against its leaf.

A part has its own members and no others, so that nothing unproved can stand among the steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ._copies import MAX_SAFE_INTEGER, Likeness, compare
from ._encoding import JSONObject, canonical, from_hex, parse_json
from ._errors import ReceiptError, demand, false
from ._leaf import TraceLeaf
from ._parts import PRIVATE_FIELDS, STEPS_FIELD, commit_parts, hash_part, hash_steps, opens, step_name
from ._reading import Backing, Reading
from ._risks import count_risky_tools, signals_of

_NOT_COMMITTED = "the text is not what the leaf commits to: something was edited, moved, repeated or left out"


@dataclass(frozen=True)
class Disclosure:
    """The private text that a file has proved to be its trace's."""

    fields: JSONObject
    """Those that are shown, but for the steps. One that is None is proved to be absent."""
    hidden: tuple[str, ...]
    """The fields that are not shown, which may be present or absent."""
    step_count: int | None
    """None if "tool_calls" is hidden."""
    steps: dict[int, JSONObject]
    """The tool calls that are shown, by their position from 0."""

    @property
    def complete(self) -> bool:
        """Whether nothing of the trace is hidden."""
        return not self.hidden and self.shows(STEPS_FIELD)

    def shows(self, part: str) -> bool:
        """Report whether a part is shown: "all", a field, or a step such as "tool_calls.2"."""
        if part == "all":
            return self.complete
        if part == STEPS_FIELD:
            return len(self.steps) == self.step_count
        return part in self.fields or part in map(step_name, self.steps)


def open_disclosure(shown: Reading, leaf: TraceLeaf) -> Disclosure:
    """Check a file's "disclosure"."""
    has_all = shown.has("all")
    has_parts = shown.has("parts")
    if not has_all and not has_parts:
        raise ValueError('the disclosure has neither "all" nor "parts"; a newer trustlog may have written it')
    demand(has_all != has_parts, 'the disclosure has both "all" and "parts"')

    opening = _Opening()
    if has_all:
        opening.open_all(shown.get("all"), leaf.commitment)
    else:
        opening.open_parts(shown.get("parts"), leaf.commitment)
    disclosure = Disclosure(opening.fields, tuple(opening.hidden), opening.step_count, opening.steps)
    _check_security(disclosure, leaf)
    if opening.lost:
        raise opening.lost
    shown.mark(Backing.PROVED, ["all", "parts"])
    return disclosure


class _Opening:
    """Gathers what a file shows. None of it is proved until the commitment holds."""

    def __init__(self) -> None:
        self.fields: JSONObject = {}
        self.hidden: list[str] = []
        self.step_count: int | None = None
        self.steps: dict[int, JSONObject] = {}
        self.lost: ValueError | None = None
        """Set if a tool may have changed a value for good. It is raised last, so that it is no cover for an edit."""

    def open_all(self, item: object, commitment: bytes) -> None:
        salt, text = self._read_shown("the text", item)
        if not isinstance(text, dict) or not opens(commitment, salt, text):
            raise false(_NOT_COMMITTED)
        self.fields = dict.fromkeys(PRIVATE_FIELDS) | text
        calls = self.fields.pop(STEPS_FIELD)
        demand(calls is None or isinstance(calls, list), f"{STEPS_FIELD} is not a list")
        for position, call in enumerate(calls or []):
            self._add_step(position, call)
        self.step_count = len(self.steps)

    def open_parts(self, item: object, commitment: bytes) -> None:
        """Hash each part under the name that its place gives it."""
        parts = _with_members('"parts"', item, PRIVATE_FIELDS)
        hashes = [self._open_field(name, parts[name]) for name in PRIVATE_FIELDS]
        demand(commit_parts(hashes) == commitment, _NOT_COMMITTED)

    def _open_field(self, name: str, item: object) -> bytes:
        if _has_member(item, "hash"):
            self.hidden.append(name)
            return _read_hidden(name, item)
        if name == STEPS_FIELD:
            return self._open_steps(item)
        salt, value = self._read_shown(name, item)
        self.fields[name] = value
        return hash_part(name, salt, value)

    def _open_steps(self, item: object) -> bytes:
        members = _with_members(STEPS_FIELD, item, ["salt", "steps"])
        salt = _read_hex(f"the salt of {STEPS_FIELD}", members["salt"], 16)
        steps = members["steps"]
        demand(isinstance(steps, list), '"steps" is not a list')
        self.step_count = len(steps)
        return hash_steps(salt, [self._open_step(position, step) for position, step in enumerate(steps)])

    def _open_step(self, position: int, item: object) -> bytes:
        name = step_name(position)
        if _has_member(item, "hash"):
            return _read_hidden(name, item)
        demand(isinstance(item, dict) and item.get("part") == name, f"the step in the place of {name} has another name")
        salt, value = self._read_shown(name, item, "part")
        self._add_step(position, value)
        return hash_part(name, salt, value)

    def _add_step(self, position: int, call: object) -> None:
        if not isinstance(call, dict) or not isinstance(call.get("name"), str):
            raise false(f"{step_name(position)} is not a tool call with a name")
        self.steps[position] = call

    def _read_shown(self, what: str, item: object, *other_members: str) -> tuple[bytes, object]:
        """Return a part's salt, and its value as that was hashed.

        If a JSON tool could change the value, the string "exact" has its canonical JSON, and the value is a copy.
        """
        has_exact = _has_member(item, "exact")
        members = _with_members(what, item, ["salt", "value", *other_members, *(["exact"] if has_exact else [])])
        salt = _read_hex(f"the salt of {what}", members["salt"], 16)
        if not has_exact:
            return salt, _with_integers(members["value"])

        exact = _parse_exact(what, members["exact"])
        found = compare(members["value"], exact)
        demand(found is not Likeness.DIFFERENT, f'the "value" of {what} differs from its "exact"')
        if found is Likeness.BLURRED:
            self.lost = ValueError(
                "the signed bytes cannot be restored: a JSON tool may have rounded a number or replaced a character "
                f"in {what}; use the file as it was issued"
            )
        return salt, exact


def _has_member(item: object, name: str) -> bool:
    return isinstance(item, dict) and name in item


def _with_members(what: str, item: object, names: Sequence[str]) -> JSONObject:
    """Return an object that has exactly the named members."""
    for name in names:
        demand(_has_member(item, name), f'{what} lacks "{name}"')
    if not isinstance(item, dict) or len(item) != len(names):
        raise false(f"{what} has members other than {', '.join(names)}")
    return item


def _read_hex(what: str, text: object, size: int) -> bytes:
    raw = from_hex(text, what)
    demand(len(raw) == size, f"{what} is not {2 * size} hex digits")
    return raw


def _read_hidden(name: str, item: object) -> bytes:
    return _read_hex(f"the hash of {name}", _with_members(name, item, ["hash"])["hash"], 32)


def _parse_exact(what: str, text: object) -> object:
    otherwise = f'the "exact" of {what} is not canonical JSON'
    if not isinstance(text, str):
        raise false(otherwise)
    try:
        value = parse_json(text)
    except (ValueError, ReceiptError):
        raise false(otherwise) from None
    demand(canonical(value).decode() == text, otherwise)
    return value


def _with_integers(value: object) -> object:
    """Spell each whole number as an integer. A value with no "exact" had no other."""
    if isinstance(value, dict):
        return {name: _with_integers(member) for name, member in value.items()}
    if isinstance(value, list):
        return [_with_integers(item) for item in value]
    if isinstance(value, float) and value.is_integer() and abs(value) <= MAX_SAFE_INTEGER:
        return int(value)
    return value


def _check_security(disclosure: Disclosure, leaf: TraceLeaf) -> None:
    """Hold a leaf's counts and flags, which are scored, to the text, as far as that is shown."""
    high, medium = count_risky_tools(disclosure.steps.values())
    leaf_high, leaf_medium = leaf.risky_tools
    # Hidden steps may account for more risky tools, but never for fewer.
    is_within = high <= leaf_high and medium <= leaf_medium
    demand(
        (high, medium) == leaf.risky_tools if disclosure.shows(STEPS_FIELD) else is_within,
        f"the steps call {high} high-risk and {medium} medium-risk tools, "
        f"but the leaf counts {leaf_high} and {leaf_medium}",
    )

    # The count is zero for an agent that declared no permissions.
    if "permissions_used" in disclosure.fields and leaf.permissions_used:
        permissions = disclosure.fields["permissions_used"]
        listed = len(permissions) if isinstance(permissions, list) else 0
        demand(
            min(listed, 255) == leaf.permissions_used,
            f"the trace lists {listed} permissions, but the leaf counts {leaf.permissions_used}",
        )
    if "security_context" in disclosure.fields:
        context = disclosure.fields["security_context"]
        demand(
            signals_of(context if isinstance(context, dict) else {}) == leaf.signals,
            "the security context does not give the leaf's flags for prompt injection, leak risk and sandbox",
        )
