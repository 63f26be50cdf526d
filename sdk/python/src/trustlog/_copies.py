"""A file repeats proved values where people will see them first.

Such a copy must agree with its original. It is compared by value, since tools respell numbers.
"""

import re
import sys
from enum import IntEnum
from typing import TypeGuard

from ._encoding import JSONObject, canonical
from ._errors import false
from ._reading import Reading

MAX_SAFE_INTEGER = (1 << 53) - 1
"""A tool that reads numbers as floats may round any larger one."""


class Likeness(IntEnum):
    DIFFERENT = 0
    BLURRED = 1  # they differ only in what JSON tools cannot carry
    SAME = 2


def check_copies(holder: Reading, known: JSONObject) -> list[str]:
    """Check that each member with a namesake in what is known agrees with it, and mark nothing.

    Return the names of the true copies: those with the same name and value.
    """
    copies = []
    for name, original in known.items():
        namesake = holder.namesake(name)
        if namesake is None:
            continue
        copy = holder.members[namesake]
        found = compare(copy, original)
        if found is Likeness.DIFFERENT:
            raise false(f"{namesake[:100]!r} is {excerpt(copy)}, but should be {excerpt(original)}")
        if found is Likeness.SAME and namesake == name:
            copies.append(name)
    return copies


def excerpt(value: object) -> str:
    return canonical(value)[:100].decode()


def is_number(value: object) -> TypeGuard[int | float]:
    """Leave out True and False, which Python takes for 1 and 0."""
    return type(value) in (int, float)


def is_blurred_text(text: str) -> bool:
    """Report whether a tool may have replaced a lone surrogate in a text, as jq does."""
    return "\ufffd" in text


def compare(copy: object, original: object) -> Likeness:
    """Compare parsed values. A whole is as alike as its least alike part."""
    if isinstance(copy, dict) and isinstance(original, dict):
        return _compare_members(copy, original)
    if isinstance(copy, list) and isinstance(original, list) and len(copy) == len(original):
        return min(map(compare, copy, original), default=Likeness.SAME)
    if type(copy) is type(original) and copy == original:
        return Likeness.SAME
    if is_number(original) and abs(original) > sys.float_info.max:
        return Likeness.BLURRED  # No tool can hold this integer. Some write the largest float, and some null.
    if is_number(copy) and is_number(original):
        return _compare_numbers(copy, original)
    if _has_lone_surrogate(original) and isinstance(copy, str) and is_blurred_text(copy):
        return Likeness.BLURRED
    return Likeness.DIFFERENT


def _has_lone_surrogate(text: object) -> bool:
    return isinstance(text, str) and re.search("[\ud800-\udfff]", text) is not None


def _compare_members(copy: JSONObject, original: JSONObject) -> Likeness:
    """Allow that a tool may have replaced a lone surrogate in a member's name."""
    least = Likeness.SAME
    for name, value in original.items():
        if name in copy:
            least = min(least, compare(copy[name], value))
        else:
            least = min(least, Likeness.BLURRED if _has_lone_surrogate(name) else Likeness.DIFFERENT)
    added = copy.keys() - original.keys()
    if any(least is Likeness.SAME or not is_blurred_text(name) for name in added):
        return Likeness.DIFFERENT
    return least


def _compare_numbers(copy: float, original: float) -> Likeness:
    try:
        if float(copy) != float(original):
            return Likeness.DIFFERENT
    except OverflowError:
        return Likeness.DIFFERENT
    return Likeness.BLURRED if abs(original) > MAX_SAFE_INTEGER else Likeness.SAME
