"""Streaming routes. An HTTP API cannot stream, so they share a REST API and run behind the Lambda Web Adapter."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from gatelet.config.options import Mistake
from gatelet_infra.config import Config
from gatelet_infra.entry import Entry
from gatelet_infra.template import api, stage
from gatelet_infra.template.document import Document
from gatelet_infra.template.names import START_SCRIPT
from gatelet_infra.template.syntax import ref, sub
from gatelet_infra.template.wiring import Wiring

_API, _STAGE = "StreamApi", "stream"
_PROCESSORS = {"arm64": "Arm64", "x86_64": "X86"}
_ADAPTER = "753240598075:layer:LambdaAdapterLayer{}:25"
_VARIABLES = {
    "AWS_LAMBDA_EXEC_WRAPPER": "/opt/bootstrap",
    "AWS_LWA_HOST": "127.0.0.1",  # Or it would take a setting named HOST.
    "AWS_LWA_INVOKE_MODE": "response_stream",
    "AWS_LWA_PORT": "8090",  # Under `sam local` the default is taken.
    "AWS_LWA_READINESS_CHECK_PROTOCOL": "tcp",  # By default it would call the route.
}


def add_api(document: Document, entries: Sequence[Entry], config: Config) -> dict[str, list[api.RouteKey]]:
    """Takes the streaming functions, and gives their route keys."""
    if not entries:
        return {}
    document.mistakes += _mistakes(entries)
    properties = {
        "StageName": _STAGE,
        "OpenApiVersion": "3.0.1",  # Without it SAM adds a second stage, which has no throttle.
        "EndpointConfiguration": {"Type": "REGIONAL"},  # An edge-optimized one ends a stream after 30 idle seconds.
        "BinaryMediaTypes": ["*~1*"],  # Or a request's body would be read as UTF-8.
        "FailOnWarnings": True,
        "MethodSettings": [{"ResourcePath": "/*", "HttpMethod": "*", **stage.THROTTLE}],
    }
    document.resource(_API, "AWS::Serverless::Api", properties)
    url = f"https://${{{_API}}}.execute-api.${{AWS::Region}}.${{AWS::URLSuffix}}/{_STAGE}"
    document.output("StreamUrl", "Where clients call the routes that stream.", sub(url))
    document.parameter(
        _adapter_parameter(config),
        Description="The ARN of the Lambda Web Adapter's layer, from the account on.",
        Default=_ADAPTER.format(_PROCESSORS[config.architecture]),
        AllowedPattern="^[0-9]{12}:layer:[A-Za-z0-9_-]+:[0-9]+$",
        ConstraintDescription="must be ACCOUNT:layer:NAME:VERSION",
    )
    return api.route_keys(entries)


def adapt(function: dict[str, Any], wiring: Wiring, entry: Entry, keys: Sequence[api.RouteKey]) -> None:
    """Turns an ordinary function's properties into a streaming one's."""
    # Beyond the route's own limit: for Lambda, time for the error item; for the API, also for a cold start.
    seconds = math.ceil(entry.function.timeout) + 2
    integration = {"ResponseTransferMode": "RESPONSE_STREAM", "TimeoutInMillis": min(seconds + 10, 900) * 1000}
    layer = f"arn:${{AWS::Partition}}:lambda:${{AWS::Region}}:${{{_adapter_parameter(wiring.project.config)}}}"
    wiring.variables |= _VARIABLES
    function |= {
        "Handler": START_SCRIPT,
        "Timeout": seconds,
        "Layers": [*function["Layers"], sub(layer)],
        "Environment": {"Variables": dict(sorted(wiring.variables.items()))},
        "Events": {
            key.event_id: {
                "Type": "Api",
                "Properties": {"RestApiId": ref(_API), "Method": key.method, "Path": key.path, **integration},
            }
            for key in keys
        },
    }


def _adapter_parameter(config: Config) -> str:
    """A stack keeps a parameter's value, so a change of architecture must change the name."""
    return f"WebAdapter{_PROCESSORS[config.architecture]}"


def _mistakes(entries: Sequence[Entry]) -> Iterator[Mistake]:
    # The parents of all parameters. A REST API allows one variable under a path, and a mount has {proxy+} there.
    taken = {
        _shape(entry)[:place]: entry
        for entry in entries
        for place, name in enumerate(entry.function.pattern.names)
        if name
    }
    for entry in entries:
        file = f"functions/{entry.name}/handler.py"
        if entry.function.host:
            advice = "A host's domain leads to an HTTP API, which cannot stream. Remove host= or stream=True."
            yield entry.mistake(advice)._replace(file=file)
        elif entry.function.pattern.mounts and (other := taken.get(_shape(entry))):
            clash = f"It and {other.function.path} both stream, and a REST API takes no parameter beside a mount."
            yield entry.mistake(f"{clash} Change a path.")._replace(file=file)


def _shape(entry: Entry) -> tuple[str | None, ...]:
    pattern = entry.function.pattern
    return tuple(None if name else segment for segment, name in zip(pattern.segments, pattern.names, strict=True))
