"""Sending off the caller's path."""

import logging
import threading
from collections import deque
from collections.abc import Callable

from ._errors import APIError
from ._forks import reset_after_fork

_MAX_WAITING = 10_000
_logger = logging.getLogger("trustlog")


def warn(error: Exception) -> None:
    _logger.warning("trustlog: a background trace failed: %s", error)


class Background:
    """Sends traces in order. Its thread is no daemon and ends with the queue, so Python flushes it at exit."""

    def __init__(self, on_error: Callable[[Exception], None]) -> None:
        self._on_error = on_error
        self.reset()
        reset_after_fork(self)

    def reset(self) -> None:
        self._changed = threading.Condition()
        self._waiting: deque[Callable[[], object]] = deque()  # the first is being sent

    def add(self, send: Callable[[], object]) -> None:
        with self._changed:
            waiting = len(self._waiting)
            if waiting < _MAX_WAITING:
                self._waiting.append(send)
        if waiting >= _MAX_WAITING:
            self._report(OverflowError(f"{_MAX_WAITING} traces are waiting already"))
        elif waiting == 0 and threading.main_thread().is_alive():
            threading.Thread(target=self._drain, name="trustlog", daemon=False).start()
        elif waiting == 0:
            self._drain()  # Python is exiting, and would not wait for a new thread

    def flush(self, timeout: float | None) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not self._waiting, timeout)

    def _drain(self) -> None:
        outage: APIError | None = None
        while True:
            try:
                if outage:
                    self._report(outage)
                else:
                    self._waiting[0]()
            except Exception as error:
                self._report(error)
                # To retry a whole backlog against a dead server would hold up the exit for hours.
                if isinstance(error, APIError) and error.transient and not threading.main_thread().is_alive():
                    outage = error
            with self._changed:
                self._waiting.popleft()
                if not self._waiting:
                    self._changed.notify_all()
                    return

    def _report(self, error: Exception) -> None:
        try:
            self._on_error(error)
        except Exception:
            _logger.exception("trustlog: on_error failed")
