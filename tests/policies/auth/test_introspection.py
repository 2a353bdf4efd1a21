import json
import time
from urllib.parse import parse_qs

import pytest

from gatelet import Route
from gatelet.http.basic_credentials import read_basic
from gatelet.policies import Introspection
from tests.backends.scripted import RESET, reply
from tests.support.events import call
from tests.support.tokens import whoami

TOKEN = {"authorization": "Bearer a+b/c="}


@pytest.fixture
def asking(scripted):
    def start(*answers, **options):
        server = scripted(*(reply(200, json.dumps(one)) if isinstance(one, dict) else one for one in answers))
        return server, Route("/*", policies=[Introspection(f"{server.url}/check", **options)], to=whoami)

    return start


def test_the_issuer_is_asked_as_the_rfc_says(asking):
    server, route = asking(
        {"active": True, "username": "u1", "scope": "read"}, client_id="gate way", client_secret="s:1"
    )

    assert call(route, headers=TOKEN).json() == {
        "user": "username:u1",
        "issuer": f"{server.url}/check",
        "scopes": "read",
    }
    assert (server.last.method, parse_qs(server.last.body.decode())["token"]) == ("POST", ["a+b/c="])
    assert read_basic(server.last.headers["authorization"]) == ("gate+way", "s%3A1")


@pytest.mark.parametrize(
    "change",
    [
        {"active": False},
        {"active": "false"},
        {"exp": 1},
        {"exp": 0},
        {"exp": "soon"},
        {"nbf": 10**11},
        {"aud": "other"},
    ],
)
def test_an_answer_that_does_not_vouch_is_a_401_and_is_remembered(asking, change):
    server, route = asking({"active": True, "sub": "u1", "aud": "api"} | change, audience="api")
    assert ([call(route, headers=TOKEN).status for _ in range(2)], len(server.seen)) == ([401, 401], 1)


def test_a_refresh_token_is_no_access_token(asking):
    assert call(asking({"active": True, "sub": "u1", "token_type": "refresh_token"})[1], headers=TOKEN).status == 401


def test_an_answer_is_kept_no_longer_than_the_token_lives(asking, skip_ahead):
    server, route = asking({"active": True, "sub": "u1", "exp": time.time() + 30}, ttl=600)
    assert ([call(route, headers=TOKEN).status for _ in range(2)], len(server.seen)) == ([200, 200], 1)
    skip_ahead(30)
    assert call(route, headers=TOKEN).status == 401


@pytest.mark.parametrize(
    ("later", "status"), [({"active": False}, 401), (RESET, 503), (reply(401), 503), (reply(200, "[]"), 503)]
)
def test_after_the_cache_time_only_a_fresh_answer_lets_anyone_in(asking, skip_ahead, log, later, status):
    _, route = asking({"active": True, "sub": "u1"}, later)
    assert call(route, headers=TOKEN).status == 200
    skip_ahead(61)
    assert call(route, headers=TOKEN).status == status
    assert "a+b" not in log.getvalue()
