"""What an API does before any function runs: throttling, and its own log."""

import json

from gatelet_infra.template.document import Document
from gatelet_infra.template.names import RETENTION
from gatelet_infra.template.syntax import Call, arn_of, only_if, ref

_RATE, BURST, _SWITCH = "ThrottleRate", "ThrottleBurst", "AccessLog"
_IS_LOGGED, _GROUP = "HasAccessLog", "HttpApiAccessLog"

# The route key stands in for the path, into which a caller may have pasted a credential.
_FIELDS = {
    "time": "$context.requestTime",
    "request_id": "$context.requestId",
    "client": "$context.identity.sourceIp",
    "host": "$context.domainName",
    "method": "$context.httpMethod",
    "route": "$context.routeKey",
    "status": "$context.status",
    "total_ms": "$context.responseLatency",
    "error": "$context.error.responseType",
    "function_error": "$context.integrationErrorMessage",
}

THROTTLE = {"ThrottlingRateLimit": ref(_RATE), "ThrottlingBurstLimit": ref(BURST)}
API_PROPERTIES = {
    "DefaultRouteSettings": THROTTLE,
    "AccessLogSettings": only_if(_IS_LOGGED, {"DestinationArn": arn_of(_GROUP), "Format": json.dumps(_FIELDS)}),
}


def add_throttle(document: Document) -> None:
    # API Gateway takes 0 to mean that nothing passes.
    rate = "Requests a second for each route key, from all callers. It caps a flood's Lambda and DynamoDB use."
    document.parameter(_RATE, Type="Number", Description=rate, Default=500, MinValue=1)
    burst = f"Requests that may come at once for each route key, before {_RATE} applies."
    document.parameter(BURST, Type="Number", Description=burst, Default=1000, MinValue=1)


def add_access_log(document: Document) -> None:
    switch = "Whether the HTTP API logs each request, also those that reach no function. CloudWatch charges for it."
    document.parameter(_SWITCH, Description=switch, Default="false", AllowedValues=["true", "false"])
    document.add("Conditions", _IS_LOGGED, Call("Equals", [ref(_SWITCH), "true"]))
    document.resource(_GROUP, "AWS::Logs::LogGroup", {"RetentionInDays": ref(RETENTION)}, Condition=_IS_LOGGED)
