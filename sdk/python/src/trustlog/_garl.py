"""Clients for programs that were written for GARL's SDK, where its calls differ from ours."""

from typing import Any

from ._async import AsyncClient
from ._client import Client
from ._encoding import JSONObject
from ._errors import APIError
from ._replies import Receipt
from ._trace import Category, Status


class Assessment(dict[str, Any]):
    """What assess_trust gives. It is true only if the agent is trusted, so a plain `if` is safe too."""

    def __bool__(self) -> bool:
        return bool(self["trusted"])


def assess_or_distrust(client: Client, agent_id: str, min_score: float, require_verified: bool) -> Assessment:
    try:
        return Assessment(client.assess_trust(agent_id, min_score, require_verified))
    except APIError as error:
        reason = f"it could not be checked: {error}"
        return Assessment(trusted=False, score=0, registered=False, recommendation="unknown", reason=reason)


class GarlClient(Client):
    """A Client whose is_trusted gives a dict, and which distrusts an agent that it could not check."""

    def verify(
        self, status: Status, task: str, duration_ms: float = 0, category: Category = "other", **details: Any
    ) -> Receipt:
        return super().verify(status, task, duration_ms=duration_ms, category=category, **details)

    def is_trusted(  # type: ignore[override]
        self, target_agent_id: str, min_score: float = 50, require_verified: bool = False
    ) -> JSONObject:
        return assess_or_distrust(self, target_agent_id, min_score, require_verified)

    def should_delegate(self, target_agent_id: str, *args: Any, **options: Any) -> bool:  # type: ignore[override]
        try:
            return super().should_delegate(target_agent_id, *args, **options)
        except APIError:
            return False

    def close(self) -> None:
        self.flush()


class AsyncGarlClient(AsyncClient):
    """A GarlClient whose methods run in the loop's threads."""

    _kind = GarlClient

    async def close(self) -> None:
        await self.flush()
