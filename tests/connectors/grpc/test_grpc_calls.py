import base64
import time

import grpc
import pytest
import trustme

from gatelet import Route, Secret
from gatelet.config.options import ConfigError
from gatelet.connectors import Address, BearerCredentials, CircuitBreaker, Grpc, Tls
from gatelet.policies import Jwt
from tests.backends.grpc_server import GrpcServer
from tests.support.events import call, public
from tests.support.servers import free_port
from tests.support.services import connector, echo

PROTO = """
    message M { string text = 1; }
    service S {
      rpc Get(M) returns (M) { option (google.api.http) = {get: "/m"}; }
      rpc Add(M) returns (M) { option (google.api.http) = {post: "/m" body: "*"}; }
      rpc Safe(M) returns (M) { option idempotency_level = IDEMPOTENT; }
      rpc Watch(M) returns (stream M) { option (google.api.http) = {get: "/watch"}; }
    }"""


def failing(request, context):
    context.abort(grpc.StatusCode[request.text or "UNAVAILABLE"], "Não.")


def over(backend, *addresses, **options):
    return public(Grpc(*addresses or [backend.target], proto=str(backend.proto.file), tls=False, **options))


def test_every_status_becomes_its_http_one(grpc_backend):
    route = over(grpc_backend(PROTO, Get=failing))
    codes = [code.name for code in grpc.StatusCode][1:]

    answers = [call(route, "GET", f"/m?text={code}").json() for code in codes]

    assert [(answer["code"], answer["detail"]) for answer in answers] == [(code, "Não.") for code in codes]
    expected = [499, 500, 400, 504, 404, 409, 403, 429, 400, 409, 400, 501, 500, 503, 500, 401]
    assert [answer["status"] for answer in answers] == expected


@pytest.mark.parametrize("path", ["/m", "/watch"])
@pytest.mark.parametrize("fails", [False, True])
def test_metadata_and_trailers_become_headers(grpc_backend, path, fails):
    def get(request, context):
        context.send_initial_metadata([("x-region", "north"), ("set-cookie", "a=1"), ("set-cookie", "b=2")])
        context.set_trailing_metadata([("x-cost", "3"), ("trace-bin", b"\xff\0")])
        return failing(request, context) if fails else request

    backend = grpc_backend(PROTO, Get=get, Watch=lambda *arguments: iter([get(*arguments)]))

    response = call(over(backend), "GET", path)

    assert (response.status, response.media_type[-4:]) == (503 if fails else 200, "json")
    assert [response.headers[name] for name in ("x-region", "x-cost", "trace-bin")] == ["north", "3", "/wA="]
    assert response.headers.get_list("set-cookie") == ["a=1", "b=2"]


def test_headers_become_metadata_with_the_verified_identity(grpc_backend, issuer, monkeypatch):
    monkeypatch.setenv("FLEET_TOKEN", "s3cret")
    backend = grpc_backend(PROTO, Get=echo)
    service = connector(backend, backend.proto.file, auth=BearerCredentials(Secret("FLEET_TOKEN")))
    route = Route("/*", policies=[Jwt(issuer.url, audience="api")], to=service, timeout=10)
    headers = {"x-city": "Växjö", "blob-bin": base64.b64encode(b"\xfe").decode(), "user-agent": "car/1", "x!": "odd"}
    forged = {"x-gatelet-user": "root", "x_gatelet_roles": "admin", "grpc-timeout": "1n", "te": "gzip"}

    assert call(route, "GET", "/m", issuer.bearer() | headers | forged).status == 200

    (seen,) = backend.seen
    assert {
        name: value for name, value in seen.metadata.items() if "forwarded" not in name and name != "user-agent"
    } == {
        "x-city": "V%C3%A4xj%C3%B6",
        "blob-bin": b"\xfe",
        "x-user-agent": "car/1",
        "authorization": "Bearer s3cret",
        "x-request-id": "req-1",
        "x-gatelet-user": "u1",
        "x-gatelet-issuer": issuer.url,
    }
    assert seen.metadata["x-forwarded-for"] == "203.0.113.7"
    assert 0 < seen.time_remaining <= 10
    assert "blob-bin header must be base64" in call(route, "GET", "/m", issuer.bearer() | {"blob-bin": "!"}).text


def test_a_dead_back_end_is_a_502_that_names_no_host_and_is_used_again_once_it_is_back(grpc_backend):
    backend = grpc_backend(PROTO, Get=echo, Add=echo)
    route = over(backend)
    assert call(route, "GET", "/m").status == 200
    backend.stop()

    for method in ("POST", "GET"):
        response = call(route, method, "/m")
        assert (response.status, response.json()["code"]) == (502, "UNAVAILABLE")
        assert "127.0.0.1" not in response.text

    grpc_backend(PROTO, Add=echo, server={"port": backend.port})
    assert call(route, "POST", "/m").status == 200


def test_a_back_end_that_restarts_between_calls_costs_no_request(grpc_backend):
    backend = grpc_backend(PROTO, Get=echo)
    route = over(backend)

    for _ in range(3):
        assert call(route, "GET", "/m").status == 200
        backend.stop()
        backend = grpc_backend(PROTO, Get=echo, server={"port": backend.port})


def test_a_back_end_that_dies_during_a_call_is_a_502(grpc_backend):
    def die(request, context):
        backend._server.stop(0)
        time.sleep(0.2)

    backend = grpc_backend(PROTO, Add=die)

    response = call(over(backend, retries=2), "POST", "/m")

    assert (response.status in (502, 503), response.json()["code"], len(backend.seen)) == (True, "UNAVAILABLE", 1)
    assert "127.0.0.1" not in response.text


def test_an_http_server_in_its_place_is_a_502(grpc_backend, backend):
    response = call(over(grpc_backend(PROTO), backend.url.removeprefix("http://"), connect_timeout=0.3), "GET", "/m")

    assert (response.status, response.json()["detail"]) == (502, "The back end could not be reached.")


def test_a_slow_back_end_is_a_504_and_is_told_the_deadline(grpc_backend):
    backend = grpc_backend(PROTO, Get=lambda request, context: time.sleep(0.6) or request)

    response = call(over(backend, read_timeout=0.2, retries=1, backoff=0), "GET", "/m")

    assert (response.status, response.json()["code"]) == (504, "DEADLINE_EXCEEDED")
    assert [seen.time_remaining < 0.25 for seen in backend.seen] == [True, True]


@pytest.mark.parametrize(
    ("answer", "words"),
    [(b"\xff\xff", "does not fit its description"), (b"\0" * 17 * 2**20, "too large")],
    ids=["junk", "long"],
)
def test_an_answer_that_cannot_be_read_is_a_502(grpc_backend, answer, words):
    response = call(over(grpc_backend(PROTO, Get=lambda *_: answer)), "GET", "/m")

    assert (response.status, words in response.json()["detail"]) == (502, True)


@pytest.mark.parametrize(
    ("method", "target", "options", "attempts"),
    [
        ("GET", "/m", {}, 3),
        ("GET", "/watch", {}, 3),
        ("POST", "/t.S/Safe", {}, 3),
        ("POST", "/m", {}, 1),
        ("POST", "/m", {"retry_any_method": True}, 3),
        ("GET", "/m?text=ABORTED", {}, 1),
        ("GET", "/m?text=ABORTED", {"retry_on": ["ABORTED"]}, 3),
        ("GET", "/m?text=ALREADY_EXISTS", {"retry_on": ["ABORTED"]}, 1),
    ],
)
def test_only_listed_codes_of_repeatable_methods_are_retried(grpc_backend, method, target, options, attempts):
    backend = grpc_backend(PROTO, Get=failing, Add=failing, Safe=failing, Watch=failing)

    call(over(backend, retries=2, backoff=0, **options), method, target)

    assert len(backend.seen) == attempts


def test_a_call_that_never_left_fails_over_and_an_address_is_chosen_by_the_message(grpc_backend):
    usual, test = grpc_backend(PROTO, Add=echo), grpc_backend(PROTO, Add=echo)
    chosen = Address(test.target, when=lambda call: call.json()["text"] == "test")
    route = over(usual, f"127.0.0.1:{free_port()}", usual.target, chosen, failover=1)

    assert [call(route, "POST", "/m", body={"text": text}).status for text in ("", "a", "b", "test")] == [200] * 4
    assert (len(usual.seen), len(test.seen)) == (3, 1)


def test_a_circuit_opens_on_the_codes_that_it_lists(grpc_backend, store):
    backend = grpc_backend(PROTO, Get=failing)
    route = over(backend, breaker=CircuitBreaker(errors=2, statuses=["DATA_LOSS"]))

    for code in ("INTERNAL", "INTERNAL", "DATA_LOSS", "DATA_LOSS"):
        assert call(route, "GET", f"/m?text={code}").status == 500
    refused = call(route, "GET", "/m")

    assert (refused.status, "retry-after" in refused.headers, len(backend.seen)) == (503, True, 4)


def test_tls_is_the_default_and_is_verified_both_ways(grpc_backend, monkeypatch):
    authority = trustme.CA()
    server, client = authority.issue_cert("127.0.0.1"), authority.issue_cert("gateway")
    pair = server.private_key_pem.bytes(), server.cert_chain_pems[0].bytes()
    credentials = grpc.ssl_server_credentials([pair], authority.cert_pem.bytes(), require_client_auth=True)
    secure, plain = grpc_backend(PROTO, Get=echo, server={"credentials": credentials}), grpc_backend(PROTO, Get=echo)
    monkeypatch.setenv("CLIENT_KEY", client.private_key_pem.bytes().decode())
    ca, cert = authority.cert_pem.bytes().decode(), client.cert_chain_pems[0].bytes().decode()

    def status(backend: GrpcServer, **options):
        return call(public(Grpc(backend.target, proto=str(backend.proto.file), **options)), "GET", "/m").status

    assert status(secure, tls=Tls(ca=ca, cert=cert, key=Secret("CLIENT_KEY"))) == 200
    assert [status(plain), status(secure), status(secure, tls=Tls(ca=ca))] == [502, 502, 502]
    assert (len(secure.seen), plain.seen) == (1, [])


@pytest.mark.parametrize(
    ("address", "options", "advice"),
    [
        ("https://fleet:443", {"proto": "a.proto"}, "with no scheme"),
        ("fleet:443", {}, "Give either proto="),
        ("fleet:443", {"proto": "a.proto", "tls": "no"}, "Use True, False or Tls"),
        ("fleet:443", {"proto": "a.proto", "retry_on": ["UNAVAILBLE"]}, "gRPC codes"),
    ],
)
def test_faulty_options_are_refused(address, options, advice):
    with pytest.raises(ConfigError, match=advice):
        Grpc(address, **options)
