import time

import pytest

from gatelet.admin import keys as section
from gatelet.aws.blocking import blocking
from gatelet.state import keys


def create(client, *apis, developer="acme", **fields):
    return client.post("/admin/keys", json={"developer": developer, "apis": apis, **fields})


@pytest.mark.parametrize("apis", [["*"], ["orders", "billing"]])
def test_an_owner_has_no_say_over_a_key_that_also_opens_other_apis(acting, apis):
    owner, id = acting("owner"), blocking(keys.create("acme", apis))[0].id

    assert create(owner, *apis).status_code == 403
    assert owner.delete(f"/admin/keys/{id}").status_code == 404
    assert owner.post(f"/admin/keys/{id}/rotate").status_code == 404
    assert id not in owner.get("/admin/keys").text


def test_a_developer_makes_keys_only_for_themselves_and_for_granted_apis(admin, acting):
    developer = acting("developer")
    admin.put("/admin/apis/orders/grants/globex", json={})

    assert create(developer, "orders", developer="globex").status_code == 403
    assert [create(developer, *apis).status_code for apis in (["*"], ["orders", "billing"])] == [403, 403]
    admin.put("/admin/apis/billing/grants/acme", json={})
    assert create(developer, "orders", "billing").status_code == 201


@pytest.mark.parametrize("role", ["administrator", "owner", "developer"])
def test_no_key_is_issued_for_a_withdrawn_api(admin, acting, world, role):
    admin.delete("/admin/apis/orders/grants/acme")
    assert create(acting(role), "orders").status_code == 409
    assert acting(role).post(f"/admin/keys/{world.own.names['key']}/rotate").status_code == 409


def test_a_key_that_still_opens_another_api_can_be_rotated(admin, acting):
    id = blocking(keys.create("acme", ["orders", "billing"]))[0].id
    admin.delete("/admin/apis/orders/grants/acme")
    assert acting("developer").post(f"/admin/keys/{id}/rotate").status_code == 201


def test_a_developer_can_shorten_a_keys_life_by_rotation_and_never_lengthen_it(admin, acting):
    developer, old = acting("developer"), create(admin, "orders", expires_in=600).json()

    assert developer.post(f"/admin/keys/{old['id']}/rotate", json={"expires_in": 601}).status_code == 403
    same = developer.post(f"/admin/keys/{old['id']}/rotate", json={"expires_at": None}).json()
    sooner = developer.post(f"/admin/keys/{same['id']}/rotate", json={"expires_in": 60}).json()
    assert sooner["expires_at"] < same["expires_at"] == old["expires_at"]


def test_a_developers_active_keys_are_limited_through_rotation_too(admin, acting, monkeypatch):
    monkeypatch.setattr(section, "MOST_ACTIVE_KEYS", 2)
    blocking(keys.create("acme", ["orders"], expires_at=time.time() - 1))
    developer = acting("developer")
    id = create(developer, "orders").json()["id"]

    assert create(developer, "orders").status_code == 409
    assert developer.post(f"/admin/keys/{id}/rotate").status_code == 409
    successor = developer.post(f"/admin/keys/{id}/rotate", json={"overlap": 0}).json()["id"]
    developer.delete(f"/admin/keys/{successor}")
    assert [create(client, "orders").status_code for client in (developer, admin)] == [201, 201]
