import jwt
import pytest

from gatelet import Route
from gatelet.connectors import Mock, TokenEndpoint
from gatelet.http.basic_credentials import basic_authorization
from gatelet.policies import AccessToken
from tests.support.events import call, public


@pytest.mark.parametrize(("body", "old_status"), [(None, 200), ({"overlap": 0}, 401)])
def test_rotation_moves_to_a_new_key_and_ends_old_tokens_after_the_overlap(admin, store, monkeypatch, body, old_status):
    monkeypatch.setenv("GATELET_TOKEN_SEED", f"admin seed {old_status}")
    client = {"authorization": basic_authorization("acme", store.key()["x-api-key"])}
    route = Route("/*", api="orders", policies=[AccessToken()], to=Mock())

    def issue():
        return call(public(TokenEndpoint()), "POST", "/", client, b"grant_type=client_credentials").json()[
            "access_token"
        ]

    old = issue()
    assert admin.post("/admin/token-signing/rotate", json=body).json()["generation"] == 1
    new = issue()

    assert jwt.get_unverified_header(old)["kid"] != jwt.get_unverified_header(new)["kid"]
    assert [call(route, headers={"authorization": f"Bearer {token}"}).status for token in (old, new)] == [
        old_status,
        200,
    ]
