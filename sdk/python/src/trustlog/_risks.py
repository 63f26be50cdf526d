"""The counts and flags that a leaf has of a trace's private text, as docs/formats.md gives them."""

from collections.abc import Iterable

from ._encoding import JSONObject

_HIGH_RISK = {
    *("shell_exec", "file_write", "file_delete", "system_command", "raw_sql"),
    *("eval", "exec", "subprocess", "os_command"),
}
_MEDIUM_RISK = {"file_read", "web_request", "db_query", "http_request", "api_call", "network_access"}


def count_risky_tools(calls: Iterable[JSONObject]) -> tuple[int, int]:
    """Count the distinct tools of high risk, and of medium risk."""
    # The log lowers each letter by itself, so a dotted capital I becomes a plain i.
    called = {call["name"].replace("\u0130", "i").lower() for call in calls}
    return len(called & _HIGH_RISK), len(called & _MEDIUM_RISK)


def signals_of(context: JSONObject) -> tuple[bool, ...]:
    """Return a security context's flags for prompt injection, leak risk and sandbox."""
    return tuple(bool(context.get(name)) for name in ("prompt_injection_detected", "data_leak_risk", "sandboxed"))
