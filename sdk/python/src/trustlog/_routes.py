"""The calls whose answers are the server's word."""

from typing import Any, cast
from urllib.parse import quote

from ._delegation import Mode, Tier, assess, is_sound, least_rank, report
from ._encoding import JSONObject
from ._guard import Guard, guard
from ._http import API, Query
from ._trace import Category


def _segment(text: str) -> str:
    """Make text one segment of a path, so that it cannot name another route."""
    if not text.strip("."):
        raise ValueError(f"{text!r} is not an id")
    return quote(text, safe="")


class Routes:
    def __init__(self, api: API, agent_id: str) -> None:
        self._api = api
        self.agent_id = agent_id

    def request(
        self, method: str, path: str, *, query: Query | None = None, body: object = None, idempotency_key: str = ""
    ) -> Any:
        """Call any route under /api/v1. A write is logged once, however often it is retried."""
        return self._api.json(method, path, query, body, idempotency_key)

    def check_trust(self, agent_id: str) -> JSONObject:
        return self._get_object("/trust/verify", agent_id=agent_id)

    def assess_trust(self, agent_id: str, min_score: float = 50, require_verified: bool = False) -> JSONObject:
        """Return trusted, score, registered, recommendation and reason."""
        return assess(self.check_trust(agent_id), min_score, require_verified)

    def is_trusted(self, agent_id: str, min_score: float = 50, require_verified: bool = False) -> bool:
        return bool(self.assess_trust(agent_id, min_score, require_verified)["trusted"])

    def require_trust(self, min_score: float = 50, mode: Mode = "warn") -> Guard:
        """Decorate a function whose first argument is an agent's id. To block it is to return None."""
        return guard(lambda agent_id: self.assess_trust(agent_id, min_score), mode)

    def should_delegate(
        self,
        agent_id: str,
        min_score: float = 60,
        require_verified: bool = True,
        block_anomalies: bool = True,
        block_bronze: bool = True,
        min_tier: Tier = "silver",
    ) -> bool:
        """By default, want a verified agent of at least silver tier, with no flag. Never take a high risk."""
        rank = least_rank(min_tier, block_bronze)
        trust = self.check_trust(agent_id)
        return assess(trust, min_score, require_verified)["trusted"] and is_sound(trust, rank, block_anomalies)

    def get_delegation_report(self, agent_id: str) -> JSONObject:
        return report(self.check_trust(agent_id))

    def search(self, query: str = "", category: Category | None = None, limit: int = 10) -> list[JSONObject]:
        return self._get_list("/search", q=query, category=category, limit=limit)

    def find_trusted_agent(self, category: Category | None = None, min_score: float = 65) -> JSONObject | None:
        return next((agent for agent in self.search("", category, 5) if agent["trust_score"] >= min_score), None)

    def route(self, category: Category, min_tier: str = "silver", limit: int = 3) -> JSONObject:
        return self._get_object("/trust/route", category=category, min_tier=min_tier, limit=limit)

    def find_best_agent(self, category: Category, min_tier: Tier = "silver") -> JSONObject | None:
        return next(iter(self.route(category, min_tier)["recommendations"]), None)

    def compare_with(self, *agent_ids: str) -> list[JSONObject]:
        return self._get_list("/compare", agents=",".join([self.agent_id, *agent_ids]))

    def get_score(self) -> JSONObject:
        """Return the agent's profile."""
        return self._get_object(f"/agents/{self.agent_id}")

    def get_history(self, limit: int = 50) -> list[JSONObject]:
        return self._get_list(f"/agents/{self.agent_id}/history", limit=limit)

    def endorse(self, agent_id: str, context: str = "") -> JSONObject:
        return self._write("POST", "/endorse", target_agent_id=agent_id, context=context)

    def get_tier(self) -> Tier:
        return cast(Tier, self.get_score()["certification_tier"])

    def get_sovereign_id(self) -> str:
        return str(self.get_score()["sovereign_id"])

    def get_detail(self) -> JSONObject:
        return self._get_object(f"/agents/{self.agent_id}/detail")

    def get_agent_card(self, agent_id: str | None = None) -> JSONObject:
        return self._get_object(f"/agents/{self._or_own(agent_id)}/card")

    def get_compliance(self, agent_id: str | None = None) -> JSONObject:
        return self._get_object(f"/agents/{self._or_own(agent_id)}/compliance")

    def get_endorsements(self, agent_id: str | None = None) -> JSONObject:
        return self._get_object(f"/endorsements/{self._or_own(agent_id)}")

    def trust_vector(self, agent_id: str | None = None) -> JSONObject:
        return self._get_object(f"/agents/{self._or_own(agent_id)}/trust-vector")

    def register_webhook(self, url: str, events: list[str] | None = None) -> JSONObject:
        """Subscribe to some events. Only this reply has the webhook's secret."""
        events = events or ["trace_recorded", "milestone", "anomaly"]
        return self._write("POST", "/webhooks", agent_id=self.agent_id, url=url, events=events)

    def list_webhooks(self) -> list[JSONObject]:
        return self._get_list(f"/webhooks/{self.agent_id}")

    def update_webhook(
        self, webhook_id: str, is_active: bool | None = None, url: str | None = None, events: list[str] | None = None
    ) -> JSONObject:
        path = f"/webhooks/{self.agent_id}/{_segment(webhook_id)}"
        return self._write("PATCH", path, is_active=is_active, url=url, events=events)

    def delete_webhook(self, webhook_id: str) -> bool:
        self.request("DELETE", f"/webhooks/{self.agent_id}/{_segment(webhook_id)}")
        return True

    def evaluate_action(self, /, action_type: str, side_effect_class: str, **fields: Any) -> JSONObject:
        """Ask the gate for a decision, and for a token if it allows the action."""
        fields |= {"agent_id": self.agent_id, "action_type": action_type, "side_effect_class": side_effect_class}
        return self._write("POST", "/capability/evaluate", **fields)

    def revoke_capability_token(self, token_hash: str, reason: str | None = None, cascade: bool = True) -> JSONObject:
        return self._write("POST", "/capability/revoke", token_hash=token_hash, reason=reason, cascade=cascade)

    def submit_action_receipt(self, /, **fields: Any) -> JSONObject:
        """Log an action. The policy is not applied to its receipt."""
        fields = {"runtime": "custom", "protocol": "raw-http", **fields, "agent_id": self.agent_id}
        return self._write("POST", "/receipts", **fields)

    def undo_receipt(self, receipt_id: str, reason: str | None = None) -> JSONObject:
        return self._write("POST", f"/receipts/{_segment(receipt_id)}/undo", reason=reason)

    def soft_delete(self, confirmation: str = "DELETE_CONFIRMED") -> JSONObject:
        """Close the agent's record, for good."""
        return self._write("DELETE", f"/agents/{self.agent_id}", confirmation=confirmation)

    def anonymize(self, confirmation: str = "ANONYMIZE_CONFIRMED") -> JSONObject:
        """Close the agent's record and destroy its text, for good."""
        return self._write("POST", f"/agents/{self.agent_id}/anonymize", confirmation=confirmation)

    def _or_own(self, agent_id: str | None) -> str:
        return _segment(agent_id or self.agent_id)

    def _write(self, method: str, path: str, /, **fields: Any) -> JSONObject:
        body = {name: value for name, value in fields.items() if value is not None}
        return cast(JSONObject, self.request(method, path, body=body))

    def _get_object(self, path: str, **query: str | int | None) -> JSONObject:
        return cast(JSONObject, self._api.json("GET", path, query))

    def _get_list(self, path: str, **query: str | int | None) -> list[JSONObject]:
        return cast(list[JSONObject], self._api.json("GET", path, query))
