"""Logical ids that the template's parts and the build must agree on."""

from gatelet.config.needs import Extra
from gatelet_infra.entry import Unit, camel

RETENTION = "LogRetentionDays"
OVERFLOW_LOGS = "OverflowLogGroup"  # For the routes that the stack has no room to give a log group each.
START_SCRIPT = "gatelet-stream.sh"


def function_id(entry: Unit) -> str:
    return f"{entry.id}Function"


def logs_id(entry: Unit) -> str:
    return f"{entry.id}Logs"


def extras_of(entry: Unit) -> tuple[str, ...]:
    return tuple(sorted(extra.name for extra in entry.needs_of_kind(Extra)))


def layer_id(extras: tuple[str, ...]) -> str:
    """Functions with the same extras share a layer."""
    return f"{''.join(map(camel, extras)) or 'Base'}Layer"


def usage_queue_id(usage: Unit) -> str:
    """It does not end in Queue, as the queue of a route with a name like this one's would."""
    return f"{usage.id}Inbox"
