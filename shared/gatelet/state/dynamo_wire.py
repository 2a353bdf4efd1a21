"""DynamoDB's JSON protocol, on botocore's credentials, signer and connections.

A boto3 client would cost a keyed request more CPU than all the rest of it, to convert items that are already in
DynamoDB's form. Failures are botocore's own exceptions all the same.
"""

import json
import os
import socket
import zlib
from functools import cache
from typing import Any

from botocore import exceptions
from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.httpsession import URLLib3Session
from botocore.utils import get_environ_proxies

from gatelet.aws import boto

_SOCKET_OPTIONS = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1), (socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)]


class _Endpoint:
    def __init__(self, is_local: bool) -> None:
        # boto3 knows where the region's is, and all the ways to configure that.
        meta, session = boto.client("dynamodb").meta, boto.session()
        self._url, self._region, self._credentials = meta.endpoint_url, meta.region_name, session.get_credentials()
        bundle = session._session.get_config_variable("ca_bundle")  # AWS_CA_BUNDLE, or else the profile's.
        self._connections = URLLib3Session(
            verify=bundle or os.environ.get("REQUESTS_CA_BUNDLE") or True,
            proxies={} if is_local else get_environ_proxies(self._url),
            timeout=(meta.config.connect_timeout, meta.config.read_timeout),
            max_pool_connections=meta.config.max_pool_connections,
            socket_options=_SOCKET_OPTIONS,
        )

    def send(self, operation: str, body: bytes) -> Any:
        if self._credentials is None:
            raise exceptions.NoCredentialsError
        headers = {"X-Amz-Target": f"DynamoDB_20120810.{operation}", "Content-Type": "application/x-amz-json-1.0"}
        request = AWSRequest("POST", self._url, headers, body)
        SigV4Auth(self._credentials.get_frozen_credentials(), "dynamodb", self._region).add_auth(request)
        return self._connections.send(request.prepare())


def post(operation: str, parameters: dict[str, Any]) -> dict[str, Any]:
    """`operation` is such as "GetItem". It blocks."""
    endpoint = _endpoint(os.environ.get(boto.ENDPOINT_VARIABLE, ""))
    response = endpoint.send(operation, json.dumps(parameters).encode())
    status, content = response.status_code, response.content
    try:
        is_whole = response.headers.get("x-amz-crc32") in (None, str(zlib.crc32(content)))
        reply = dict(json.loads(content)) if is_whole else None
    except (ValueError, TypeError):
        reply = None
    if status == 200 and reply is not None:
        return reply
    reply = reply or {}
    code = str(reply.get("__type", f"Unreadable{status}")).rpartition("#")[2]
    error = {"Code": code, "Message": reply.get("message") or reply.get("Message", "")}
    raise exceptions.ClientError({**reply, "Error": error, "ResponseMetadata": {"HTTPStatusCode": status}}, operation)


@cache
def _endpoint(local: str) -> _Endpoint:
    return _Endpoint(bool(local))
