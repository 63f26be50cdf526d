"""Checkpoints, and the proof that a leaf is under one."""

import re
from dataclasses import dataclass
from hashlib import sha256

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from ._copies import check_copies
from ._encoding import from_base64
from ._errors import QuorumError, ReceiptError, demand, false
from ._policy import COSIGNATURE, KEY_NAME, ML_DSA, NoteKey, Policy
from ._reading import Backing, Reading

_MAX_SIGNATURES = 100
_ML_DSA_COSIGNATURE_SIZE = 8 + 2420  # a time, and the signature
_PROOF_START = "c2sp.org/tlog-proof@v1\nindex "
_NOT_A_NOTE = "the checkpoint is not a signed note; it may have been cut short, or saved in another encoding"


@dataclass(frozen=True)
class Checkpoint:
    origin: str
    size: int
    root: bytes
    witnesses: tuple[str, ...]
    unchecked: tuple[str, ...]
    """The witnesses that seem to have cosigned with ML-DSA, which is not checked here."""


def _parse_size(text: str) -> int:
    demand(re.fullmatch(r"0|[1-9][0-9]{0,18}", text) and int(text) < 1 << 63, f"{text[:32]!r} is not a plain number")
    return int(text)


def _parse_hash(text: str) -> bytes:
    raw = from_base64(text)
    demand(len(raw) == 32, f"{text[:50]!r} is not a hash in base64")
    return raw


class _Note:
    def __init__(self, signed: str) -> None:
        """Split a signed note, and verify nothing. What is not one says nothing against a log, so is not false."""
        text, blank, block = signed.rpartition("\n\n")
        *lines, end = block.split("\n")
        is_text = not re.search(r"[\x00-\x09\x0b-\x1f\ud800-\udfff]", signed)
        if not is_text or not blank or end or not 1 <= len(lines) <= _MAX_SIGNATURES:
            raise ValueError(_NOT_A_NOTE)
        self.lines = text.split("\n")
        self._text = text.encode() + b"\n"
        self._signatures: dict[tuple[str, bytes], bytes] = {}
        for line in lines:
            dash, name, encoded = [*line.split(" ", 2), "", ""][:3]
            raw = from_base64(encoded, lenient=True)
            if dash != "—" or not KEY_NAME.fullmatch(name) or len(raw) <= 4:
                raise ValueError(_NOT_A_NOTE)
            self._signatures.setdefault((name, raw[:4]), from_base64(encoded)[4:])

    def seems_signed_by(self, key: NoteKey) -> bool:
        """Check only the size of an ML-DSA key's first signature, if it has one."""
        signature = self._signatures.get((key.name, key.id))
        if signature is None:
            return False
        demand(len(signature) == _ML_DSA_COSIGNATURE_SIZE, f"the signature of {key.name!r} is not valid")
        return True

    def signed_by(self, key: NoteKey) -> bool:
        """Check an Ed25519 key's first signature, if it has one."""
        signature = self._signatures.get((key.name, key.id))
        if signature is None:
            return False
        message = self._text
        if key.kind == COSIGNATURE:
            time, signature = int.from_bytes(signature[:8]), signature[8:]
            message = b"cosignature/v1\ntime %d\n%s" % (time, message)
        try:
            Ed25519PublicKey.from_public_bytes(key.public).verify(signature, message)
        except InvalidSignature:
            raise false(f"the signature of {key.name!r} is not valid") from None
        return True


def _open_checkpoint(signed: str, policy: Policy) -> Checkpoint:
    if not policy.logs:
        raise ValueError("the policy lists no log")
    note = _Note(signed)
    origin = note.lines[0]
    # Only a key that is named for this origin can speak for it.
    signers = [key for key in policy.logs if key.name == origin and note.signed_by(key)]
    demand(signers, f"the checkpoint is not signed by a key that the policy has for {origin[:100]!r}")
    listed = policy.witnesses.items()
    witnesses = tuple(name for name, key in listed if key.kind != ML_DSA and note.signed_by(key))
    unchecked = tuple(name for name, key in listed if key.kind == ML_DSA and note.seems_signed_by(key))
    demand(len(note.lines) >= 3 and all(note.lines), "a checkpoint needs an origin line, a size line and a root line")
    checkpoint = Checkpoint(origin, _parse_size(note.lines[1]), _parse_hash(note.lines[2]), witnesses, unchecked)
    if not policy.quorum_met(witnesses + unchecked):
        count = f"{len(witnesses + unchecked)} of the policy's {len(policy.witnesses)} witnesses cosigned"
        raise QuorumError("false", f"the witness quorum is not met: {count}; fetch a witnessed copy from the log")
    return checkpoint


def demand_checked_quorum(checkpoint: Checkpoint, policy: Policy) -> None:
    """Raise "could not check" if the quorum rests on ML-DSA. Call it last, so that it hides nothing false."""
    if policy.quorum_met(checkpoint.witnesses):
        return
    reason = (
        f"the witness quorum needs the ML-DSA cosignature of {', '.join(checkpoint.unchecked)}, "
        "which this checker cannot check; use trustlog-verify"
    )
    others_may_come = policy.quorum_met(name for name, key in policy.witnesses.items() if key.kind != ML_DSA)
    error = QuorumError if others_may_come else ReceiptError
    raise error("could not check", reason)


def _climb(leaf: bytes, index: int, size: int, siblings: list[bytes]) -> bytes:
    """Return the root that an inclusion proof leads to, as RFC 9162 §2.1.3.2 does."""
    demand(index < size, f"entry {index} is outside a tree of size {size}")
    last = size - 1
    levels = [level for level in range(last.bit_length()) if index >> level & 1 or index >> level < last >> level]
    demand(len(siblings) == len(levels), f"the proof has {len(siblings)} hashes, not {len(levels)}")
    node = sha256(b"\0" + leaf).digest()
    for level, sibling in zip(levels, siblings, strict=True):
        node = sha256(b"\1" + (sibling + node if index >> level & 1 else node + sibling)).digest()
    return node


def check_inclusion(logged: Reading, policy: Policy) -> tuple[Checkpoint, int, bytes]:
    """Check and mark a receipt's "log" member, and return its checkpoint, index and leaf.

    The checkpoint has yet to pass demand_checked_quorum.
    """
    leaf_text = logged.get("leaf")
    proof = logged.get("proof")
    if not isinstance(leaf_text, str) or not isinstance(proof, str):
        raise false("a leaf and a proof are required")
    leaf = from_base64(leaf_text)
    demand(leaf, "the leaf is not canonical base64")

    head, blank, signed = proof.partition("\n\n")
    demand(blank and head.startswith(_PROOF_START), "the proof is not a plain tlog-proof")
    index_text, *hashes = head.removeprefix(_PROOF_START).split("\n")
    index = _parse_size(index_text)
    siblings = [_parse_hash(text) for text in hashes]
    copies = check_copies(logged, {"index": index})

    checkpoint = _open_checkpoint(signed, policy)
    root = _climb(leaf, index, checkpoint.size, siblings)
    demand(root == checkpoint.root, "the proof does not lead to the checkpoint's root")
    logged.mark(Backing.PROVED, ["leaf", "proof", *copies])
    return checkpoint, index, leaf
