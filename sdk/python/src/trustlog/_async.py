"""The client, for asyncio."""

import asyncio
from collections.abc import Callable, Coroutine
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar, Unpack

from ._client import Client, Options

P = ParamSpec("P")
T = TypeVar("T")


def _in_thread(
    method: Callable[Concatenate[Client, P], T],
) -> Callable[Concatenate["AsyncClient", P], Coroutine[Any, Any, T]]:
    @wraps(method)
    async def call(self: "AsyncClient", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await asyncio.to_thread(method, self._client, *args, **kwargs)

    return call


class AsyncClient:
    """A Client whose methods run in the loop's threads. To cancel one does not withdraw its trace."""

    def __init__(self, api_key: str, agent_id: str, base_url: str, **options: Unpack[Options]) -> None:
        self._client = Client(api_key, agent_id, base_url, **options)
        self.agent_id = self._client.agent_id
        self.track = self._client.track  # which never blocks

    async def __aenter__(self) -> "AsyncClient":
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.flush()

    verify = _in_thread(Client.verify)
    log_action = _in_thread(Client.log_action)
    flush = _in_thread(Client.flush)
    verify_batch = _in_thread(Client.verify_batch)
    receipt = _in_thread(Client.receipt)
    disclose = _in_thread(Client.disclose)
    enrol_key = _in_thread(Client.enrol_key)
    request = _in_thread(Client.request)
    check_trust = _in_thread(Client.check_trust)
    is_trusted = _in_thread(Client.is_trusted)
    should_delegate = _in_thread(Client.should_delegate)
    search = _in_thread(Client.search)
    find_trusted_agent = _in_thread(Client.find_trusted_agent)
    route = _in_thread(Client.route)
    compare_with = _in_thread(Client.compare_with)
    get_score = _in_thread(Client.get_score)
    get_history = _in_thread(Client.get_history)
    endorse = _in_thread(Client.endorse)
