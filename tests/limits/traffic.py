"""Attempts on the limits of plain routes."""

import asyncio
import gzip
import json
import os
import threading
from contextlib import suppress

import httpx

from gatelet import Response
from gatelet.admin import Admin
from gatelet.compose import Batch, Compose
from gatelet.config.caches import LruCache
from gatelet.connectors import Http, Mock
from gatelet.http.limits import MB
from gatelet.policies import Validate
from gatelet.transforms import JsonToXml, Soap, Template, XmlToJson
from tests.backends.scripted import Scripted, reply
from tests.limits.outcomes import MEGABYTE, PASSED, checked, filler, posted, saved, told
from tests.support.events import call, public
from tests.support.servers import eventually, serving


def _body_of(size):
    return [b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n%x\r\n" % size, *filler(size), b"\r\n0\r\n\r\n"]


def back_end_headers(size):
    with Scripted([b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\nA: ", *filler(size), b"\r\n\r\n"]) as backend:
        return told(call(public(Http(backend.url))))


def _composed(calls, size):
    async def total(request, api):
        answers = await asyncio.gather(*(api.get(f"/{number}") for number in range(calls)))
        assert sum(len(answer.body) for answer in answers) == calls * size
        return {}

    with Scripted(_body_of(size)) as backend:
        return told(call(public(Compose(total, api=Http(backend.url)))))


def back_end_body(size):
    return _composed(1, size)


def composed_responses(calls):
    return _composed(calls, 16 * MB)


def batched_responses(calls):
    with Scripted(_body_of(15 * MB)) as backend:
        items = [{"method": "GET", "path": f"/{number}"} for number in range(calls)]
        response = call(public(Batch(Http(backend.url))), "POST", body=items)
    assert response.status == 200, response.text
    envelopes = response.json()
    failures = {json.dumps(envelope) for envelope in envelopes if envelope["status"] != 200}
    assert all("64 MB" in failure for failure in failures), failures
    return "Some come to more than 64 MB" if failures else PASSED


def event_size(size):
    head = b"HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nContent-Length: %d\r\n\r\n" % (size + 8)
    with (
        Scripted([head + b"data: ", *filler(size), b"\n\n"]) as backend,
        serving(public(Http(backend.url), stream=True).asgi) as url,
    ):
        text = httpx.get(url, trust_env=False, verify=False, timeout=60).text
    return PASSED if len(text) == size + 8 else text[:300]


def decompressed_megabytes(count):
    async def measure(request):
        assert len(request.content) == count * MB
        return Response(200)

    return told(call(public(measure), "POST", "/", {"content-encoding": "gzip"}, gzip.compress(MEGABYTE) * count))


def json_levels(count):
    return told(posted(Mock({}), "[" * count + "]" * count, Validate(body={"type": "array"})))


def xml_levels(count):
    return told(posted(Mock({}), "<a>" * count + "</a>" * count, XmlToJson(on="request")))


def json_nodes(count):
    return told(posted(Mock({}), "[" + "{}," * (count - 2) + "{}]", Validate(body={"type": "array"})))


def xml_nodes(count):
    return told(posted(Mock({}), "<a>" + "<b/>" * (count - 1) + "</a>", XmlToJson(on="request")))


def _repeating_a_name(megabytes, policy):
    return told(posted(Mock(status=204), json.dumps({"k" * (MB // 2): [0] * megabytes}), policy))


def xml_written(megabytes):
    return _repeating_a_name(megabytes, JsonToXml())


def soap_written(megabytes):
    return _repeating_a_name(megabytes, Soap(namespace="urn:a", operation="Do"))


def template_written(megabytes):
    template = Template(saved("out.txt", "{% for _ in body.times %}{{ body.text }}{% endfor %}"))
    return told(posted(Mock({}), json.dumps({"times": [0] * megabytes, "text": "x" * MB}), template))


def invalid_fields(count):
    schema = {"additionalProperties": {"items": {"const": "m" * 300}}}
    errors = posted(Mock({}), json.dumps({"n" * 300: [0] * count}), Validate(body=schema)).json()["errors"]
    assert {(len(error["field"]), len(error["message"])) for error in errors} == {(200, 200)}
    return PASSED if len(errors) == count else f"{len(errors)} are named"


def admin_body(size):
    """A body within the limit is read, and found to lack its fields."""
    os.environ["GATELET_ADMIN_TOKEN"] = "let-me-in"
    headers = {"authorization": "Bearer let-me-in", "content-type": "application/json"}
    response = call(Admin(), "POST", "/admin/keys", headers, b"{}".ljust(size))
    return PASSED if "developer" in response.json()["detail"] else told(response)


def addresses(count):
    return checked(lambda: Http(*(f"http://127.0.0.1:9/{number}" for number in range(count))))


def retries(count):
    return checked(lambda: Http("http://127.0.0.1:9", retries=count))


def remembered_entries(count):
    recent = LruCache()
    for number in range(count):
        recent.put(number, True)
    kept = [number for number in range(count) if recent.get(number)]
    assert kept == [*range(count)][-len(kept) :]
    return PASSED if len(kept) == count else f"{len(kept):,} are kept"


def idle_connections(count):
    all_here = threading.Event()

    def answer(_):
        if len(backend.seen) == count:
            all_here.set()
        return [all_here, reply(200, "{}")]

    async def fan_out(request, api):
        await asyncio.gather(*(api.get(f"/{number}") for number in range(count)))
        return {}

    def still_open():
        return sum(connection.fileno() >= 0 for connection in backend.connections)

    with Scripted(answer) as backend:
        route = public(Compose(fan_out, api=Http(backend.url), concurrency=count))
        assert call(route).status == 200
        with suppress(AssertionError):
            eventually(lambda: still_open() <= 100)
        return PASSED if still_open() == count else f"{still_open()} are open"
