"""What goes into the log, whether requests are traced, and how the log reaches the usage function."""

from collections.abc import Sequence
from typing import Any

from gatelet.front import log
from gatelet.telemetry import arrival, tracing
from gatelet_infra.entry import Unit
from gatelet_infra.template.document import Document
from gatelet_infra.template.names import function_id, logs_id
from gatelet_infra.template.rights import policy, statement
from gatelet_infra.template.syntax import Call, arn_of, only_if, ref, sub

_ADDRESSES, _TRACING, _IS_TRACED, _POLICY = "LogClientAddresses", "Tracing", "IsTraced", "TracingPolicy"
_REQUESTS = '{ $.service = "gatelet" && $.message = "request" }'
_MOST_PERMISSIONS = 30  # A function's own policy holds 20 KB. A larger project gets one permission for all logs.

VARIABLES = {
    log.STACK_VARIABLE: ref("AWS::StackName"),
    arrival.ADDRESSES_VARIABLE: ref(_ADDRESSES),
    tracing.VARIABLE: ref(_TRACING),
}
FUNCTION_PROPERTIES = {"Tracing": Call("If", [_IS_TRACED, "Active", "PassThrough"])}
MANAGED_POLICY = only_if(_IS_TRACED, ref(_POLICY))


def add_options(document: Document) -> None:
    addresses = "How a client's address is logged: in full, masked to its /24 or /48, or not at all."
    document.parameter(_ADDRESSES, Description=addresses, Default="full", AllowedValues=[*arrival.ADDRESS_FORMS])
    traced = "Whether X-Ray records a segment for sampled requests. X-Ray charges for it."
    document.parameter(_TRACING, Description=traced, Default="false", AllowedValues=["true", "false"])
    document.add("Conditions", _IS_TRACED, Call("Equals", [ref(_TRACING), "true"]))
    # X-Ray has no resources to confine these to.
    rights = policy([statement(["xray:PutTelemetryRecords", "xray:PutTraceSegments"], "*")])
    document.resource(_POLICY, "AWS::IAM::ManagedPolicy", {"PolicyDocument": rights}, Condition=_IS_TRACED)


def subscribe(document: Document, usage: Unit, sources: Sequence[Unit]) -> dict[str, Any]:
    """Gives the usage function's events. SAM makes a subscription and a permission of each."""
    subscriptions = {name: {"LogGroupName": ref(name), "FilterPattern": _REQUESTS} for name in map(logs_id, sources)}
    if len(subscriptions) <= _MOST_PERMISSIONS:
        return {name: {"Type": "CloudWatchLogs", "Properties": each} for name, each in subscriptions.items()}

    permission = f"{usage.id}Permission"
    for_all = {
        "FunctionName": ref(function_id(usage)),
        "Action": "lambda:InvokeFunction",
        "Principal": "logs.amazonaws.com",
        "SourceAccount": ref("AWS::AccountId"),
        "SourceArn": sub("arn:${AWS::Partition}:logs:${AWS::Region}:${AWS::AccountId}:log-group:*"),
    }
    document.resource(permission, "AWS::Lambda::Permission", for_all)
    for name, each in subscriptions.items():
        properties = each | {"DestinationArn": arn_of(function_id(usage))}
        # Under SAM's name for it. A new one would stand beside the old for a while, and lines would count twice.
        document.resource(function_id(usage) + name, "AWS::Logs::SubscriptionFilter", properties, DependsOn=permission)
    return {}
