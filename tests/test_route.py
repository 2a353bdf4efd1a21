import asyncio
import subprocess
import sys

import pytest

from gatelet import Problem, Response, Route, Secret
from gatelet.connectors import Http, Mock
from gatelet.policies import ApiKey, Public, RateLimit
from tests.support.events import call, public


async def mark(request, next):
    response = await next(request)
    response.headers["x-marked"] = str(response.status)
    return response


def test_policies_run_outermost_first():
    def named(name):
        async def policy(request, next):
            request.meta.setdefault("order", []).append(name)
            return await next(request)

        return policy

    async def show(request):
        return Response.from_json([request.meta["order"], request.params, request.query.get("q"), request.json()])

    route = public(show, "/users/{id}", [named("a"), named("b")])
    assert call(route, "POST", "/users/%C3%A5?q=1+2", body={"n": 1}).json() == [
        ["a", "b"],
        {"id": "å"},
        "1 2",
        {"n": 1},
    ]


@pytest.mark.parametrize(
    ("policies", "reason"),
    [
        ([], "no authentication"),
        ([mark], "no authentication"),
        ([RateLimit(1), ApiKey()], "Move it after ApiKey"),
        ([Public(), ApiKey()], "contradicts"),
    ],
)
def test_an_unsafe_route_refuses_every_request(backend, log, policies, reason):
    response = call(Route("/*", policies=policies, to=Http(backend.url)))
    assert (response.status, backend.seen) == (500, [])
    assert reason in log.lines[0]["faults"][0]


@pytest.mark.parametrize(
    ("path", "asked", "status"),
    [
        ("/orders/*", "/orders", 200),
        ("/orders/*", "/orders/", 200),
        ("/orders/*", "/ordersx", 404),
        ("/users/{id}", "/users/", 404),
        ("/users/{id}", "/users/1/x", 404),
        ("/", "/", 200),
        ("/", "/x", 404),
    ],
)
def test_a_route_answers_only_its_own_paths(path, asked, status):
    assert call(public(Mock(), path), "GET", asked).status == status


@pytest.mark.parametrize(
    ("domain", "host", "status"),
    [
        ("api.example.com", "API.example.com.:8000", 200),
        ("api.example.com", "other.example.com", 404),
        ("*.example.com", "eu.example.com", 200),
        ("*.example.com", "example.com", 404),
    ],
)
def test_a_route_with_a_host_answers_only_there(domain, host, status):
    assert call(public(Mock(), host=domain), headers={"host": host}).status == status


def test_another_method_is_a_405_and_get_brings_head():
    route = public(Mock(), methods=["get", "POST"])
    assert call(route, "HEAD").status == 200
    assert (call(route, "PUT").status, call(route, "PUT").headers["allow"]) == (405, "GET, HEAD, POST")


async def refuses(request):
    raise Problem(409, "Taken.", field="name")


async def crashes(request):
    raise KeyError("db.internal")


async def forgets_to_return(request):
    pass


async def hangs(request):
    await asyncio.sleep(60)


@pytest.mark.parametrize(("to", "status"), [(refuses, 409), (crashes, 500), (forgets_to_return, 500), (hangs, 504)])
def test_every_failure_comes_back_through_the_policies_as_a_problem(to, status):
    response = call(public(to, policies=[mark], timeout=2 if to is hangs else 25))
    assert (response.status, response.media_type) == (status, "application/problem+json")
    assert (response.headers["x-marked"], response.json()["request_id"]) == (str(status), "req-1")
    assert "db.internal" not in response.text


def test_a_policy_that_hangs_is_stopped_at_the_deadline():
    async def slow(request, next):
        await asyncio.sleep(60)

    assert call(public(Mock(), policies=[slow], timeout=0.1)).status == 504


def test_a_value_that_json_cannot_hold_is_a_logged_500(log):
    async def odd(request):
        return Response.from_json(object())

    assert call(public(odd)).status == 500
    assert "JSON has no form" in log.lines[0]["faults"][0]


def test_each_request_leaves_one_line_with_who_what_and_how_long(store, backend, log):
    route = Route("/orders/*", api="orders", policies=[ApiKey()], to=Http(backend.url))
    call(route, "GET", "/orders/1?token=private", store.key())
    call(route, "GET", "/orders/1")
    passed, refused = log.lines

    expected = {"request_id": "req-1", "api": "orders", "route": "/orders/*", "developer": "acme", "status": 200}
    assert passed.items() >= expected.items()
    assert passed["total_ms"] == pytest.approx(passed["backend_ms"] + passed["gateway_ms"], abs=0.02)
    assert passed["backend_ms"] > 0
    assert (refused["status"], refused["refused_by"]) == (401, "ApiKey")
    assert "private" not in log.getvalue()


def test_an_exception_that_quotes_credentials_is_logged_without_them(store, log, monkeypatch):
    monkeypatch.setenv("TOKEN", "s3cret-value")
    headers = store.key() | {"authorization": "Bearer t0ken-value", "cookie": "session=c00kie-value"}

    async def careless(request):
        raise ValueError(f"Saw {headers} and {await Secret('TOKEN').get()}")

    call(Route("/*", policies=[ApiKey()], to=careless), headers=headers)
    assert log.getvalue().count("[hidden]") == 4
    assert not any(secret in log.getvalue() for secret in ("s3cret", "t0ken", "c00kie", headers["x-api-key"]))


def test_a_key_stays_out_of_the_log_before_any_policy_has_recognised_it(store, log):
    async def careless(request):
        int(request.headers["x-api-key"])

    key = store.key()
    call(public(careless), headers=key)
    assert "ValueError" in log.getvalue()
    assert key["x-api-key"] not in log.getvalue()


def test_a_handler_may_answer_every_request_with_one_object():
    shared = Response(200, "same")

    async def constant(request):
        return shared

    assert call(public(constant, policies=[mark])).headers["x-marked"] == "200"
    assert "x-marked" not in shared.headers


def test_the_api_is_named_after_the_folder_which_on_lambda_the_template_supplies(monkeypatch):
    assert public(Mock()).api_name == "support"
    monkeypatch.setenv("GATELET_FOLDER", "orders")
    assert (public(Mock()).api_name, public(Mock(), api="shop").api_name) == ("orders", "shop")


@pytest.mark.parametrize(
    ("imports", "absent"),
    [
        ("from gatelet.connectors import Mock", "httpx boto3 msgspec"),
        ("from gatelet.connectors import Http; from gatelet.policies import Public", "boto3 msgspec"),
        ("from gatelet.policies import ApiKey, RateLimit", "boto3 botocore.session msgspec"),
    ],
)
def test_a_route_loads_only_what_it_names(imports, absent):
    code = f"import sys, gatelet; {imports}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {*absent.split(), "fastapi", "pydantic", "gatelet_infra"}.isdisjoint(loaded)


def test_a_policy_that_answers_early_may_not_stand_before_authentication(backend, log):
    async def canned(request, next):
        return Response(200, "for anyone")

    canned.answers_early = True

    assert call(Route("/*", policies=[canned, ApiKey()], to=Http(backend.url))).status == 500
    assert "canned would answer callers whom ApiKey refuses" in log.lines[0]["faults"][0]
