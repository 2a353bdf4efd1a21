import codecs
import json
import re
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from gatelet.aws.blocking import blocking
from gatelet.state import keys
from gatelet.state.keys import Key
from gatelet.state.tables import CREDENTIALS, DIRECTORY

NEW = {"developer": "acme", "apis": ["orders"]}


def test_a_key_is_shown_once_and_stored_only_as_a_hash(admin, store, log):
    created = admin.post("/admin/keys", json=NEW)
    key = created.json()
    secret = key["key"].rpartition("_")[2]

    assert created.status_code == 201
    assert created.headers["cache-control"] == "no-store"
    assert (key["developer"], key["apis"], key["status"]) == ("acme", ["orders"], "active")
    assert blocking(Key.find(key["id"])).matches(key["key"])
    assert secret not in json.dumps(store.items(CREDENTIALS)) + log.getvalue()
    for shown in (admin.get("/admin/keys").json()["items"][0], admin.get(f"/admin/keys/{key['id']}").json()):
        assert shown == {name: value for name, value in key.items() if name != "key"}


def test_a_developer_is_created_with_their_first_key_only(admin, store):
    admin.post("/admin/keys", json=NEW)
    first = store.items(DIRECTORY)
    admin.post("/admin/keys", json=NEW)

    developers = [item for item in store.items(DIRECTORY) if item["kind"] == "developer"]
    assert [(item["id"], item["v"]) for item in developers] == [("acme", 1)]
    assert developers[0] in first


def test_pages_hold_every_key_once_and_the_last_has_no_cursor(admin):
    made = [blocking(keys.create(developer, ["orders"]))[0].id for developer in ["a", "a", "a", "ab", "b", "b"]]
    pages, params = [], {"limit": 2}
    for _ in range(3):
        page = admin.get("/admin/keys", params=params).json()
        pages.append([item["id"] for item in page["items"]])
        params["cursor"] = page["next"]

    assert pages == [made[:2], made[2:4], made[4:]]
    assert params["cursor"] is None
    assert [item["id"] for item in admin.get("/admin/keys?developer=a").json()["items"]] == made[:3]


@pytest.mark.parametrize("cursor", ["x", "e30", "WzEsMl0", "é", "WyIiLCIiXQ"])
def test_a_made_up_cursor_is_refused(admin, cursor):
    assert admin.get("/admin/keys", params={"cursor": cursor}).status_code == 400


def test_revoking_is_repeatable_and_keeps_the_first_time(admin):
    id = admin.post("/admin/keys", json=NEW).json()["id"]
    assert admin.delete(f"/admin/keys/{id}").status_code == 204
    first = blocking(Key.find(id)).revoked_at
    assert admin.delete(f"/admin/keys/{id}").status_code == 204

    assert blocking(Key.find(id)).revoked_at == first
    assert admin.get(f"/admin/keys/{id}").json()["status"] == "revoked"


@pytest.mark.parametrize("id", ["0123456789abcdef", "x" * 5000, "%23", "é"])
def test_revoking_an_unknown_key_creates_nothing(admin, store, id):
    assert admin.delete(f"/admin/keys/{id}").status_code == 404
    assert store.items(CREDENTIALS) == []


def test_a_key_pasted_in_place_of_its_id_stays_out_of_the_log(admin, log):
    key = admin.post("/admin/keys", json=NEW).json()
    refusal = admin.delete(f"/admin/keys/{key['key']}")

    assert refusal.json()["detail"] == f"That is the key itself. Use its id, {key['id']}."
    assert key["key"] not in log.getvalue()


def test_rotation_gives_a_successor_and_ends_the_old_key_after_the_overlap(admin):
    old = admin.post("/admin/keys", json={**NEW, "label": "ci", "expires_in": 5000}).json()
    new = admin.post(f"/admin/keys/{old['id']}/rotate", json={"overlap": 60}).json()
    retired = blocking(Key.find(old["id"]))

    assert (new["apis"], new["label"], new["expires_at"]) == (["orders"], "ci", old["expires_at"])
    assert retired.replaced_by == new["id"]
    assert [retired.status(time.time() + later) for later in (0, 61)] == ["active", "expired"]


def test_rotation_never_lengthens_the_old_keys_life(admin):
    old = admin.post("/admin/keys", json={**NEW, "expires_in": 30}).json()
    assert admin.post(f"/admin/keys/{old['id']}/rotate").status_code == 201
    assert admin.get(f"/admin/keys/{old['id']}").json()["expires_at"] == old["expires_at"]


def test_racing_rotations_make_one_successor(admin, store):
    id = admin.post("/admin/keys", json=NEW).json()["id"]
    with ThreadPoolExecutor(5) as pool:
        statuses = pool.map(lambda _: admin.post(f"/admin/keys/{id}/rotate").status_code, range(5))

    assert sorted(statuses) == [201, 409, 409, 409, 409]
    assert len(store.items(CREDENTIALS)) == 2


def test_a_rotation_whose_reply_is_lost_on_the_way_from_the_store_still_shows_the_key(admin, store):
    id = admin.post("/admin/keys", json=NEW).json()["id"]
    store.lose_answer("TransactWriteItems")

    new = admin.post(f"/admin/keys/{id}/rotate", json={"overlap": 0}).json()

    assert blocking(Key.find(id)).replaced_by == new["id"]


def test_a_revoked_key_cannot_be_rotated_back_to_life(admin):
    id = admin.post("/admin/keys", json=NEW).json()["id"]
    admin.delete(f"/admin/keys/{id}")
    assert admin.post(f"/admin/keys/{id}/rotate").status_code == 409


def test_an_expiry_in_another_zone_is_shown_in_utc(admin):
    year = time.gmtime().tm_year + 1
    key = admin.post("/admin/keys", json={**NEW, "expires_at": f"{year}-06-01T02:00:00+02:00"}).json()
    assert key["expires_at"] == f"{year}-06-01T00:00:00Z"


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"developer": ""}, "developer"),
        ({"developer": "a\r\nx: y"}, "developer"),
        ({"developer": "\ud800"}, "developer"),
        ({"label": "\ud800"}, "label"),
        ({"apis": []}, "apis"),
        ({"apis": "orders"}, "apis"),
        ({"apis": ["/orders/*"]}, r"apis\.0"),
        ({"api": ["orders"]}, "api: Extra"),
        ({"expires_in": -1}, "expires_in"),
        ({"expires_in": True}, "expires_in"),
        ({"expires_at": "2001-01-01T00:00:00Z"}, "future"),
        ({"expires_at": "2030-01-01T00:00:00"}, "timezone"),
    ],
)
def test_a_bad_field_is_named(admin, store, change, named):
    refusal = admin.post("/admin/keys", content=json.dumps(NEW | change))

    assert (refusal.status_code, refusal.headers["content-type"]) == (422, "application/problem+json")
    assert re.search(named, refusal.json()["detail"])
    assert store.items(CREDENTIALS) == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_a_body_is_read_however_it_was_saved_or_labelled(admin, encoding):
    body = codecs.encode(json.dumps({**NEW, "developer": " Åsa "}, ensure_ascii=False), encoding)
    created = admin.post("/admin/keys", content=body, headers={"content-type": "application/x-www-form-urlencoded"})
    assert created.json()["developer"] == "Åsa"
