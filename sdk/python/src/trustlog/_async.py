"""The client, for asyncio."""

import asyncio
from collections.abc import Callable, Coroutine
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, Unpack

from ._client import Client, Options

P = ParamSpec("P")
T = TypeVar("T")


def _in_thread(
    method: Callable[Concatenate[Client, P], T],
) -> Callable[Concatenate["AsyncClient", P], Coroutine[Any, Any, T]]:
    @wraps(method)
    async def call(self: "AsyncClient", /, *args: P.args, **kwargs: P.kwargs) -> T:
        own: Callable[P, T] = getattr(self._client, method.__name__)  # a subclass may have its own
        return await asyncio.to_thread(own, *args, **kwargs)

    return call


class AsyncClient:
    """A Client whose methods run in the loop's threads. To cancel one does not withdraw its trace."""

    _kind: type[Client] = Client

    def __init__(self, api_key: str, agent_id: str, base_url: str, **options: Unpack[Options]) -> None:
        self._client = self._kind(api_key, agent_id, base_url, **options)
        self.agent_id = self._client.agent_id
        self.track = self._client.track  # which never blocks
        self.require_trust = self._client.require_trust

    async def __aenter__(self) -> Self:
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
    assess_trust = _in_thread(Client.assess_trust)
    get_delegation_report = _in_thread(Client.get_delegation_report)
    find_best_agent = _in_thread(Client.find_best_agent)
    get_tier = _in_thread(Client.get_tier)
    get_sovereign_id = _in_thread(Client.get_sovereign_id)
    get_detail = _in_thread(Client.get_detail)
    get_agent_card = _in_thread(Client.get_agent_card)
    get_compliance = _in_thread(Client.get_compliance)
    get_endorsements = _in_thread(Client.get_endorsements)
    trust_vector = _in_thread(Client.trust_vector)
    register_webhook = _in_thread(Client.register_webhook)
    list_webhooks = _in_thread(Client.list_webhooks)
    update_webhook = _in_thread(Client.update_webhook)
    delete_webhook = _in_thread(Client.delete_webhook)
    evaluate_action = _in_thread(Client.evaluate_action)
    revoke_capability_token = _in_thread(Client.revoke_capability_token)
    submit_action_receipt = _in_thread(Client.submit_action_receipt)
    undo_receipt = _in_thread(Client.undo_receipt)
    soft_delete = _in_thread(Client.soft_delete)
    anonymize = _in_thread(Client.anonymize)
