import asyncio
import time

import jwt
import pytest
from authlib.integrations.requests_client import OAuth2Session

from gatelet import Request, Route
from gatelet.aws.blocking import blocking
from gatelet.connectors import TokenEndpoint
from gatelet.http.basic_credentials import basic_authorization
from gatelet.policies import AccessToken
from gatelet.state import keys
from gatelet.state.signers import ONLY, Signers
from gatelet.state.tables import CREDENTIALS, together
from gatelet.state.terms import Grant
from tests.support.events import call, public
from tests.support.tokens import whoami

GRANT = b"grant_type=client_credentials"
endpoint = public(TokenEndpoint(ttl=600))


def guarded(api="orders"):
    return Route("/*", api=api, policies=[AccessToken()], to=whoami)


@pytest.fixture
def key(store, monkeypatch, request):
    monkeypatch.setenv("GATELET_TOKEN_SEED", f"seed of {request.node.name}")
    return blocking(keys.create("acme", ["orders", "billing"]))


def ask(key, body=GRANT):
    return call(endpoint, "POST", "/", {"authorization": basic_authorization(key[0].id, key[1])}, body)


def bearer(key, body=GRANT):
    return {"authorization": f"Bearer {ask(key, body).json()['access_token']}"}


@pytest.mark.parametrize("method", ["client_secret_basic", "client_secret_post"])
def test_a_standard_client_gets_a_token_and_uses_it(key, serve, method):
    with OAuth2Session("acme", key[1], token_endpoint_auth_method=method) as client:
        token = client.fetch_token(str(serve(endpoint).base_url), grant_type="client_credentials")
        assert (token["expires_in"], token["scope"]) == (600, "orders billing")
        assert client.get(str(serve(guarded()).base_url)).json() == {"developer": "acme"}


def test_a_token_opens_only_its_scope_and_its_keys_apis(key):
    narrow, wide = bearer(key, GRANT + b"&scope=orders"), bearer(key)
    assert [call(guarded(api), headers=narrow).status for api in ("orders", "billing")] == [200, 403]
    assert [call(guarded(api), headers=wide).status for api in ("billing", "other")] == [200, 403]


@pytest.mark.parametrize(
    ("body", "error"),
    [
        (b"", "invalid_request"),
        (b"\xff", "invalid_request"),
        (GRANT + b"&" + GRANT, "invalid_request"),
        (GRANT + b"&client_secret=x", "invalid_request"),
        (b"grant_type=password", "unsupported_grant_type"),
        (GRANT + b"&scope=other", "invalid_scope"),
        (GRANT + b"&scope=*", "invalid_scope"),
    ],
)
def test_a_bad_request_gets_oauths_error(key, body, error):
    response = ask(key, body)
    assert (response.status, response.json()["error"]) == (400, error)


@pytest.mark.parametrize("authorization", ["", "Basic !", "Basic YQ==", "Basic YTpi", "other's id"])
def test_an_unknown_client_is_a_401(key, authorization):
    authorization = basic_authorization("globex", key[1]) if authorization == "other's id" else authorization
    response = call(endpoint, "POST", "/", {"authorization": authorization}, GRANT)
    assert (response.status, response.json()["error"]) == (401, "invalid_client")


def test_a_token_expires(key, skip_ahead):
    token = bearer(key)
    skip_ahead(600)
    assert "expired" in call(guarded(), headers=token).json()["detail"]


def test_a_token_ends_with_its_key_or_its_grant(key, skip_ahead):
    token = bearer(key)
    blocking(together(Grant(api="orders", developer="acme", withdrawn_at=1).saving()))
    assert call(guarded(), headers=token).status == 403
    blocking(together(key[0].revoking(time.time())))
    skip_ahead(5)
    assert (call(guarded("billing"), headers=token).status, ask(key).status) == (401, 401)


def test_a_changed_or_foreign_token_is_refused(key):
    head, _, signature = ask(key).json()["access_token"].split(".")
    other = ask(blocking(keys.create("globex", ["orders"]))).json()["access_token"]
    unsigned = jwt.encode({}, None, "none", headers=jwt.get_unverified_header(other) | {"alg": "none"})
    for token in (f"{head}.{other.split('.')[1]}.{signature}", unsigned, key[1]):
        assert call(guarded(), headers={"authorization": f"Bearer {token}"}).status == 401


async def test_made_up_key_ids_share_their_reads(store):
    tokens = [
        jwt.encode({}, None, "none", headers={"kid": f"{number:016x}", "typ": "gatelet+jwt"}) for number in range(20)
    ]
    answers = await asyncio.gather(*(guarded().handle(Request(headers={"authorization": token})) for token in tokens))
    assert {answer.status for answer in answers} == {401}
    assert len(store.calls) <= 3


@pytest.mark.parametrize(("overlap", "status"), [(60, 200), (0, 401)])
def test_after_a_rotation_old_tokens_last_for_the_overlap(key, skip_ahead, overlap, status):
    old = bearer(key)
    assert call(guarded(), headers=old).status == 200
    blocking(together(blocking(Signers.find(ONLY)).rotated(time.time(), overlap).replacing()))
    new = bearer(key)
    assert call(guarded(), headers=new).status == 200
    skip_ahead(5)
    assert call(guarded(), headers=old).status == status
    skip_ahead(60)
    assert [call(guarded(), headers=token).status for token in (old, new)] == [401, 200]


def test_a_new_seed_takes_over_without_a_gap_and_is_never_stored(key, store, monkeypatch):
    old = bearer(key)
    monkeypatch.setenv("GATELET_TOKEN_SEED", "another seed")
    assert [call(guarded(), headers=token).status for token in (old, bearer(key))] == [200, 200]
    assert "seed" not in str(store.items(CREDENTIALS))
