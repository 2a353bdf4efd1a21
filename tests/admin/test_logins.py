import json
from dataclasses import replace
from unittest.mock import AsyncMock

import pytest

from gatelet import Route
from gatelet.aws.blocking import blocking
from gatelet.http.basic_credentials import basic_authorization
from gatelet.policies import BasicAuth
from gatelet.state.logins import Login, is_password
from tests.support.events import call
from tests.support.tokens import whoami

NEW = {"password": "pass:word é", "apis": ["orders"], "roles": ["clerk"]}


@pytest.mark.parametrize(("path", "name"), [("ann", "ann"), ("A\u030asa", "\u00c5sa"), ("shop%2Fann", "shop/ann")])
def test_a_user_can_sign_in_and_the_password_is_kept_nowhere(admin, everything, log, path, name):
    created = admin.put(f"/admin/users/{path}", json=NEW)
    route = Route("/*", api="orders", policies=[BasicAuth()], to=whoami)

    assert call(route, headers={"authorization": basic_authorization(name, NEW["password"])}).status == 200
    assert admin.get("/admin/users").json()["items"] == [created.json()]
    assert (created.json()["name"], created.json()["roles"]) == (name, ["clerk"])
    assert "pass:word" not in created.text + log.getvalue() + json.dumps(everything())
    assert "scrypt" not in admin.get("/admin/audit").text


def test_an_update_may_leave_the_password_out(admin):
    admin.put("/admin/users/ann", json=NEW)
    assert admin.put("/admin/users/ann", json={"apis": ["*"]}).json()["apis"] == ["*"]
    assert is_password(NEW["password"], blocking(Login.find("ann")))


def test_such_an_update_does_not_bring_back_a_password_that_was_just_changed(admin, monkeypatch):
    admin.put("/admin/users/ann", json=NEW)
    stale = replace(blocking(Login.find("ann")), hash="the one before")
    monkeypatch.setattr(Login, "find", AsyncMock(return_value=stale))
    assert admin.put("/admin/users/ann", json={"apis": ["*"]}).status_code == 409


@pytest.mark.parametrize(
    ("name", "password", "status"),
    [
        ("a:b", "long enough", 422),
        ("a%00", "long enough", 422),
        ("a%FF", "long enough", 422),
        ("a%0A", "long enough", 400),
        ("", "long enough", 422),
        ("ann", "seven77", 422),
        ("ann", "long" * 257, 422),
        ("ann", "long enough\n", 422),
        ("ann", "long enough\ud800", 422),
        ("ann", None, 422),
    ],
    ids=range(10),
)
def test_a_bad_name_or_password_is_refused_and_not_quoted(admin, everything, name, password, status):
    refusal = admin.put(f"/admin/users/{name}", content=json.dumps(NEW | {"password": password}))
    assert (refusal.status_code, everything()) == (status, {})
    assert str(password) not in refusal.json()["detail"]
