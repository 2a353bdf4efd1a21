"""How many routes fit a stack, and that no resource waits for itself."""

import json
import re
from graphlib import TopologicalSorter

import pytest

from gatelet_infra.project import load
from gatelet_infra.template import render
from tests.e2e.sam.cloud import translated
from tests.support.dev import ADMIN, USAGE, route, write_project


def keyed(number):
    pieces = f'policies=[ApiKey(), RateLimit(9)], to=Http(Setting("URL_{number}"))'
    return route(f'"/r{number}/*", {pieces}')


def expanded(root, count, handlers=None, files=None):
    routes = {f"r{number:03}": keyed(number) for number in range(count)}
    write_project(root, routes | {"admin": ADMIN, "usage": USAGE} | (handlers or {}), files)
    return translated(render(load(root)))["Resources"]


def in_order(resources):
    """Raises CycleError."""
    mentions = {
        id: set(re.findall(r"\w+", json.dumps(each))) & resources.keys() - {id} for id, each in resources.items()
    }
    return [*TopologicalSorter(mentions).static_order()]


@pytest.mark.slow
@pytest.mark.parametrize(("count", "front", "shares"), [(90, "http", False), (140, "http", True), (140, "rest", True)])
def test_routes_share_a_log_group_only_where_the_stack_would_not_fit_otherwise(root, count, front, shares):
    resources = expanded(root, count, files={"gatelet.toml": f'front = "{front}"'})

    functions = [each["Properties"] for each in resources.values() if each["Type"] == "AWS::Lambda::Function"]
    groups = {each["LoggingConfig"]["LogGroup"]["Ref"] for each in functions}
    filters = [each["Properties"] for each in resources.values() if each["Type"] == "AWS::Logs::SubscriptionFilter"]
    assert (499 if shares else 0) <= len(in_order(resources)) <= 500
    assert ("OverflowLogGroup" in groups, "R000Logs" in groups) == (shares, True)
    assert sorted(each["LogGroupName"]["Ref"] for each in filters) == sorted(groups - {"UsageLogs"})
    assert {resources[group]["DeletionPolicy"] for group in groups} == {"RetainExceptOnCreate"}
    assert len({json.dumps(each["Role"]) for each in functions}) == count + 2


@pytest.mark.parametrize("resource", ["${HttpApi}", "${OwnFunction.Arn}", "${Topic}"])
def test_a_right_on_what_waits_for_the_function_makes_no_cycle(root, resource):
    rights = f'WIDE = Permission(["a:B"], "arn:aws:a:::{resource}")\nPLAIN = Permission(["a:C"], "${{Bucket.Arn}}")\n'
    own = """
        Resources:
          Bucket: {Type: AWS::S3::Bucket}
          Topic: {Type: AWS::SNS::Topic, Properties: {DisplayName: !Ref HttpApi}}
    """
    handler = route('"/own", policies=[Public()], to=Mock()') + rights
    resources = expanded(root, 0, {"own": handler}, {"resources.yaml": own})

    inline, later = json.dumps(resources["OwnRole"]), json.dumps(resources["OwnRolePolicy"])
    assert ("a:B" in inline, "a:C" in inline, "a:B" in later) == (False, True, True)
    assert in_order(resources).index("OwnFunction") < in_order(resources).index("OwnRolePolicy")


def test_domains_are_made_one_after_another(root):
    hosts = {name: route(f'"/", host="{name}.example", policies=[Public()], to=Mock()') for name in "abc"}
    resources = expanded(root, 0, hosts)

    waits = [resources[f"{name}ExampleDomain"].get("DependsOn") for name in "ABC"]
    assert waits == [None, "AExampleDomain", "BExampleDomain"]
