"""Asks a server for a receipt until it gives one that can be judged."""

import json
import time
from collections.abc import Callable

from ._encoding import JSONObject
from ._errors import APIError, QuorumError, ReceiptError
from ._http import PAUSES
from ._policy import Policy, without_quorum
from ._receipt import Proof, verify_receipt

# How long a server waits for its witnesses. A client that has waited as long does not ask again.
_PATIENCE = 10

_NOTICE = "something answered with what is not a receipt, as a proxy may"
_UNWITNESSED = (
    "the log has signed it, but the policy's quorum of witnesses has not cosigned in time; "
    "ask for the receipt again later"
)

Differs = Callable[[JSONObject], str | None]
"""Names a field in which a proven trace is not the one that is wanted. A valid receipt for other work is no use."""


class Receipt(JSONObject):
    """The server's reply about a trace."""

    def __init__(self, file: bytes) -> None:
        super().__init__(json.loads(file))
        self.file = file
        """The reply as it arrived."""
        self.proof: Proof | None = None
        """What the client's policy proved, if it has one."""
        self.text_salt: bytes | None = None
        """For a signed trace: the leaf has the SHA-256 of this and then the task."""


def obtain_receipt(ask: Callable[[], bytes], policy: Policy | None, differs: Differs) -> Receipt:
    """Get a receipt that is valid under the policy, if there is one. It must be safe to call ask again.

    Late witnesses and a proxy's notice say nothing against a log, so ask again, and in the end say "could not check".
    """
    deadline = time.monotonic() + _PATIENCE
    outcome = _judge(ask(), policy, differs)
    for pause in PAUSES:
        if isinstance(outcome, Receipt) or time.monotonic() + pause > deadline:
            break
        time.sleep(pause)
        try:
            file = ask()
        except APIError:
            break  # The first answer says more: the trace may be in the log.
        outcome = _judge(file, policy, differs)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _judge(file: bytes, policy: Policy | None, differs: Differs) -> Receipt | Exception:
    """Return an error that asking again may mend, and raise any other."""
    if not _is_about_a_trace(file):
        return ReceiptError("could not check", _NOTICE, file) if policy else APIError(0, _NOTICE)
    receipt = Receipt(file)
    if policy is None:
        return receipt
    try:
        receipt.proof = _prove(file, policy, differs)
    except QuorumError as error:
        _prove(file, without_quorum(policy), differs)  # Late witnesses must not hide what else is wrong.
        return ReceiptError("could not check", _UNWITNESSED if error.verdict == "false" else error.reason, file)
    return receipt


def _is_about_a_trace(file: bytes) -> bool:
    try:
        reply = json.loads(file)
    except (ValueError, RecursionError):
        return False
    return isinstance(reply, dict) and any(map(reply.get, ("trace_hash", "certificate", "disclosure")))


def _prove(file: bytes, policy: Policy, differs: Differs) -> Proof:
    proof = verify_receipt(file, policy)
    field = differs(proof.payload)
    if field:
        raise ReceiptError("false", f"it is for other work, with another {field}", file)
    return proof
