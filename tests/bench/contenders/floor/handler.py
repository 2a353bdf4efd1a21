"""No gateway at all: only what Python, asyncio, TLS, httpx's messages and a Powertools line cost for the same calls.

It checks nothing, has no time limit, and takes each answer to arrive in one piece.
"""

import asyncio
import json
import os
import ssl

import httpx
from aws_lambda_powertools import Logger

from gatelet.aws.account import Credentials
from gatelet.aws.signing import Signer

ORIGIN = httpx.URL(os.environ["ORIGIN"])
STORE = httpx.URL(os.environ["AWS_ENDPOINT_URL"]) if ORIGIN.scheme == "https" else None
WRITE = {
    "TableName": os.environ["GATELET_STATE_TABLE"],
    "Key": {"pk": {"S": "floor"}},
    "UpdateExpression": "ADD used :one",
    "ExpressionAttributeValues": {":one": {"N": "1"}},
    "ReturnValues": "ALL_NEW",
}

loop, logger, connections = asyncio.new_event_loop(), Logger(service="floor"), {}
trust = STORE and ssl.create_default_context(cafile=os.environ["SSL_CERT_FILE"])


async def exchange(request):
    url = request.url
    if url.port not in connections:
        connections[url.port] = await asyncio.open_connection(url.host, url.port, ssl=trust)
    reader, writer = connections[url.port]
    lines = [b"%b %b HTTP/1.1" % (request.method.encode(), url.raw_path), *map(b": ".join, request.headers.raw)]
    writer.write(b"\r\n".join([*lines, b"", request.content]))
    head, _, body = (await reader.read(1 << 16)).partition(b"\r\n\r\n")
    start, *fields = head.split(b"\r\n")
    return httpx.Response(int(start[9:12]), headers=[field.split(b": ", 1) for field in fields], content=body)


async def count():
    body = json.dumps(WRITE).encode()
    fields = {"content-type": "application/x-amz-json-1.0", "x-amz-target": "DynamoDB_20120810.UpdateItem"}
    signer = Signer(Credentials("local", "local"), "us-east-1", "dynamodb")
    signed = signer.sign_post(STORE.netloc.decode(), "/", fields, body)
    answer = await exchange(httpx.Request("POST", STORE, headers=signed, content=body))
    assert "Attributes" in answer.json()


async def answer(event):
    if STORE:
        await count()
    response = await exchange(httpx.Request("GET", ORIGIN, headers=event["headers"]))
    logger.info("request", path=event["rawPath"], status=response.status_code)
    return {"statusCode": response.status_code, "headers": dict(response.headers), "body": response.text}


def handler(event, context):
    return loop.run_until_complete(answer(event))
