"""What a REST API has beyond an HTTP API, and what it cannot hold."""

import json
from collections.abc import Iterator
from typing import Any

from gatelet.config.options import Mistake
from gatelet_infra.entry import Entry
from gatelet_infra.template import stage
from gatelet_infra.template.api import STREAM_API, Api
from gatelet_infra.template.document import Document, Origin
from gatelet_infra.template.syntax import is_given, ref, sub

_WEB_ACL, _HAS_WEB_ACL = "WebAclArn", "HasWebAcl"
_NO_ROUTE = {
    "type": "about:blank",
    "title": "Not Found",
    "status": 404,
    "detail": "No route matches this path and method.",
    "request_id": "$context.requestId",
}


def add_api(document: Document, api: Api, common: dict[str, Any], origin: Origin | None) -> None:
    document.mistakes += _mistakes(api)
    properties: dict[str, Any] = {
        "StageName": api.stage,
        "OpenApiVersion": "3.0.1",  # Without it SAM adds a second stage, which has no throttle.
        "EndpointConfiguration": {"Type": "REGIONAL"},  # An edge-optimized one ends a stream after 30 idle seconds.
        "BinaryMediaTypes": ["*~1*"],  # Or a request's body would be read as UTF-8.
        "MethodSettings": [{"ResourcePath": "/*", "HttpMethod": "*", **stage.THROTTLE}],
    }
    if api.id != STREAM_API:
        # By itself a REST API answers an unknown path with 403 "Missing Authentication Token".
        not_found = {"StatusCode": 404, "ResponseTemplates": {"application/json": json.dumps(_NO_ROUTE)}}
        properties["GatewayResponses"] = {"MISSING_AUTHENTICATION_TOKEN": not_found}
        _add_firewall(document, api, origin)
    document.resource(api.id, "AWS::Serverless::Api", properties | common, origin)


def _add_firewall(document: Document, api: Api, origin: Origin | None) -> None:
    document.parameter(
        _WEB_ACL,
        Description="The ARN of a regional AWS WAF web ACL to put in front of all routes. Empty for none.",
        Default="",
        AllowedPattern="^(arn:[a-z-]+:wafv2:.+:regional/webacl/.+)?$",
        ConstraintDescription="must be empty, or the ARN of a regional web ACL",
    )
    document.add("Conditions", _HAS_WEB_ACL, is_given(_WEB_ACL))
    # By referring to the stage, the association waits for it.
    place = f"arn:${{AWS::Partition}}:apigateway:${{AWS::Region}}::/restapis/${{{api.id}}}/stages/${{{api.id}.Stage}}"
    association = {"ResourceArn": sub(place), "WebACLArn": ref(_WEB_ACL)}
    document.resource(f"{api.id}WebAcl", "AWS::WAFv2::WebACLAssociation", association, origin, Condition=_HAS_WEB_ACL)


def _mistakes(api: Api) -> Iterator[Mistake]:
    # The parents of all parameters. A REST API allows one variable under a path, and a mount has {proxy+} there.
    taken = {
        _shape(entry)[:place]: entry
        for entry in api.entries
        for place, name in enumerate(entry.function.pattern.names)
        if name
    }
    for entry in api.entries:
        other = taken.get(_shape(entry))
        if entry.function.host and api.id == STREAM_API:
            advice = "A host's domain leads to an HTTP API, which cannot stream. Remove host= or stream=True."
            advice += ' Or set front = "rest" in gatelet.toml.'
            yield entry.mistake(advice)._replace(file=entry.file)
        elif entry.function.pattern.mounts and other:
            reason = "both stream" if api.id == STREAM_API else "are on one API"
            clash = f"It and {other.function.path} {reason}, and a REST API takes no parameter beside a mount."
            yield entry.mistake(f"{clash} Change a path.")._replace(file=entry.file)


def _shape(entry: Entry) -> tuple[str | None, ...]:
    pattern = entry.function.pattern
    return tuple(None if name else segment for segment, name in zip(pattern.segments, pattern.names, strict=True))
