import asyncio
import re

import pytest
from openapi_spec_validator import validate

from gatelet.aws import boto
from tests.support.events import call, event, response_of


@pytest.mark.parametrize("credential", [b"", b"Bearer", b"Bearer wrong", b"Basic let-me-in", b"Bearer \xff\xfe"])
def test_every_operation_needs_the_token(admin, store, credential):
    operations = [
        (method, path)
        for path, methods in admin.get("/admin/openapi.json").json()["paths"].items()
        for method in methods
    ]
    answers = [
        admin.request(*operation, content="{", headers={"authorization": credential}) for operation in operations
    ]

    assert len(answers) >= 5
    assert {(answer.status_code, answer.headers["www-authenticate"]) for answer in answers} == {
        (401, 'Bearer realm="admin"')
    }
    assert store.calls == []


def test_the_docs_are_public_valid_and_load_nothing_from_elsewhere(admin):
    del admin.headers["authorization"]
    links = re.findall(r'(?:src|href)="([^"]+)"', admin.get("/admin/docs").text)

    validate(admin.get("/admin/openapi.json").json())
    assert len(links) == 3
    assert all(link.startswith("/admin/") and admin.get(link).status_code == 200 for link in links)


def test_the_public_folder_is_no_way_around_the_token(function, store):
    assert call(function, "GET", "/admin/static/../keys").status == 401


@pytest.mark.parametrize(
    ("method", "path", "body", "status"),
    [("GET", "/admin/nothing", "", 404), ("PUT", "/admin/keys", "", 405), ("POST", "/admin/keys", "{", 400)],
)
def test_errors_are_problems_with_the_request_id(admin, method, path, body, status):
    answer = admin.request(method, path, content=body)
    assert (answer.status_code, answer.headers["content-type"]) == (status, "application/problem+json")
    assert answer.json()["request_id"] == answer.headers["x-request-id"]


@pytest.mark.parametrize(("body", "status"), [(b" " * 2_000_000, 413), (b"[" * 100_000, 400)], ids=["long", "deep"])
def test_an_outsize_body_is_refused(admin, function, body, status):
    assert call(function, "POST", "/admin/keys", {"authorization": "Bearer let-me-in"}, body).status == status


@pytest.mark.parametrize(
    "headers", [{"host": "[::1]:3000"}, {"x-forwarded-port": "x"}, {"a": "\udcff"}, {"content-length": "9" * 5000}]
)
def test_odd_headers_do_not_crash_the_function(function, headers):
    assert call(function, "GET", "/admin/keys", headers).status == 401


def test_a_405_lists_every_method_of_the_path(admin):
    assert admin.put("/admin/keys").headers["allow"] == "GET, POST"


def test_a_store_outage_is_a_503_that_names_no_host(admin, store, log):
    store.fault = "error"
    answer = admin.get("/admin/keys")
    assert answer.status_code == 503
    assert "127.0.0.1" not in answer.text
    assert "DynamoDB" in log.lines[-1]["faults"][0]


def test_on_lambda_the_token_comes_from_secrets_manager_alone(function, store, monkeypatch, log):
    secret = boto.client("secretsmanager").create_secret(Name="admin-token", SecretString="from-the-stack")
    monkeypatch.setenv("LAMBDA_TASK_ROOT", "/var/task")
    monkeypatch.setenv("GATELET_ADMIN_TOKEN_ARN", secret["ARN"])
    monkeypatch.setenv("GATELET_ADMIN_TOKEN", "from-the-environment")
    asyncio.run(asyncio.sleep(0))  # Mangum alone does not survive this.

    staged = event("GET", "/prod/admin/keys", {"authorization": "Bearer from-the-stack"})
    staged["requestContext"]["stage"] = "prod"
    assert response_of(function(staged, None)).json() == {"items": [], "next": None}
    assert call(function, "GET", "/admin/keys", {"authorization": "Bearer from-the-environment"}).status == 401
    assert [(line["request_id"], line["status"]) for line in log.lines] == [("req-1", 200), ("req-1", 401)]
