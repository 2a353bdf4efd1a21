"""A CloudWatch dashboard, and alarms for a stack that names a topic for them."""

import json
from collections.abc import Sequence
from typing import Any

from gatelet_infra.entry import Unit
from gatelet_infra.template.api import Api
from gatelet_infra.template.api_resources import title_of
from gatelet_infra.template.document import Document
from gatelet_infra.template.names import usage_queue_id
from gatelet_infra.template.syntax import Call, is_given, ref, sub

_DASHBOARD, _HAS_DASHBOARD = "CreateDashboard", "HasDashboard"
_TOPIC, _HAS_ALARMS, _LATENCY = "AlarmTopic", "HasAlarms", "AlarmLatencyMs"
_MOST_LOG_GROUPS = 50  # In one query.
_ERROR_SHARE = 0.05
_LONGEST_WAIT = 1800


def add_dashboard(document: Document, apis: Sequence[Api], log_groups: Sequence[str]) -> None:
    description = "Whether to make a CloudWatch dashboard. An account's first three are free."
    document.parameter(_DASHBOARD, Description=description, Default="true", AllowedValues=["true", "false"])
    document.add("Conditions", _HAS_DASHBOARD, Call("Equals", [ref(_DASHBOARD), "true"]))
    front = [["AWS/ApiGateway", name, *_dimension(api)] for api in apis for name in ("Count", *_error_metrics(api))]
    groups = " | ".join(f"SOURCE '${{{group}}}'" for group in log_groups[-_MOST_LOG_GROUPS:])
    faults = "filter ispresent(faults.0) | fields @timestamp, api, status, request_id, faults.0 | sort @timestamp desc"
    widgets = [
        _graph("Requests", [_per_api("Requests", "Sum")]),
        _graph("Latency, p95 in ms", [_per_api("Latency", "p95")]),
        _graph("Errors (5xx)", [_per_api("Errors", "Sum")]),
        _graph("Refused by a policy", [_per_api("Refusals", "Sum")]),
        *([_graph("At API Gateway, with what no function saw", front, stat="Sum")] if front else []),
        _widget("log", "Latest faults", query=f"{groups} | {faults} | limit 50"),
    ]
    body = '{"widgets": [\n' + ",\n".join(map(json.dumps, widgets)) + "\n]}\n"
    document.resource("Dashboard", "AWS::CloudWatch::Dashboard", {"DashboardBody": sub(body)}, Condition=_HAS_DASHBOARD)


def add_alarms(document: Document, apis: Sequence[Api], usage: Unit | None) -> None:
    """On API Gateway's own metrics, which also count a function that crashed or was throttled."""
    if not (apis or usage):
        return
    topic = "The ARN of an SNS topic for alarms on errors and latency. Empty for no alarms."
    document.parameter(_TOPIC, Description=topic, Default="", AllowedPattern="^(arn:[a-z-]+:sns:.+)?$")
    document.add("Conditions", _HAS_ALARMS, is_given(_TOPIC))
    for api in apis:
        slow = "The 95th percentile of latency above which the alarm goes off."
        document.parameter(_LATENCY, Type="Number", Description=slow, Default=2000, MinValue=1)
        name, value = _dimension(api)
        source = {"Namespace": "AWS/ApiGateway", "Dimensions": [{"Name": name, "Value": sub(value)}]}
        lasting = {"Period": 60, "EvaluationPeriods": 5, "DatapointsToAlarm": 3}
        errors = {"MetricName": _error_metrics(api)[1], "Statistic": "Average", "Threshold": _ERROR_SHARE}
        latency = {"MetricName": "Latency", "ExtendedStatistic": "p95", "Threshold": ref(_LATENCY)}
        _alarm(document, f"{api.id}Errors", f"Over {_ERROR_SHARE:.0%} of requests fail.", source | errors | lasting)
        _alarm(document, f"{api.id}Latency", "Requests are slow.", source | latency | lasting)
    if usage:
        queue = Call("GetAtt", f"{usage_queue_id(usage)}.QueueName")
        source = {"Namespace": "AWS/SQS", "Dimensions": [{"Name": "QueueName", "Value": queue}]}
        waiting = {"MetricName": "ApproximateAgeOfOldestMessage", "Statistic": "Maximum", "Threshold": _LONGEST_WAIT}
        rule = source | waiting | {"Period": 300, "EvaluationPeriods": 1}
        _alarm(document, f"{usage.id}Late", "Requests have been waiting to be counted for half an hour.", rule)


def _dimension(api: Api) -> tuple[str, str]:
    """Its value is in the syntax of Fn::Sub."""
    return ("ApiName", title_of(api)) if api.is_rest else ("ApiId", f"${{{api.id}}}")


def _error_metrics(api: Api) -> tuple[str, str]:
    return ("4XXError", "5XXError") if api.is_rest else ("4xx", "5xx")


def _alarm(document: Document, name: str, description: str, rule: dict[str, Any]) -> None:
    properties = {
        "AlarmDescription": description,
        **rule,
        "ComparisonOperator": "GreaterThanThreshold",
        "TreatMissingData": "notBreaching",
        "AlarmActions": [ref(_TOPIC)],
        "OKActions": [ref(_TOPIC)],
    }
    document.resource(f"{name}Alarm", "AWS::CloudWatch::Alarm", properties, Condition=_HAS_ALARMS)


def _per_api(metric: str, statistic: str) -> list[dict[str, str]]:
    """A search, so that the dashboard does not grow with the project."""
    search = f'{{Gatelet,api,stack}} MetricName="{metric}" stack="${{AWS::StackName}}"'
    return [{"id": "all", "expression": f"SEARCH('{search}', '{statistic}', 60)", "label": "${!PROP('Dim.api')}"}]


def _graph(title: str, metrics: Sequence[object], **more: str) -> dict[str, Any]:
    return _widget("metric", title, metrics=metrics, period=60, **more)


def _widget(kind: str, title: str, **properties: object) -> dict[str, Any]:
    return {
        "type": kind,
        "width": 12,
        "height": 6,
        "properties": {"title": title, "region": "${AWS::Region}", **properties},
    }
