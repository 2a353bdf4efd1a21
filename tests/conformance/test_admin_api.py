import json

from gatelet.admin import Admin
from tests.admin.samples import World
from tests.support import schemathesis

TOKEN = "let-me-in"


def test_schemathesis_finds_no_server_error_in_the_admin_api(store, cache, serve, monkeypatch, tmp_path, log):
    monkeypatch.setenv("GATELET_ADMIN_TOKEN", TOKEN)
    admin, bearer = serve(Admin()), f"Bearer {TOKEN}"
    admin.post("/admin/import", json=World().reset(), headers={"authorization": bearer}).raise_for_status()
    (tmp_path / "admin.json").write_text(json.dumps(admin.get("/admin/openapi.json").json()))
    checks = "not_a_server_error,response_schema_conformance,content_type_conformance"
    options = "--checks", checks, "--header", f"Authorization: {bearer}"

    cases = schemathesis.run("admin.json", str(admin.base_url), tmp_path, *options, examples=2)

    assert cases > 1000
    assert {line["status"] for line in log.lines} >= {200, 201, 204, 400, 404}
