"""The decorator that checks an agent before work is handed to it."""

import asyncio
import inspect
import logging
from collections.abc import Callable
from functools import wraps
from typing import Any, get_args

from ._delegation import Mode
from ._encoding import JSONObject
from ._errors import APIError

Guard = Callable[[Callable[..., Any]], Callable[..., Any]]


def guard(assess: Callable[[str], JSONObject], mode: Mode) -> Guard:
    """Return a decorator for a function, or a coroutine function, whose first argument is an agent's id."""
    # A misspelt "block" must not let work through.
    if mode not in get_args(Mode):
        raise ValueError('the mode is "warn" or "block"')

    def admits(agent_id: str) -> bool:
        try:
            verdict = assess(agent_id)
        except APIError as error:
            verdict = {"trusted": False, "reason": f"it could not be checked: {error}"}
        if not verdict["trusted"]:
            logging.getLogger("trustlog").warning("agent %r is not trusted: %s", agent_id, verdict["reason"])
        return bool(verdict["trusted"]) or mode == "warn"

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def call(target_agent_id: str, *args: Any, **kwargs: Any) -> Any:
            return function(target_agent_id, *args, **kwargs) if admits(target_agent_id) else None

        @wraps(function)
        async def call_async(target_agent_id: str, *args: Any, **kwargs: Any) -> Any:
            if not await asyncio.to_thread(admits, target_agent_id):
                return None
            return await function(target_agent_id, *args, **kwargs)

        return call_async if inspect.iscoroutinefunction(function) else call

    return decorate
