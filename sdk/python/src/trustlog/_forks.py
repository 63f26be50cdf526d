"""A forked child has its parent's locks and queues, but none of the threads that would release them."""

import codecs
import os
from typing import Protocol
from weakref import WeakSet


class _Resettable(Protocol):
    def reset(self) -> None: ...


_live: WeakSet[_Resettable] = WeakSet()
reset_after_fork = _live.add


def _reset_all() -> None:
    for each in _live:
        each.reset()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_all)
    # A socket loads this on first use, and a fork in the midst of that leaves the child unable to connect.
    codecs.lookup("idna")
