"""Every operation, with every role, on their own records and on someone else's."""

import base64
import json
from types import SimpleNamespace

import pytest
from fastapi import APIRouter

from gatelet.admin import Admin
from gatelet.admin import function as assembly
from gatelet.admin.access import Section
from gatelet.aws.blocking import blocking
from gatelet.http.paths import Pattern
from gatelet.state import keys
from gatelet.state.admin_tokens import AdminToken
from gatelet.state.tables import together
from gatelet.state.terms import Grant
from tests.admin.samples import SAMPLES
from tests.support.events import call

every_sample = pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.operation)


def expected(sample, role, own):
    if role == "administrator":
        return sample.success
    if (for_others := getattr(sample, role)) is None:
        return 403
    return sample.success if own else for_others


def test_every_operation_has_a_sample_that_calls_it(admin, world):
    documented = {
        operation["operationId"]: (method.upper(), Pattern(path))
        for path, methods in admin.get("/admin/openapi.json").json()["paths"].items()
        for method, operation in methods.items()
    }
    assert {sample.operation for sample in SAMPLES} == set(documented)
    for sample in SAMPLES:
        method, target, _ = sample.request(world.own)
        assert method == documented[sample.operation][0]
        assert documented[sample.operation][1].match(target.partition("?")[0])
        assert (method == "GET") == (sample.action is None)


@pytest.mark.slow
@every_sample
@pytest.mark.usefixtures("cache")
def test_each_role_reaches_its_own_records_only_and_each_change_is_audited(admin, acting, world, everything, sample):
    before = everything()
    for role in ("developer", "owner", "administrator"):
        for side in (world.other, world.own):
            method, target, body = sample.request(side)
            answer = acting(role).request(method, target, json=body)
            after = everything()

            assert answer.status_code == expected(sample, role, side is world.own), (role, target, answer.text)
            assert "hash" not in answer.text or sample.operation == "export_records"
            if role != "administrator":
                assert [name for name in world.other.names.values() if name in answer.text] == []
            if not (answer.is_success and sample.action):
                assert after == before
                continue

            changed = [after.get(pk, {}) for pk in before | after if before.get(pk) != after.get(pk)]
            [record] = [item for item in changed if item.get("kind") == "audit"]
            assert len(changed) > 1 or sample.operation in ("import_records", "purge_cache")
            assert (record["action"], record["role"]) == (sample.action, role)
            assert record["token"] == AdminToken.id_in(world.own.tokens[role])
            assert record["request_id"] == answer.headers["x-request-id"]
            admin.post("/admin/import", json=world.reset()).raise_for_status()
            before = everything()


def test_a_refusal_comes_before_the_body_is_read(acting, world):
    for role in ("owner", "developer"):
        client = acting(role)
        for sample in SAMPLES:
            names_in_body = sample.operation == "create_key" or (sample.operation, role) == ("purge_cache", "owner")
            if sample.body is not None and expected(sample, role, False) == 403 and not names_in_body:
                assert client.request(*sample.request(world.other)[:2], content="{").status_code == 403
        assert client.post(f"/admin/keys/{world.other.names['key']}/rotate", json={"x": 1}).status_code == 404


def test_a_query_cannot_stand_in_for_the_name_in_the_path(acting):
    assert acting("owner").get("/admin/apis/billing/plans?api=orders").status_code == 403
    assert acting("developer").get("/admin/developers/globex/grants?developer=acme").status_code == 403


@pytest.mark.parametrize(
    ("role", "path"), [("owner", "keys"), ("developer", "keys"), ("developer", "developers/acme/grants")]
)
def test_a_cursor_tells_nothing_of_others(acting, world, role, path):
    blocking(keys.create("acme", ["orders"]))
    blocking(keys.create("aaa", ["billing"]))
    blocking(together(Grant(api="zoo", developer="acme").saving()))
    client = acting(role)

    first = client.get(f"/admin/{path}", params={"limit": 1}).json()
    last = client.get(f"/admin/{path}", params={"limit": 1, "cursor": first["next"]}).json()

    assert "acme" in json.loads(base64.urlsafe_b64decode(first["next"] + "=="))[1]
    assert [item["developer"] for item in first["items"] + last["items"]] == ["acme", "acme"]
    assert last["next"] is None


def test_a_new_operation_is_the_administrators_alone(world, monkeypatch):
    router = Section("new")
    router.get("/new")(lambda: "done")
    monkeypatch.setattr(assembly, "_SECTIONS", [SimpleNamespace(router=router)])
    function = Admin()

    statuses = {
        role: call(function, "GET", "/admin/new", {"authorization": f"Bearer {token}"}).status
        for role, token in world.own.tokens.items()
    }
    assert statuses == {"administrator": 200, "owner": 403, "developer": 403}


def test_a_section_cannot_leave_the_guard_out(monkeypatch):
    monkeypatch.setattr(assembly, "_SECTIONS", [SimpleNamespace(router=APIRouter(), __name__="new")])
    with pytest.raises(TypeError, match="must be a Section"):
        Admin()
