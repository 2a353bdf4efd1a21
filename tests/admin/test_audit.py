import pytest

from gatelet.admin import Admin
from gatelet.config.needs import needs_of
from gatelet.config.resources import TableAccess
from gatelet.state.tables import CREDENTIALS, DIRECTORY


def test_the_trail_is_newest_first_and_paged(admin):
    key = admin.post("/admin/keys", json={"developer": "acme", "apis": ["orders"], "label": "CI"}).json()
    admin.delete(f"/admin/keys/{key['id']}")
    first = admin.get("/admin/audit", params={"limit": 2}).json()
    rest = admin.get("/admin/audit", params={"cursor": first["next"]}).json()

    assert [(record["action"], record["target"], record["token"]) for record in first["items"] + rest["items"]] == [
        ("key.revoke", f"keys/{key['id']}", "stack"),
        ("key.create", f"keys/{key['id']}", "stack"),
        ("developer.create", "developers/acme", "stack"),
    ]
    assert first["items"][1]["details"] == {"developer": "acme", "apis": ["orders"], "label": "CI"}


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("POST", "tokens", {"role": "developer", "developer": "acme"}),
        ("PUT", "apis/orders/grants/acme", {}),
        ("PUT", "developers/acme/user-limits", {}),
    ],
)
def test_creating_a_developer_on_the_way_is_a_change_too(admin, method, path, body):
    for _ in range(2):
        admin.request(method, f"/admin/{path}", json=body)
    assert [record["action"] for record in admin.get("/admin/audit").json()["items"]][2:] == ["developer.create"]


def test_no_change_is_made_if_its_record_cannot_be_written(admin, store, monkeypatch):
    monkeypatch.setenv(DIRECTORY.variable, "no-such-table")
    assert admin.put("/admin/users/ann", json={"password": "long enough", "apis": ["*"]}).status_code == 503
    assert store.items(CREDENTIALS) == []


def test_the_function_has_no_right_to_update_or_delete_audit_records():
    rights = [need for need in needs_of(Admin()) if isinstance(need, TableAccess) and need.table == DIRECTORY.title]
    reaching = {action for need in rights if "audit#".startswith(need.prefix) for action in need.actions}
    assert reaching == {"PutItem", "Query", "Scan"}
