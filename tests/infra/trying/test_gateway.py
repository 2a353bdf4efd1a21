import os
import subprocess
import sys

import httpx
import pytest

from gatelet import Response
from gatelet.testing import Gateway
from tests.backends.logbook import PROTO
from tests.support.dev import ADMIN, route, write_project

ROUTES = {
    "admin": ADMIN,
    "orders": route(
        '"/orders/*", policies=[ApiKey(), RateLimit(2, per="day")], '
        'to=Http(Setting("SHOP_URL"), retries=1, backoff=0, auth=BearerCredentials(Secret("SHOP_TOKEN")))'
    ),
    "me": route(
        '"/me", policies=[ApiKey(), Jwt(Setting("ISSUER"), audience="a"), Require(scopes=["read"])], '
        'to=Http("http://people.invalid/v2")'
    ),
}


@pytest.fixture
def root(tmp_path):
    return write_project(tmp_path, ROUTES)


def test_real_keys_and_limits_guard_a_back_end_that_is_stood_in_for(root):
    with Gateway(root, backend={"id": 7}) as gateway:
        key = {"x-api-key": gateway.key("acme", ["orders"])}
        answers = [gateway.get("/orders/7?full=1", headers=headers) for headers in ({}, key, key, key)]

    assert [answer.status_code for answer in answers] == [401, 200, 200, 429]
    assert answers[1].json() == {"id": 7}
    assert [(sent.host, sent.path, sent.query["full"]) for sent in gateway.sent] == [
        ("shop-url.invalid", "/7", "1")
    ] * 2
    assert gateway.sent[0].headers["x-gatelet-developer"] == "acme"
    assert [line.get("refused_by") for line in gateway.log] == ["ApiKey", None, None, "RateLimit"]


def test_each_gateway_starts_empty_and_leaves_the_environment_as_it_was(root):
    before = dict(os.environ)
    for _ in range(2):
        with Gateway(root) as gateway:
            gateway.assume(developer="acme")
            assert [gateway.get("/orders").status_code for _ in range(3)] == [200, 200, 429]

    assert dict(os.environ) == before
    with pytest.raises(RuntimeError, match="inside its block"):
        Gateway(root).get("/orders")


def test_an_assumed_identity_passes_only_the_policies_that_could_have_proven_it(root):
    with Gateway(root) as gateway:

        def status(**identity):
            gateway.assume(**identity)
            return gateway.get("/me").status_code

        assert status(developer="acme", user="ann", scopes=["read"]) == 200
        assert [status(developer="acme", user="ann"), status(developer="acme"), status(user="ann"), status()] == [
            403,
            401,
            401,
            401,
        ]
        with pytest.raises(ValueError, match="Give user= too"):
            gateway.assume(developer="acme", scopes=["read"])


async def test_a_function_may_answer_for_the_back_end_also_in_an_async_test(root):
    statuses = iter([503, 201])
    with Gateway(root, backend=lambda request: Response.from_json(request.json(), next(statuses))) as gateway:
        gateway.assume(developer="acme")
        answer = gateway.put("/orders/1", json={"n": 2})

    assert (answer.status_code, answer.json(), len(gateway.sent)) == (201, {"n": 2}, 2)


def test_a_real_back_end_gets_the_secret(root, backend):
    with Gateway(root, backend="real", settings={"SHOP_URL": backend.url, "SHOP_TOKEN": "t0ken"}) as gateway:
        gateway.assume(developer="acme")
        assert gateway.get("/orders").status_code == 200

    assert backend.seen[0].headers["authorization"] == "Bearer t0ken"
    assert "authorization" not in gateway.sent[0].headers


def test_the_admin_api_sets_terms(root):
    with Gateway(root) as gateway:
        gateway.admin("PUT", "/apis/orders/grants/acme", json={"rates": [{"n": 1, "per": "day"}]}).raise_for_status()
        gateway.headers["x-api-key"] = gateway.key("acme")

        assert [gateway.get("/orders").status_code for _ in range(2)] == [200, 429]


def test_a_cache_is_real_and_a_grpc_service_is_stood_in_for_by_json(tmp_path):
    cars = route(f'"/*", policies=[Public(), Cache(ttl=60)], to=Grpc(Setting("CARS"), proto="{PROTO}")')

    with Gateway(
        write_project(tmp_path, {"cars": cars}), backend=lambda call: call.json() | {"model": "Van"}
    ) as gateway:
        assert [gateway.get("/v1/cars/3").json() for _ in range(2)] == [{"id": "3", "model": "Van"}] * 2
        gateway.backend = Response(404, "No such car.")
        assert gateway.get("/v1/cars/4").json()["code"] == "NOT_FOUND"

    assert [sent.path for sent in gateway.sent] == ["/logbook.v1.Logbook/GetCar"] * 2


def test_a_stream_that_breaks_off_is_an_error(tmp_path):
    handler = """
        from gatelet import Response, Route
        from gatelet.policies import Public

        async def chunks():
            yield b"a"
            raise OSError

        async def feed(request):
            return Response.from_stream(chunks())

        handler = Route("/feed", policies=[Public()], to=feed, stream=True)
    """
    with Gateway(write_project(tmp_path, {"feed": handler})) as gateway, pytest.raises(httpx.RemoteProtocolError):
        gateway.get("/feed")


@pytest.mark.slow
def test_a_new_projects_own_tests_pass(tmp_path):
    subprocess.run([sys.executable.rpartition("/")[0] + "/gatelet", "init", tmp_path], check=True, capture_output=True)
    (tmp_path / "shared").mkdir()
    (tmp_path / "shared/prices.py").write_text("VAT = 25\n")
    (tmp_path / "tests/test_prices.py").write_text("import prices\ndef test_vat(): assert prices.VAT == 25\n")

    done = subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True)

    assert (done.returncode, "3 passed" in done.stdout) == (0, True), done.stdout


def test_a_key_can_be_for_one_api_by_its_name(root):
    with Gateway(root) as gateway:
        assert gateway.get("/orders", headers={"x-api-key": gateway.key("acme", "orders")}).status_code == 200


@pytest.mark.parametrize(("name", "advice"), [("SHOP_ULR", "Did you mean SHOP_URL"), ("hooks/key", "Use HOOKS_KEY")])
def test_a_setting_that_nothing_reads_is_refused(root, name, advice):
    hooks = route('"/h", policies=[Public()], to=Http("http://a.invalid", auth=BearerCredentials(Secret("hooks/key")))')

    with pytest.raises(ValueError, match=advice):
        Gateway(write_project(root, {"hooks": hooks}), settings={name: "x"})
