"""Whether the log lines have a way to the usage function."""

from collections.abc import Iterator
from typing import Any

from gatelet_infra.deploying.stack import Stack
from gatelet_infra.doctor.finding import Finding
from gatelet_infra.project import Project
from gatelet_infra.template.names import OVERFLOW_LOGS, logs_id, usage_queue_id

_BACKLOG = 100  # Files. Even 100,000 requests a second keep fewer waiting.


def check_usage(project: Project, stack: Stack) -> Iterator[Finding]:
    if project.usage is None:
        return
    groups = stack.resources("AWS::Logs::LogGroup")
    logs = stack.client("logs")
    own = [id for id in (*map(logs_id, project.entries), OVERFLOW_LOGS) if id in groups]
    lacking = [id for id in own if not any(map(_is_ours, _filters(logs, groups[id])))]
    if lacking:
        fix = "Deploy again. A log group takes two subscriptions at most, so remove one of your own if it has two."
        yield Finding("FAIL", f"Requests in {', '.join(lacking)} are not counted: it has no subscription.", fix)
    else:
        yield Finding("ok", "Each route's log is subscribed for usage.")

    queue = stack.resources("AWS::SQS::Queue").get(usage_queue_id(project.usage))
    if queue:
        names = ["ApproximateNumberOfMessages", "ApproximateNumberOfMessagesNotVisible"]
        counts = stack.client("sqs").get_queue_attributes(QueueUrl=queue, AttributeNames=names)["Attributes"]
        waiting = sum(int(counts[name]) for name in names)
        if waiting > _BACKLOG:
            fix = f"`gatelet logs {project.usage.name}` says why."
            yield Finding("FAIL", f"{waiting:,} files of log lines wait to be counted.", fix)


def _filters(logs: Any, group: str) -> list[dict[str, str]]:
    return list(logs.describe_subscription_filters(logGroupName=group)["subscriptionFilters"])


def _is_ours(subscription: dict[str, str]) -> bool:
    return '"gatelet"' in subscription.get("filterPattern", "")
