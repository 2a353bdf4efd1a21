"""An API's resource and its OpenAPI definition, its outputs, and its permission to call each function.

SAM's `Events` would write the definition too, but with a permission for each route key, and a question for each in a
guided deployment.
"""

import re
from typing import Any

from gatelet_infra.entry import Entry
from gatelet_infra.template import rest, stage, streams
from gatelet_infra.template.api import STREAM_API, Api
from gatelet_infra.template.document import Document, Origin
from gatelet_infra.template.names import function_id
from gatelet_infra.template.route_keys import ANY, RouteKey
from gatelet_infra.template.syntax import ref, sub

_LAMBDA = "arn:${AWS::Partition}:apigateway:${AWS::Region}:lambda:path"


def add_outputs(document: Document, api: Api) -> None:
    if api.id == STREAM_API:
        document.output("StreamUrl", "Where clients call the routes that stream.", sub(api.url))
    elif api.host is None:
        document.output("ApiUrl", "Where clients call.", sub(api.url))
        if any(entry.function.path == "/admin/*" for entry in api.entries):
            about = "The admin API. Its console is under /console, and its documentation under /docs."
            document.output("AdminUrl", about, sub(f"{api.url}/admin"))


def add_api(document: Document, api: Api) -> None:
    origin = origin_of(api)
    # Without FailOnWarnings a route that is refused is just left out.
    properties = {"FailOnWarnings": True, "DefinitionBody": _definition(api)}
    if api.host:
        properties["DisableExecuteApiEndpoint"] = True
    if api.is_rest:
        rest.add_api(document, api, properties, origin)
    else:
        document.resource(api.id, "AWS::Serverless::HttpApi", stage.API_PROPERTIES | properties, origin)

    source = sub(f"arn:${{AWS::Partition}}:execute-api:${{AWS::Region}}:${{AWS::AccountId}}:${{{api.id}}}/*")
    for entry in api.entries:
        permission = {
            "FunctionName": ref(function_id(entry)),
            "Action": "lambda:InvokeFunction",
            "Principal": "apigateway.amazonaws.com",
            "SourceArn": source,
        }
        document.resource(f"{function_id(entry)}{api.id}Permission", "AWS::Lambda::Permission", permission, origin)


def origin_of(api: Api) -> Origin | None:
    if api.host is None:
        return None
    owner = next((entry for entry in api.entries if entry.function.host), api.entries[0])
    return Origin(owner.file, None, api.host.subject)


def _definition(api: Api) -> dict[str, Any]:
    paths: dict[str, dict[str, Any]] = {}
    for key in api.keys:
        name = "x-amazon-apigateway-any-method" if key.method == ANY else key.method.lower()
        paths.setdefault(key.path, {})[name] = _operation(api, key)
    # SAM disables the endpoint in a `servers` entry. One of its own making has no url, which fails the import.
    servers = {"servers": [{"url": "/"}]} if api.host else {}
    return {"openapi": "3.0.1", "info": {"title": sub(title_of(api)), "version": "1.0"}, **servers, "paths": paths}


def title_of(api: Api) -> str:
    """In the syntax of Fn::Sub. A REST API's metrics go by it."""
    if api.host is None:
        return "${AWS::StackName}"
    return f"${{AWS::StackName}} {api.host.in_template}"


def _operation(api: Api, key: RouteKey) -> dict[str, Any]:
    # OpenAPI requires a path's parameters to be declared, and a warning fails the import.
    names = re.findall(r"\{(\w+)\+?\}", key.path)
    parameters = [{"name": name, "in": "path", "required": True, "schema": {"type": "string"}} for name in names]
    operation = {"responses": {}, "x-amazon-apigateway-integration": _integration(api, key.entry)}
    return {"parameters": parameters, **operation} if parameters else operation


def _integration(api: Api, entry: Entry) -> dict[str, Any]:
    function = f"functions/${{{function_id(entry)}.Arn}}"
    proxy = {"type": "aws_proxy", "httpMethod": "POST"}
    if entry.function.stream:
        uri = sub(f"{_LAMBDA}/2021-11-15/{function}/response-streaming-invocations")
        return proxy | {"uri": uri, "responseTransferMode": "STREAM", "timeoutInMillis": streams.api_timeout(entry)}
    uri = sub(f"{_LAMBDA}/2015-03-31/{function}/invocations")
    return proxy | {"uri": uri} | ({} if api.is_rest else {"payloadFormatVersion": "2.0"})
