import io
import json
import sys

import httpx
import pytest

from gatelet.aws.blocking import blocking
from gatelet.state.logins import Login, is_password
from gatelet.usage import Usage
from tests.support.usage import delivery, line


@pytest.mark.parametrize("path", ["/admin/developers/acme", "/developers/acme", "developers/acme"])
def test_a_call_prints_the_answer(gatelet, gateway, path):
    assert json.loads(gatelet("admin", "put", path, '{"name": "Acme"}'))["name"] == "Acme"


def test_the_query_and_an_empty_body_are_sent_and_a_204_prints_nothing(gatelet, gateway):
    path = "/developers/acme/user-limits?user=a%2Fb%23"
    assert gatelet("admin", "PUT", path, "{}", "--json")["user"] == "a/b#"
    assert gatelet("admin", "DELETE", path) == ""
    assert "no limits for this user" in gatelet("admin", "GET", path, status=1)


def test_a_password_can_come_from_standard_input(gatelet, gateway, monkeypatch):
    body = '{"password": "hemligt lösen", "apis": ["*"]}'.encode("utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(body)))
    gatelet("admin", "PUT", "/users/ann", "-")
    assert is_password("hemligt lösen", blocking(Login.find("ann")))


@pytest.mark.parametrize(
    "path", ["http://127.0.0.1:9/keys", "//127.0.0.1:9/keys", "../orders", "/%2e%2e/a", "/users/a#b"]
)
def test_a_path_cannot_lead_elsewhere(gatelet, path):
    assert "argument PATH" in gatelet("admin", "GET", path, status=2)


@pytest.mark.parametrize(
    ("body", "cause"), [("{a}", "not valid JSON"), ("[]", "not a JSON object"), ('{"a": NaN}', "number")]
)
def test_a_bad_body_is_explained(gatelet, gateway, body, cause):
    assert cause in gatelet("admin", "POST", "/keys", body, status=1)


def test_an_answer_that_is_not_json_is_printed_as_it_came(gatelet, gateway):
    Usage()(delivery([line()]))
    path = "/usage?format=csv"
    csv = httpx.get(f"{gateway}/admin{path}", headers={"authorization": "Bearer the-admin-token"}).text

    assert gatelet("admin", "GET", path) == gatelet("admin", "GET", path, "--json") == csv != ""
    assert 'status="200"} 1\n' in gatelet("admin", "GET", "/metrics")


def test_a_misspelt_parameter_is_refused_and_does_not_widen_the_call(gatelet, gateway):
    path = "/developers/acme/user-limits"
    gatelet("admin", "PUT", path, '{"quotas": [{"n": 5}]}')

    assert "usr: No such parameter. It takes user." in gatelet("admin", "DELETE", f"{path}?usr=ann", status=1)
    assert gatelet("admin", "GET", path, "--json")["quotas"][0]["n"] == 5
