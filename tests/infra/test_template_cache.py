"""The cache's part of the template. templates/cache/expected.yaml shows it whole."""

import re

import botocore.session
import pytest
from botocore.validate import validate_parameters
from samtranslator.yaml_helper import yaml_parse

from gatelet_infra.project import load
from gatelet_infra.template import render
from tests.support.dev import ADMIN, route, write_project

PLAIN = {"admin": ADMIN, "plain": route('"/plain", policies=[Public()], to=Mock({})')}
CACHING = PLAIN | {"cache": route('"/cached", policies=[Public(), Cache()], to=Mock({})')}
STACK = "Very--Long-" * 11
SUBNETS = ["subnet-0123456789abcdef0", "subnet-0fedcba987654321f"]
IN_VPC = {"SubnetIds": ",".join(SUBNETS), "SecurityGroupIds": "sg-1,sg-2", "CacheVpcId": "vpc-1"}


@pytest.fixture
def template(tmp_path):
    return lambda handlers: yaml_parse(render(load(write_project(tmp_path, handlers))))


def deployed(template, id, given):
    """A resource's properties, as CloudFormation would work them out."""
    names = {name: parameter.get("Default") for name, parameter in template["Parameters"].items()} | given
    names["AWS::StackId"] = f"arn:aws:cloudformation:us-east-1:1:stack/{STACK}/51af3dc0-da77-11e4-872e-1234567db123"
    names["AWS::NoValue"] = None

    def value(node):
        match node:
            case {"Ref": name}:
                return names.get(name, name)
            case {"Fn::If": ["InVpc", inside, outside]}:
                return value(inside if given else outside)
            case {"Fn::Select": [index, items]}:
                return value(items)[index]
            case {"Fn::Split": [separator, text]}:
                return value(text).split(separator)
            case {"Fn::Join": [separator, items]}:
                return separator.join(value(items))
            case {"Fn::Sub": text}:
                return text.replace("${AWS::StackName}", STACK)
            case dict():
                return {name: result for name, each in node.items() if (result := value(each)) is not None}
        return [value(each) for each in node] if isinstance(node, list) else node

    names["CacheUser"] = value(template["Resources"]["CacheUser"]["Properties"]["UserId"])
    return value(template["Resources"][id]["Properties"])


def test_without_a_caching_route_nothing_speaks_of_a_cache(template):
    assert "cache" not in str(template(PLAIN)).lower()


def test_only_caching_routes_and_the_admin_function_may_connect(template):
    resources = template(CACHING)["Resources"]
    arn = "arn:${AWS::Partition}:elasticache:${AWS::Region}:${AWS::AccountId}:"
    connect = {
        "Effect": "Allow",
        "Action": "elasticache:Connect",
        "Resource": [{"Fn::Sub": arn + name} for name in ("serverlesscache:${Cache}", "user:${CacheUser}")],
    }
    for name, layer in [("Cache", "CacheLayer"), ("Admin", "AdminCacheLayer")]:
        function, [policy] = (
            resources[f"{name}Function"]["Properties"],
            resources[f"{name}Role"]["Properties"]["Policies"],
        )
        assert connect in policy["PolicyDocument"]["Statement"]
        assert function["Environment"]["Variables"]["GATELET_CACHE_URL"]["Fn::Sub"].startswith("valkeys://")
        assert (function["Layers"], function["VpcConfig"]["Fn::If"][0]) == ([{"Ref": layer}], "InVpc")
        assert "VpcPolicy" in str(resources[f"{name}Role"])
    assert "cache" not in str([resources["PlainFunction"], resources["PlainRole"]]).lower()


def test_the_cache_is_public_unless_subnets_are_given_and_is_renamed_when_it_moves(template):
    made = template(CACHING)
    public, private = (deployed(made, "Cache", given) for given in ({}, IN_VPC))
    assert (public["ConnectionType"], public.keys() & {"SubnetIds", "SecurityGroupIds"}) == ("public", set())
    assert (private["ConnectionType"], private["SubnetIds"]) == ("vpc", SUBNETS)
    assert deployed(made, *private["SecurityGroupIds"], IN_VPC)["SecurityGroupIngress"] == [
        {"IpProtocol": "tcp", "FromPort": 6379, "ToPort": 6380, "SourceSecurityGroupId": "sg-1"}
    ]
    names = {cache["ServerlessCacheName"] for cache in (public, private)}
    assert [len(name) <= 40 and bool(re.fullmatch("[a-z](-?[a-z0-9])*", name)) for name in names] == [True, True]


@pytest.mark.parametrize("given", [{}, IN_VPC], ids=["public", "vpc"])
def test_the_properties_fit_elasticaches_own_api(template, given):
    made, model = template(CACHING), botocore.session.get_session().get_service_model("elasticache")
    for id, kind in [("Cache", "ServerlessCache"), ("CacheUser", "User"), ("CacheUserGroup", "UserGroup")]:
        validate_parameters(deployed(made, id, given), model.operation_model(f"Create{kind}").input_shape)
