"""What holds for every transform of a body."""

import gzip
import zlib

import pytest

from gatelet import Problem
from gatelet.config.options import collecting_mistakes
from gatelet.connectors import Http, Mock
from gatelet.http.limits import NESTING, NODES
from gatelet.transforms import Fields, JsonToXml, Soap, XmlToJson
from tests.backends.scripted import reply
from tests.support.events import call, public

JSON, XML = '{"n": {"t": "Åsa", "secret": 1}}', "<n><t>Åsa</t></n>"
DROP = Fields(drop=["n.secret"])
TRANSFORMS = [DROP, XmlToJson(), JsonToXml(on="response")]
FORMS = {
    "gzip": lambda text: (gzip.compress(text.encode()), {"Content-Encoding": "GZip"}),
    "deflate": lambda text: (zlib.compress(text.encode()), {"Content-Encoding": "deflate"}),
    "bom": lambda text: (text.encode("utf-8-sig"), {}),
    "utf-16": lambda text: (text.encode("utf-16"), {"Content-Type": "text/plain; charset=utf-8"}),
    "utf-16-be": lambda text: (text.encode("utf-16-be"), {}),
    "latin-1": lambda text: (text.encode("latin-1"), {"Content-Type": "Text/HTML; Charset=ISO-8859-1"}),
    "blank lines": lambda text: (f"\r\n{text}\r\n".encode(), {}),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("transform", "text"), [(DROP, JSON), (XmlToJson(), XML)], ids=["json", "xml"])
def test_a_body_gives_the_same_result_however_it_came(answered, transform, text, form):
    response = answered(transform, *FORMS[form](text))
    assert (response.body, response.media_type) == ('{"n":{"t":"Åsa"}}'.encode(), "application/json")
    assert "content-encoding" not in response.headers


@pytest.mark.parametrize(
    ("declared", "actual", "kind"),
    [
        ("ISO-8859-1", "latin-1", "text/xml"),
        ("windows-1252", "cp1252", "Application/Atom+XML"),
        ("ISO-8859-1", "utf-8", "text/xml; charset=utf-8"),
        ("ISO-8859-1", "utf-8-sig", "text/xml; charset=latin-1"),
        ("utf-16", "utf-8", "text/xml"),
    ],
)
def test_the_mark_beats_the_header_which_beats_the_declaration(answered, declared, actual, kind):
    body = f"<?xml version='1.0' encoding='{declared}'?>{XML}".encode(actual)
    assert answered(XmlToJson(), body, {"Content-Type": kind}).json() == {"n": {"t": "Åsa"}}


def test_digits_and_types_are_kept(answered):
    body = b'{"a":9007199254740993,"b":0.12345678901234567890123,"c":[],"d":{},"e":1.10}'
    assert answered(DROP, body).body == body


@pytest.mark.parametrize("body", [b'{"secret": 1', b"<secret>", b"secret\xff"])
@pytest.mark.parametrize(("kind", "options"), [(Fields, {"drop": ["a"]}), (XmlToJson, {}), (JsonToXml, {})])
def test_an_unreadable_body_is_its_senders_fault_and_goes_no_further(answered, send, backend, kind, options, body):
    response = answered(kind(on="response", **options), body)
    assert (response.status, b"secret" in response.body) == (502, False)
    assert (send(kind(on="request", **options), body).status, backend.seen) == (400, [])


@pytest.mark.parametrize("transform", TRANSFORMS, ids=repr)
@pytest.mark.parametrize(("method", "status"), [("HEAD", 200), ("GET", 204), ("GET", 304)])
def test_no_body_is_no_error_and_gets_no_length_or_type(scripted, transform, method, status):
    head = f"HTTP/1.1 {status} X\r\nContent-Type: text/plain\r\nContent-Length: {0 if status == 204 else 99}\r\n\r\n"
    response = call(public(Http(scripted(head.encode()).url), policies=[transform]), method)
    assert (response.status, response.body) == (status, b"")
    assert not {"content-length", "content-type"} & response.headers.keys()


@pytest.mark.parametrize("transform", [Fields(keep=["a"], statuses=["4xx"]), *TRANSFORMS], ids=repr)
def test_the_gateways_own_problems_stay_as_they_are(transform):
    async def failing(request):
        raise Problem(409, "No.", n={"secret": 1})

    assert call(public(failing, policies=[transform])).body == call(public(failing)).body


@pytest.mark.parametrize("transform", TRANSFORMS, ids=repr)
def test_an_error_page_keeps_its_status(answered, transform):
    response = answered(transform, b"<h1>Tr\xe8s occup\xe9<br>", {"Content-Type": "text/html"}, 503)
    assert (response.status, response.body) == (503, b"<h1>Tr\xe8s occup\xe9<br>")


@pytest.mark.parametrize(("asked", "sent"), [("br, GZIP;q=0.5, *", "gzip;q=0.5"), ("zstd", "identity")])
def test_the_back_end_is_asked_for_a_whole_body_that_can_be_read(scripted, asked, sent):
    seen = {}

    async def outer(request, next):
        response = await next(request)
        seen.update(request.headers)
        return response

    backend = scripted(reply(200, JSON, {"Accept-Ranges": "bytes"}))
    headers = {"accept-encoding": asked, "range": "bytes=0-9", "if-range": '"a"'}
    response = call(public(Http(backend.url), policies=[outer, DROP]), headers=headers)

    assert {name: backend.last.headers.get(name) for name in headers} == dict.fromkeys(headers) | {
        "accept-encoding": sent
    }
    assert seen.items() >= headers.items()
    assert "accept-ranges" not in response.headers


@pytest.mark.parametrize(("transform", "refused"), [(DROP, True), (Soap(), True), (JsonToXml(), False)], ids=repr)
def test_a_streaming_route_takes_only_those_that_leave_the_response_alone(transform, refused):
    with collecting_mistakes() as mistakes:
        public(Mock(), policies=[transform], stream=True)
    assert any("needs the whole response" in mistake.advice for mistake in mistakes) == refused


def test_a_condition_gives_phones_another_answer_and_tells_caches():
    small = Fields(keep=["a"], when=lambda request: request.headers["x-device"] == "phone", vary=["X-Device"])
    route = public(Mock({"a": 1, "b": 2}), policies=[small])
    phone, other = call(route, headers={"x-device": "phone"}), call(route)
    assert (phone.json(), other.json()) == ({"a": 1}, {"a": 1, "b": 2})
    assert phone.headers["vary"] == other.headers["vary"] == "X-Device"


@pytest.mark.parametrize(
    ("transform", "opening", "closing"),
    [
        (Fields(on="request", keep=["a"]), b"[", b"]"),
        (JsonToXml(), b"[", b"]"),
        (XmlToJson(on="request"), b"<a>", b"</a>"),
    ],
)
def test_nesting_has_a_limit(send, transform, opening, closing):
    assert send(transform, opening * NESTING + closing * NESTING).status == 200
    refused = send(transform, opening * (NESTING + 1) + closing * (NESTING + 1))
    assert (refused.status, "200 levels" in refused.text) == (400, True)


def test_brackets_in_strings_are_not_nesting(answered):
    body = b'["' + b'[{\\"' * 300 + b'","\\\\","' + b"[" * 300 + b'",[]]'
    assert answered(DROP, body).body == body
    assert answered(DROP, b'["\\\\","' + b"]" * 300 + b'",' + b"[" * NESTING + b"]" * (NESTING + 1)).status == 502


def test_the_number_of_nodes_has_a_limit(send):
    assert send(JsonToXml(), b"[" + b"{}," * NODES + b"0]").status == 413
    assert send(XmlToJson(on="request"), b"<a>" + b'<b c="" d="" e=""/>' * (NODES // 4) + b"</a>").status == 413


def test_a_long_key_cannot_be_multiplied_without_end(send):
    assert send(JsonToXml(), {"k" * 100_000: [0] * 1000}).status == 413
