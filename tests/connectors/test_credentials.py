import asyncio
import hashlib
import hmac
import json
import re
from urllib.parse import parse_qs, parse_qsl, quote, unquote

import pytest

from gatelet import Request, Secret
from gatelet.connectors import (
    BasicCredentials,
    BearerCredentials,
    HeaderCredentials,
    Http,
    OAuth2Credentials,
    SigV4Credentials,
)
from gatelet.http.basic_credentials import read_basic
from tests.backends.scripted import reply
from tests.support.events import call, public

SECRET = Secret("BACKEND_SECRET")


@pytest.fixture(autouse=True)
def _secret(monkeypatch):
    monkeypatch.setenv("BACKEND_SECRET", "s3cret\n")


@pytest.mark.parametrize(
    ("auth", "name", "value"),
    [
        (BasicCredentials("me", SECRET), "authorization", "Basic bWU6czNjcmV0"),
        (BearerCredentials(SECRET), "authorization", "Bearer s3cret"),
        (HeaderCredentials("X-Key", SECRET), "x-key", "s3cret"),
    ],
)
def test_the_gateways_credentials_replace_the_clients(backend, auth, name, value):
    call(public(Http(backend.url, auth=auth)), headers={name: "the client's"})
    assert [sent for field, sent in backend.last.fields if field == name] == [value]


def test_a_request_that_would_be_echoed_is_not_sent(backend):
    assert (call(public(Http(backend.url, auth=BearerCredentials(SECRET))), "TRACE").status, backend.seen) == (501, [])


@pytest.fixture
def token_server(scripted):
    def issue(request):
        return server.failure or reply(200, json.dumps({"access_token": f"t{len(server.seen)}", "expires_in": "600"}))

    server = scripted(issue)
    server.failure = None
    return server


def oauth(backend, token_server, **options):
    return public(
        Http(backend.url, auth=OAuth2Credentials(token_server.url, client_id="me", client_secret=SECRET, **options))
    )


def tokens(backend):
    return [seen.headers["authorization"].removeprefix("Bearer ") for seen in backend.seen]


async def test_one_token_serves_all_calls_until_shortly_before_it_ends(backend, token_server, skip_ahead):
    route = oauth(backend, token_server, scopes=["a", "b"], parameters={"audience": "orders"})
    await asyncio.gather(*(route.handle(Request()) for _ in range(5)))
    skip_ahead(550)
    await route.handle(Request())

    assert tokens(backend) == ["t1"] * 5 + ["t2"]
    assert read_basic(token_server.last.headers["authorization"]) == ("me", "s3cret")
    asked = {"grant_type": ["client_credentials"], "scope": ["a b"], "audience": ["orders"]}
    assert parse_qs(token_server.last.body.decode()) == asked


def test_the_secret_can_travel_in_the_body(backend, token_server):
    call(oauth(backend, token_server, secret_in="body"))
    assert (b"client_secret=s3cret" in token_server.last.body, "authorization" in token_server.last.headers) == (
        True,
        False,
    )


@pytest.mark.parametrize(("method", "statuses"), [("GET", [200, 200]), ("POST", [401, 200])])
def test_a_refused_token_is_replaced(scripted, token_server, method, statuses):
    backend = scripted(lambda request: reply(401 if request.headers["authorization"] == "Bearer t1" else 200))
    route = oauth(backend, token_server)
    assert [call(route, method).status for _ in range(2)] == statuses


def test_a_back_end_that_always_says_401_does_not_cost_a_token_each_time(scripted, token_server):
    route = oauth(scripted(reply(401)), token_server)
    assert ({call(route).status for _ in range(10)}, len(token_server.seen)) == ({401}, 2)


@pytest.mark.parametrize("failure", [reply(400), reply(200, "{}"), reply(200, '{"access_token": "a\\nb"}')])
def test_while_no_token_is_issued_the_old_one_serves_to_its_end(backend, token_server, skip_ahead, log, failure):
    route = oauth(backend, token_server)
    call(route)
    token_server.failure = failure
    for seconds, status in ((550, 200), (51, 502)):
        skip_ahead(seconds)
        assert call(route).status == status
    assert (tokens(backend), "s3cret" in log.getvalue()) == (["t1", "t1"], False)


def is_signed(seen, key, service):
    """Checks the signature as AWS documents it, from the bytes that arrived."""
    pattern = r"AWS4-HMAC-SHA256 Credential=\w+/(.*), SignedHeaders=(.*), Signature=(.*)"
    scope, names, signature = re.fullmatch(pattern, seen.headers["authorization"]).groups()
    path, _, query = seen.target.partition("?")
    pairs = sorted((quote(name, safe=""), quote(value, safe="")) for name, value in parse_qsl(query, True))
    canonical = [
        seen.method,
        quote(unquote(path) if service == "s3" else path),
        "&".join(map("=".join, pairs)),
        *(f"{name}:{seen.headers[name]}" for name in names.split(";")),
        "",
        names,
        hashlib.sha256(seen.body).hexdigest(),
    ]
    digest = hashlib.sha256("\n".join(canonical).encode()).hexdigest()
    value = f"AWS4{key}".encode()
    for part in [*scope.split("/"), f"AWS4-HMAC-SHA256\n{seen.headers['x-amz-date']}\n{scope}\n{digest}"]:
        value = hmac.digest(value, part.encode(), "sha256")
    return value.hex() == signature and scope.endswith(f"/us-east-1/{service}/aws4_request")


@pytest.mark.parametrize("service", ["execute-api", "s3"])
@pytest.mark.parametrize("target", ["/", "/a%20b/c:d?z=1&a[]=x+y&a[]=%7e&flag"])
def test_a_call_is_signed_as_the_functions_role(backend, monkeypatch, service, target):
    monkeypatch.setenv("AWS_SESSION_TOKEN", "session")
    route = public(Http(backend.url, auth=SigV4Credentials(service, headers=["X-Amz-Meta-A"])))
    sent = {"x-amz-meta-a": "1", "x-amz-acl": "public-read", "x-amz-security-token": "forged", "authorization": "x"}
    call(route, "PUT", target, sent, {"a": 1})

    assert is_signed(backend.last, "local", service)
    assert not is_signed(backend.last, "another key", service)
    assert [backend.last.headers.get(name) for name in list(sent)[:3]] == ["1", None, "session"]


def test_a_call_can_be_signed_with_a_key_from_secrets(backend):
    call(public(Http(backend.url, auth=SigV4Credentials("lambda", access_key_id="AKID", secret_access_key=SECRET))))
    assert is_signed(backend.last, "s3cret", "lambda")
