"""Decisions about another agent, from the server's answer to a trust check."""

from typing import Literal, get_args

from ._encoding import JSONObject

Tier = Literal["bronze", "silver", "gold", "enterprise"]
Mode = Literal["warn", "block"]

_TIERS = get_args(Tier)


def assess(trust: JSONObject, min_score: float, require_verified: bool) -> JSONObject:
    """Say whether an agent is to be trusted, and why."""
    score = trust["trust_score"]
    doubt = None
    if not trust["registered"]:
        doubt = "the log has no record of the agent"
    elif not score >= min_score:  # so that a minimum of NaN trusts nobody
        doubt = f"its score of {score} is below {min_score}"
    elif require_verified and not trust["verified"]:
        doubt = "it has too few traces to be verified"
    return {
        "trusted": doubt is None,
        "score": score,
        "registered": trust["registered"],
        "recommendation": trust["recommendation"],
        "reason": doubt or "it meets the requirements",
    }


def least_rank(min_tier: str, block_bronze: bool) -> int:
    """Return the place of the lowest tier that will do."""
    if min_tier not in _TIERS:
        raise ValueError(f"a tier is one of {', '.join(_TIERS)}")
    return max(_TIERS.index(min_tier), 1 if block_bronze else 0)


def is_sound(trust: JSONObject, rank: int, block_anomalies: bool) -> bool:
    """Report whether a registered agent has a high enough tier, no high risk and, if asked, no flag."""
    if block_anomalies and trust["anomalies"]:
        return False
    return trust["risk_level"] not in ("high", "critical") and trust["certification_tier"] in _TIERS[rank:]


def report(trust: JSONObject) -> JSONObject:
    """Sum a trust check up, for one who may hand the agent work."""
    recommendation = trust["recommendation"]
    return {
        "agent_id": trust["agent_id"],
        "name": trust.get("name", "Unknown"),
        "trust_score": trust["trust_score"],
        "recommendation": recommendation,
        "risk_level": trust["risk_level"],
        "certification_tier": trust.get("certification_tier", "bronze"),
        "safe_for_general": recommendation in ("trusted", "trusted_with_monitoring"),
        "safe_for_sensitive": recommendation == "trusted",
        "has_anomalies": bool(trust.get("anomalies")),
        "dimensions": trust.get("dimensions", {}),
        "last_active": trust.get("last_active"),
    }
