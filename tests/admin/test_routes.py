import json
import subprocess
import sys
from pathlib import Path

import pytest
from samtranslator.yaml_helper import yaml_parse

from gatelet import Response
from gatelet.front.function import STATUS_EVENT
from gatelet.testing import Gateway
from gatelet_infra import template
from gatelet_infra.build import build
from gatelet_infra.project import load
from tests.backends.scripted import reply
from tests.support.dev import ADMIN, route, write_project

SHOP = """
    import asyncio
    from dataclasses import dataclass, field
    from gatelet import Route, Secret, Setting
    from gatelet.connectors import CircuitBreaker, HeaderCredentials, Http
    from gatelet.policies import AnyOf, ApiKey, Jwt, RateLimit
    from gatelet.transforms import Headers

    TOKEN = Secret("TOKEN")

    @dataclass
    class Counting:
        limit: int
        password: str
        salt: str = field(repr=False)
        seen: list = field(default_factory=list)

        async def __call__(self, request, next):
            self.seen.append(request.path)
            return await next(request)

        async def status(self):
            return {"seen": len(self.seen), "leak": await TOKEN.get()}

    async def stuck(request, next):
        return await next(request)

    stuck.status = lambda: asyncio.sleep(60)

    handler = Route(
        "/shop/*",
        policies=[
            AnyOf(ApiKey(), Jwt("https://id.invalid", audience="a", key="s3cret-1" * 8, algorithms=["HS256"])),
            RateLimit(5, per="minute"),
            Counting(3, "s3cret-2", "s3cret-3"),
            Headers(set={"Authorization": "Bearer s3cret-4", "X-Shop": "north"}),
            stuck,
        ],
        to=Http(Setting("SHOP_URL"), breaker=CircuitBreaker(errors=1), auth=HeaderCredentials("X-A", "s3cret-5")),
    )
"""


@pytest.fixture
def root(tmp_path):
    hello = route('"/hello", methods=["GET"], host="a.example.com", policies=[Public()], to=Mock("hi")')
    return write_project(tmp_path, {"admin": ADMIN, "shop": SHOP, "hello": hello})


def test_each_route_shows_its_pipeline_options_and_state_and_no_secret(root):
    with Gateway(root, settings={"TOKEN": "s3cret-6"}, backend=Response(500)) as gateway:
        gateway.get("/shop", headers={"x-api-key": gateway.key()})
        answer = gateway.admin("GET", "/routes")

    hello, shop = answer.json()["items"]
    assert "s3cret" not in answer.text
    assert [hello[name] for name in ("function", "path", "methods", "host")] == [
        "hello",
        "/hello",
        ["GET", "HEAD"],
        "a.example.com",
    ]
    any_of, limit, counting, headers, stuck, http = shop["pipeline"]
    assert [way["name"] for way in any_of["options"]["strategies"]] == ["ApiKey", "Jwt"]
    assert (limit["summary"], limit["options"]["n"], limit["options"]["lease"]) == (
        'RateLimit(5, per="minute")',
        5,
        False,
    )
    assert headers["options"]["set"] == {"Authorization": "[hidden]", "X-Shop": "north"}
    assert http["summary"].startswith('Http(Setting("SHOP_URL"), breaker=CircuitBreaker(errors=1), auth=')
    assert counting["options"]["limit"] == 3
    assert counting["statuses"] == [{"name": "Counting", "status": {"seen": 1, "leak": "[hidden]"}}]
    assert stuck["statuses"] == [{"name": "stuck", "error": "Its status() failed with TimeoutError."}]
    assert ([circuit["state"] for circuit in shop["circuits"]], hello["circuits"]) == (["open"], [])


def test_a_default_a_query_and_what_a_policy_has_gathered_stay_hidden(tmp_path):
    source = """
        from dataclasses import dataclass, field
        from gatelet import Route, Secret, Setting
        from gatelet.connectors import BasicCredentials, Http
        from gatelet.policies import Public

        TOKEN = Secret("TOKEN")

        @dataclass
        class Signing:
            passphrase: str
            url: str
            gathered: list = field(init=False, default_factory=lambda: ["s3cret-1"])

            async def __call__(self, request, next):
                return await next(request)

            async def status(self):
                return await TOKEN.get()

        auth = BasicCredentials("gw", Setting("PASSWORD", default="s3cret-2"))
        signing = Signing("s3cret-3", "https://a.invalid/?v=2&api%5Fkey=s3cret-4")
        handler = Route("/shop", policies=[Public(), signing], to=Http("https://b.invalid", auth=auth))
    """
    with Gateway(write_project(tmp_path, {"admin": ADMIN, "shop": source}), settings={"TOKEN": 's3cret"5'}) as gateway:
        answer = gateway.admin("GET", "/routes")

    _, signing, http = answer.json()["items"][0]["pipeline"]
    assert "s3cret" not in answer.text
    assert signing["options"] == {"passphrase": "[hidden]", "url": "https://a.invalid/?v=2&api%5Fkey=[hidden]"}
    assert signing["statuses"] == [{"name": "Signing", "status": "[hidden]"}]
    assert http["summary"].endswith('BasicCredentials("gw", Setting("PASSWORD")))')


def test_a_service_that_adapters_share_is_told_once_layer_by_layer(tmp_path):
    source = """
        from gatelet import Route
        from gatelet.adapters import GrpcWeb, Protocols, Rest
        from gatelet.connectors import Grpc
        from gatelet.intermediaries import PerMethod
        from gatelet.policies import Public

        async def mine(request, next):
            return await next(request)

        mine.status = lambda: "well"
        shared = PerMethod(Grpc("a.invalid:1", proto="a.proto"), {"*": [mine]})
        handler = Route("/a/*", policies=[Public()], to=Protocols(Rest(shared), GrpcWeb(PerMethod(shared, {"*": []}))))
    """
    root = write_project(tmp_path, {"admin": ADMIN, "a": source})
    (root / "functions/a/a.proto").write_text('syntax = "proto3"; message M {} service S { rpc Get(M) returns (M); }')
    with Gateway(root) as gateway:
        pipeline = gateway.admin("GET", "/routes").json()["items"][0]["pipeline"]

    assert [stage["summary"] for stage in pipeline] == [
        "Public()",
        'Protocols(Rest(), GrpcWeb(PerMethod({"*": []})))',
        'PerMethod({"*": [mine]})',
        'Grpc("a.invalid:1", proto="a.proto")',
    ]
    assert json.dumps([stage["options"] for stage in pipeline]).count("a.invalid") == 1
    assert [each for stage in pipeline for each in stage["statuses"]] == [{"name": "mine", "status": "well"}]


def test_the_admin_function_may_ask_only_the_routes_that_have_a_status(root):
    resources = yaml_parse(template.render(load(root)))["Resources"]

    statements = resources["AdminRole"]["Properties"]["Policies"][0]["PolicyDocument"]["Statement"]
    assert [each["Resource"] for each in statements if each["Action"] == "lambda:InvokeFunction"] == [
        {"Fn::GetAtt": ["ShopFunction", "Arn"]}
    ]
    assert resources["AdminFunction"]["Properties"]["Environment"]["Variables"]["GATELET_FUNCTION_SHOP"] == {
        "Ref": "ShopFunction"
    }


@pytest.mark.slow
def test_a_built_admin_function_knows_the_routes_and_asks_their_functions(
    root, tmp_path_factory, store, scripted, monkeypatch
):
    monkeypatch.setenv("TOKEN", "s3cret-6")
    project, built = load(root), tmp_path_factory.mktemp("built")
    template.write(project)
    build(project, "AdminFunction", built)
    shop = next(entry.function for entry in project.entries if entry.name == "shop")
    # Lambda's Invoke is a POST of the event, answered by the handler's result.
    lambda_api = scripted(reply(200, json.dumps(shop(STATUS_EVENT))), reply(429, "{}"))
    script = """
import sys, handler
from tests.support.events import call
for _ in "ab":
    answer = call(handler.handler, "GET", "/admin/routes?api=shop", {"authorization": "Bearer " + "t" * 40})
    print(answer.text, file=sys.stderr)
"""
    monkeypatch.setenv("GATELET_ADMIN_TOKEN", "t" * 40)
    monkeypatch.delenv("GATELET_AWS_ENDPOINT")
    monkeypatch.setenv("AWS_ENDPOINT_URL_LAMBDA", lambda_api.url)
    monkeypatch.setenv("GATELET_FUNCTION_SHOP", "stack-ShopFunction")
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))

    done = subprocess.run([sys.executable, "-c", script], cwd=built, capture_output=True, text=True)

    assert done.returncode == 0, done.stderr
    answered, throttled = (json.loads(text)["items"][0] for text in done.stderr.splitlines())
    assert answered["pipeline"][2]["statuses"][0]["status"]["seen"] == 0
    assert throttled["note"] == "Its function could not be asked for its status."
    assert (lambda_api.seen[0].target, json.loads(lambda_api.seen[0].body)) == (
        "/2015-03-31/functions/stack-ShopFunction/invocations",
        STATUS_EVENT,
    )
    assert not [file for file in built.rglob("*") if file.is_file() and b"s3cret" in file.read_bytes()]
