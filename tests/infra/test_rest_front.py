"""front = "rest": the template, and `dev` and `check` following it."""

import itertools

import httpx
import pytest
from samtranslator.yaml_helper import yaml_parse

from gatelet import Response
from gatelet.connectors import Http
from gatelet.http.limits import METHODS
from gatelet_infra.local.front_end import FrontEnd
from gatelet_infra.project import load
from gatelet_infra.router import Router
from gatelet_infra.template import render
from tests.e2e.sam.cloud import translated
from tests.e2e.sam.http_apis import function_of, matching_paths
from tests.support.dev import ADMIN, route, write_project
from tests.support.events import public
from tests.support.servers import serving

REST = {"gatelet.toml": 'front = "rest"'}


def mock(path, options=""):
    return route(f'"{path}", policies=[Public()], to=Mock(), {options}')


def resources(root, handlers):
    return translated(render(load(write_project(root, handlers, REST))))["Resources"]


def test_streams_and_the_rest_share_one_api_and_one_address(root):
    write_project(root, {"admin": ADMIN, "feed": mock("/feed", "stream=True"), "a": mock("/a")}, REST)
    template = yaml_parse(render(load(root)))

    apis = {id: each["Type"] for id, each in template["Resources"].items() if each["Type"].endswith("Api")}
    assert apis == {"RestApi": "AWS::Serverless::Api"}
    assert template["Outputs"]["AdminUrl"]["Value"]["Fn::Sub"].endswith("${AWS::URLSuffix}/api/admin")
    assert ("StreamUrl" in template["Outputs"], "AccessLog" in template["Parameters"]) == (False, False)


def test_a_host_has_a_rest_api_of_its_own_with_a_firewall_and_no_other_address(root):
    found = resources(root, {"feed": mock("/feed", 'stream=True, host="eu.example.com"'), "a": mock("/a")})

    body = found["EuExampleComRestApi"]["Properties"]["Body"]
    mapping = found["EuExampleComMapping"]["Properties"]
    assert sorted(body["paths"]) == ["/a", "/feed"]
    assert body["servers"][0]["x-amazon-apigateway-endpoint-configuration"] == {"disableExecuteApiEndpoint": True}
    assert found[mapping["Stage"]["Ref"]]["Properties"]["RestApiId"] == mapping["ApiId"]
    firewalls = [each for each in found.values() if each["Type"] == "AWS::WAFv2::WebACLAssociation"]
    assert [each["Condition"] for each in firewalls] == ["HasWebAcl"] * 2


def test_it_routes_as_dev_does_though_it_picks_the_path_before_the_method(root):
    handlers = {
        "all": mock("/*"),
        "shop": mock("/shop/*", 'methods=["GET", "POST"]'),
        "status": mock("/shop/status", 'methods=["PUT"]'),
        "user": mock("/users/{id}", 'methods=["DELETE"]'),
    }
    paths = resources(root, handlers)["RestApi"]["Properties"]["Body"]["paths"]
    entries = load(root).entries
    router = Router(entry.function for entry in entries)

    for method, path in itertools.product(METHODS, ["/", "/x", "/shop", "/shop/a/b", "/shop/status", "/users/7"]):
        expected = next(entry.id for entry in entries if entry.function is router.choose(method, path))
        assert function_of(paths[matching_paths(paths, path)[0]], method) == f"{expected}Function", (method, path)


def test_every_path_parameter_is_declared(root):
    paths = resources(root, {"a": mock("/a/{x}/b/*")})["RestApi"]["Properties"]["Body"]["paths"]

    declared = {
        path: [each["name"] for each in next(iter(item.values()))["parameters"]] for path, item in paths.items()
    }
    assert declared == {"/a/{p2}/b": ["p2"], "/a/{p2}/b/{proxy+}": ["p2", "proxy"]}


@pytest.mark.parametrize(
    ("handlers", "status", "words"),
    [
        ({"a": mock("/a/*"), "b": mock("/a/{id}/b")}, 1, "are on one API, and a REST API takes no parameter beside"),
        ({"a": mock("/a", "timeout=29")}, 0, "Use timeout=28 or less"),
        ({"a": mock("/ping")}, 0, "API Gateway answers /ping itself"),
        ({f"r{n}": mock(f"/r{n}/a/b/c/d/e/f/g/h/*") for n in range(30)}, 1, "301 resources (one for each step"),
    ],
    ids=["variables", "time", "ping", "size"],
)
def test_check_knows_its_limits(check, root, handlers, status, words):
    write_project(root, handlers)

    found, text = check(REST)

    assert (found, words in text) == (status, True), text


def test_dev_does_to_a_request_what_a_rest_api_does(backend):
    async def challenge(request):
        return Response(401, headers={"www-authenticate": "Basic"})

    routes = [public(Http(backend.url), "/proxy/*"), public(challenge, "/login", methods=["GET"])]
    with serving(FrontEnd(routes, "rest")) as url, httpx.Client(base_url=url, trust_env=False) as client:
        client.post("/proxy/a%2Fb?x=%41;y=a+b", headers={"x-http-method-override": "delete"})
        refused = [client.get("/proxy?a=b|c"), client.post("/login"), client.get("/nothing")]
        headers = client.get("/login").headers

    assert (backend.last.method, backend.last.target) == ("DELETE", "/a%2Fb?x=A&y=a%20b")
    assert [answer.status_code for answer in refused] == [400, 404, 404]
    assert (headers["x-amzn-remapped-www-authenticate"], "www-authenticate" in headers) == ("Basic", False)


@pytest.mark.parametrize(
    ("path", "front", "warns"),
    [("/{x}/b/c", "rest", True), ("/{x}/b/c", "http", False), ("/a/b/{x}", "rest", False), ("/b/{x}", "rest", False)],
)
def test_check_warns_where_a_rest_api_may_choose_otherwise_than_dev(check, path, front, warns):
    routes = {"functions/a/handler.py": mock("/a/*"), "functions/b/handler.py": mock(path)}

    status, printed = check(routes | {"gatelet.toml": f'front = "{front}"'})

    assert (status, "may give some of its requests to /a/*" in printed) == (0, warns)
