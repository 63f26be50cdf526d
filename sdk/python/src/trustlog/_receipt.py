"""The check of a whole receipt, by the steps in docs/formats.md."""

import json
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from ._certificate import IN_LOG, Certificate, open_certificate
from ._copies import check_copies
from ._disclosure import Disclosure, open_disclosure
from ._encoding import JSONObject, parse_json
from ._errors import AmbiguityError, ReceiptError, demand, false
from ._inclusion import check_inclusion, demand_checked_quorum
from ._leaf import TraceLeaf, parse_trace_leaf
from ._policy import Policy
from ._reading import Backing, Reading
from ._text import MAX_DISCLOSURE_SIZE, MAX_FILE_SIZE, decode_text

# The members that say what kind a file is, when they have these types. No honest file has two.
_KIND_MARKS = {
    "certificate": dict,
    "disclosure": dict,
    "receipt": dict,
    "token_hash": str,
    "state": dict,
    "badge": dict,
    "passport": dict,
    "payload": dict,
    "data": dict,
}

_NOT_RECEIPT = 'the file is not a trace\'s receipt, which has "certificate" and "log"'


@dataclass(frozen=True)
class Proof:
    """A trace that has been proved to be in a log."""

    origin: str
    size: int
    root: bytes
    witnesses: tuple[str, ...]
    index: int
    payload: JSONObject
    """What the certificate says, as it was signed. The agent's name and scores rest on that alone, until an audit."""
    unproved: tuple[str, ...] = ()
    """Sorted JSON Pointers to the values of the file that nothing backs. Each covers all below it."""
    signed_only: tuple[str, ...] = ()
    """The same, to the values that the operator signed but that are not in the log."""
    disclosure: Disclosure | None = None
    """The private text that the file proves, if it is a disclosure."""


class _Read(NamedTuple):
    """A file, and the objects in it that are checked."""

    file: Reading
    receipt: Reading  # the file itself, unless that is a disclosure
    certified: Reading
    logged: Reading
    shown: Reading | None  # a disclosure's text


def verify_receipt(file: bytes | str | JSONObject, policy: Policy | str | bytes) -> Proof:
    """Check a receipt or a disclosure, or what was parsed from one, or raise ReceiptError.

    It uses no network. All trust comes from the policy.
    """
    evidence = b""
    try:
        saved = json.dumps(file) if isinstance(file, dict) else file
        evidence = saved.encode(errors="surrogatepass") if isinstance(saved, str) else saved
        return _verify_file(saved, len(evidence), policy if isinstance(policy, Policy) else Policy(policy))
    except ReceiptError as error:
        error.file = evidence
        raise
    except (ValueError, RecursionError) as error:
        raise ReceiptError("could not check", str(error), evidence) from error


def _verify_file(file: bytes | str, size: int, policy: Policy) -> Proof:
    text, guessed_encoding = decode_text(file, MAX_DISCLOSURE_SIZE)
    try:
        read = _read_large_file if size > MAX_FILE_SIZE else _read_receipt
        return _verify_read(read(text), policy)
    except ReceiptError as error:
        # The guess may be what is wrong, though it cannot make a key repeat.
        if not guessed_encoding or isinstance(error, AmbiguityError):
            raise
        raise ValueError(
            f"the file is not UTF-8, and does not verify as Windows-1252 ({error.reason}); "
            "use the file as it was issued"
        ) from None


def _verify_read(read: _Read, policy: Policy) -> Proof:
    """Go from the policy to the checkpoint, from there to the leaf, and from the leaf to the certificate and text."""
    file, receipt, certified, logged, shown = read
    checkpoint, index, leaf_bytes = check_inclusion(logged, policy)
    leaf = parse_trace_leaf(leaf_bytes)
    certificate = open_certificate(certified, leaf)
    _prove_copies(receipt, certificate, leaf)
    disclosure = open_disclosure(shown, leaf) if shown else None
    demand_checked_quorum(checkpoint, policy)
    return Proof(
        origin=checkpoint.origin,
        size=checkpoint.size,
        root=checkpoint.root,
        witnesses=checkpoint.witnesses,
        index=index,
        payload=certificate.payload.members,
        unproved=tuple(file.pointers(Backing.UNPROVED)),
        signed_only=tuple(file.pointers(Backing.SIGNED_ONLY)),
        disclosure=disclosure,
    )


def _read_receipt(text: str) -> _Read:
    """Start the reading of a file.

    This is the one place that decides a file's kind, so none can be shown as one thing and checked as another.
    """
    members = parse_json(text)
    if not isinstance(members, dict):
        raise ValueError(_NOT_RECEIPT)
    file = Reading(members)

    # A mark in another letter case gives no kind, but other readers may take it for one,
    # so it still counts against a second.
    marks = []
    for mark, marking_type in _KIND_MARKS.items():
        if any(isinstance(members[name], marking_type) for name in file.namesakes(mark)):
            marks.append(file.namesake(mark))
    if len(marks) > 1:
        raise false(f"the file has both {marks[0]!r} and {marks[1]!r}, but a file is of one kind")
    if marks not in (["certificate"], ["disclosure"]):
        raise ValueError(_NOT_RECEIPT)

    shown = file.child("disclosure") if marks == ["disclosure"] else None
    receipt = file.child("trace") if shown else file
    if receipt is None:
        raise ValueError('the disclosure lacks its receipt, under "trace"')
    certified = receipt.child("certificate")
    logged = receipt.child("log")
    if certified is None or logged is None:
        raise ValueError(_NOT_RECEIPT)
    return _Read(file, receipt, certified, logged, shown)


def _read_large_file(text: str) -> _Read:
    """Read a file that is too large to be anything but a disclosure."""
    with suppress(ValueError, ReceiptError):
        read = _read_receipt(text)
        if read.shown:
            return read
    raise ValueError(
        f"the file is over the limit of {MAX_FILE_SIZE >> 20} MiB, or {MAX_DISCLOSURE_SIZE >> 20} MiB for a disclosure"
    )


def _prove_copies(file: Reading, certificate: Certificate, leaf: TraceLeaf) -> None:
    """Hold what a reader of the file sees first to what was proved."""
    payload = certificate.payload.members
    short_hash = payload["trace_hash"][:8]
    signed = {name: value for name, value in payload.items() if name not in IN_LOG}
    in_log = {
        "id": payload.get("trace_id"),
        "created_at": payload["timestamp"],
        "short_hash": short_hash,
        "public_key": certificate.key.hex(),
        "key_id": leaf.key_id,
        "created": leaf.created,
        "original_signed_at": leaf.created,
        "models": [],  # unless the payload has some
        "attestations": [],
        **{name: value for name, value in payload.items() if name in IN_LOG},
    }
    file.mark(Backing.SIGNED_ONLY, check_copies(file, signed))
    file.mark(Backing.PROVED, check_copies(file, in_log))
    for inner in (certificate.whole, certificate.proof):
        check_copies(inner, signed)
        check_copies(inner, in_log)
    certificate.proof.mark(Backing.PROVED, ["created"])

    # The link stays unproved, since nothing vouches for its host.
    if file.has("receipt_url"):
        link = file.get("receipt_url")
        leads_here = isinstance(link, str) and link.endswith(f"/r/{short_hash}")
        demand(leads_here, f'"receipt_url" does not lead to {short_hash}')
