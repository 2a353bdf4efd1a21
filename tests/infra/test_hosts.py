"""Routes with a host: in the template, under `dev`, and that the two agree."""

import itertools
import random
import re
from pathlib import Path

import pytest
from samtranslator.yaml_helper import yaml_parse

from gatelet import Problem, Setting
from gatelet.admin import Admin
from gatelet.config.needs import needs_of
from gatelet.connectors import Mock
from gatelet.http.limits import METHODS
from gatelet_infra.config import Config
from gatelet_infra.consistency import inconsistencies
from gatelet_infra.entry import Entry
from gatelet_infra.project import Project
from gatelet_infra.router import HostRouter
from gatelet_infra.template import render
from tests.e2e.sam.cloud import translated
from tests.e2e.sam.http_apis import HttpApis
from tests.support.dev import ADMIN, route
from tests.support.events import public

SHOP, WILDCARD = "shop.example.com", "*.example.com"
FIXTURE = Path(__file__).with_name("templates") / "hosts/expected.yaml"


def at(path, host=None, methods=None):
    return public(Mock(), path, host=host, methods=methods)


def entry(number, function):
    return Entry(Path(f"functions/f{number}"), function, tuple(needs_of(function)))


def template(root, functions):
    return yaml_parse(render(Project(root, Config(), tuple(map(entry, itertools.count(), functions)))))


def chosen(router, *request):
    try:
        return router.choose(*request)
    except Problem:
        return None


def random_project(dice, admin):
    entries = [entry(0, admin)]
    for _ in range(dice.randint(4, 30)):
        segments = [dice.choice(["a", "b", "admin", f"{{x{place}}}"]) for place in range(dice.randint(0, 3))]
        path = "/" + "/".join(segments + dice.choice([[], ["*"]]))
        host = dice.choice([None, None, SHOP, WILDCARD, Setting("OWN_HOST")])
        methods = dice.choice([None, None, ["GET"], ["POST"], ["GET", "PUT"]])
        new = entry(len(entries), at(path, host, methods))
        if not any(inconsistencies([*entries, new], (), Config())):
            entries.append(new)
    return [entry.function for entry in entries]


@pytest.fixture(scope="module")
def admin():
    return Admin()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_dev_routes_as_the_templates_route_keys_do(tmp_path, admin, seed):
    functions = random_project(random.Random(seed), admin)
    deployed = HttpApis(translated(template(tmp_path, functions)), {"OwnHost": "own.test"})
    local = HostRouter(functions, {"OWN_HOST": "own.test"})
    ids = {function: f"F{number}Function" for number, function in enumerate(functions)}

    words = ["a", "b", "admin", "z"]
    paths = ["/" + "/".join(parts) for size in range(5) for parts in itertools.product(words, repeat=size)]
    hosts = [SHOP, "eu.example.com", "a.b.example.com", "own.test"]
    answers = {request: deployed.choose(*request) for request in itertools.product(hosts, METHODS, paths)}
    assert [request for request, id in answers.items() if ids.get(chosen(local, *request)) != id] == []
    assert len(set(answers.values())) > len(functions) / 2


@pytest.mark.parametrize(
    ("winner", "loser"),
    [
        (at("/a/b", SHOP), at("/a/b")),
        (at("/a/b", SHOP), at("/a/b", methods=["GET"])),
        (at("/a/b", SHOP, ["GET"]), at("/a/b", SHOP)),
        (at("/a/*", SHOP), at("/a/*")),
        (at("/a/b"), at("/a/b", SHOP, ["POST"])),
        (at("/a/b"), at("/a/b/*", SHOP)),
        (at("/a/b"), at("/a/{id}", SHOP)),
        (at("/a/*"), at("/*", SHOP)),
        (at("/*", SHOP), at("/a/b", WILDCARD)),
    ],
)
def test_the_path_decides_first_and_then_the_host(winner, loser):
    for order in ([winner, loser], [loser, winner]):
        assert HostRouter(order, {}).choose(SHOP, "GET", "/a/b") is winner


@pytest.mark.parametrize(
    ("header", "host"),
    [
        ("SHOP.Example.com.:8000", SHOP),
        ("eu.example.com:1", WILDCARD),
        ("own.test", Setting("OWN", default="own.test")),
        *((other, None) for other in ("example.com", "a.b.example.com", "127.0.0.1:8000", "[::1]:8000", "", "odd")),
        (".example.com", None),
    ],
)
def test_the_host_header_picks_a_domain_then_a_wildcard_then_the_default_api(header, host):
    hosts = [None, WILDCARD, SHOP, Setting("OWN", default="own.test"), Setting("UNSET"), Setting("UNFIT")]
    assert HostRouter([at("/", each) for each in hosts], {"UNFIT": "odd"}).choose(header, "GET", "/").host == host


def test_no_host_reaches_the_admin_function(tmp_path, admin):
    functions = [admin, at("/a", SHOP)]
    for router in (HostRouter(functions, {}), HttpApis(translated(template(tmp_path, functions)), {})):
        assert chosen(router, "other.test", "GET", "/admin/keys")
        assert not chosen(router, SHOP, "GET", "/admin/keys")


def test_a_hosts_api_answers_only_on_its_domain_and_has_the_default_apis_stage():
    resources = translated(FIXTURE.read_text())["Resources"]
    default, shop = (resources[f"{id}HttpApi"]["Properties"] for id in ("", "ShopExampleCom"))
    assert "servers" not in default["Body"]
    # Without a url the import warns, and a warning fails the deployment.
    disabled = {"url": "/", "x-amazon-apigateway-endpoint-configuration": {"disableExecuteApiEndpoint": True}}
    assert (shop["Body"]["servers"], shop["FailOnWarnings"]) == ([disabled], True)

    mapped = resources["ShopExampleComMapping"]["Properties"]["Stage"]["Ref"]
    stages = (resources[id]["Properties"] | {"ApiId": None} for id in (mapped, "HttpApiApiGatewayDefaultStage"))
    assert next(stages) == next(stages)


@pytest.mark.parametrize(
    ("value", "fits"), [(SHOP, True), (WILDCARD, True), ("Shop.example.com", False), (f"https://{SHOP}", False)]
)
def test_a_hosts_parameter_takes_only_what_the_route_would_match(value, fits):
    pattern = yaml_parse(FIXTURE.read_text())["Parameters"]["PartnerHost"]["AllowedPattern"]
    assert bool(re.fullmatch(pattern, value)) == fits


def test_there_is_no_default_api_if_it_would_have_no_route(tmp_path):
    made = template(tmp_path, [at("/admin/*", SHOP)])
    assert "HttpApi" not in made["Resources"]
    assert set(made["Outputs"]) == {"ShopExampleComDnsTarget", "ShopExampleComDnsTargetZoneId"}


def test_route_keys_are_counted_for_each_api(tmp_path):
    def mounts(count, host):
        return [at(f"/r{number}/*", host, METHODS) for number in range(count)]

    assert "HttpApi" in template(tmp_path, [*mounts(11, SHOP), *mounts(11, WILDCARD), at("/")])["Resources"]
    with pytest.raises(ValueError, match=rf"301 route keys .* on {SHOP}, and an HTTP API allows 300"):
        template(tmp_path, [*mounts(21, SHOP), at("/", methods=METHODS)])


def test_a_route_on_more_hosts_than_lambdas_policy_holds_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"Its 46 APIs take about .* Lambda allows 20,480"):
        template(tmp_path, [at("/a/*", methods=METHODS), *(at("/", f"h{number}.test") for number in range(45))])


def files(*routes):
    """Takes a path and the source of a host for each."""
    sources = (route(f'"{path}", host={host}, policies=[Public()], to=Mock()') for path, host in routes)
    return {f"functions/f{number}/handler.py": source for number, source in enumerate(sources)}


def test_hosts_may_share_a_path_and_have_admin_paths(check):
    own = ((path, '"a.test"') for path in ("/a", "/admin/*", "/{a}/{b}"))
    status, printed = check(files(("/a", None), ("/a", '"*.a.test"'), *own) | {"functions/admin/handler.py": ADMIN})
    assert status == 0, printed


GLOBALS = {"resources.yaml": "Globals: {Function: {Environment: {Variables: {OWN: a.test}}}}"}


@pytest.mark.parametrize(
    ("project", "advice"),
    [
        (files(("/a", '"a.test"'), ("/a", '"a.test"')), "functions/f0 already answers /a on a.test."),
        (files(("/a", 'Setting("OWN")'), ("/a", 'Setting("OWN", description="It.")')), "already answers /a on OWN."),
        (files(("/a", '"a-b.test"'), ("/a", '"a.b.test"')), "The hosts a-b.test and a.b.test get the same name"),
        (files(("/a", 'Setting("OWN", default="")')), "The default of OWN is not a host."),
        (files(("/a", 'Setting("OWN")')) | GLOBALS, "A host must be a stack parameter."),
        (files(("/a", '"a.test"'), ("/a", 'Setting("A_TEST_ZONE_ID")')), "also uses the name ATestZoneId"),
    ],
)
def test_check_reports_a_hosts_mistake(check, project, advice):
    status, printed = check(project)
    assert (status, advice in printed) == (1, True), printed


@pytest.mark.parametrize(
    ("value", "note"), [("a.test", "is another host's too, so /a is not served"), ("A.test", "in lower case")]
)
def test_check_notes_a_local_value_that_dev_cannot_serve(check, value, note):
    status, printed = check(files(("/a", 'Setting("OWN")'), ("/b", '"a.test"')) | {".env": f"OWN={value}"})
    assert (status, note in printed) == (0, True), printed
