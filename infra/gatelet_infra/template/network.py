"""Optional placement in a VPC, for back ends that are not on the internet."""

from gatelet.config.resources import CacheAccess
from gatelet.connectors import Worker
from gatelet.route import Route
from gatelet_infra.entry import Unit
from gatelet_infra.template.document import Document
from gatelet_infra.template.rights import policy, statement
from gatelet_infra.template.syntax import Call, is_given, only_if, ref

IN_VPC, _POLICY, SUBNETS, GROUPS = "InVpc", "VpcPolicy", "SubnetIds", "SecurityGroupIds"

FUNCTION_PROPERTIES = {
    "VpcConfig": only_if(IN_VPC, {name: Call("Split", [",", ref(name)]) for name in (SUBNETS, GROUPS)})
}
MANAGED_POLICY = only_if(IN_VPC, ref(_POLICY))

_INTERFACE_ACTIONS = [
    "ec2:AssignPrivateIpAddresses",
    "ec2:CreateNetworkInterface",
    "ec2:DeleteNetworkInterface",
    "ec2:UnassignPrivateIpAddresses",
]


def joins(entry: Unit) -> bool:
    """Only routes and workers have back ends. The admin function would gain nothing, unless it purges."""
    return isinstance(entry.function, Route | Worker) or bool(entry.needs_of_kind(CacheAccess))


def add_network(document: Document) -> None:
    _add_ids(document, SUBNETS, "subnet", "Subnets for the routes, if back ends are private.")
    _add_ids(document, GROUPS, "sg", "Security groups for the routes, if subnets are given.")
    document.add("Conditions", IN_VPC, Call("And", [is_given(SUBNETS), is_given(GROUPS)]))
    for given, other in [(SUBNETS, GROUPS), (GROUPS, SUBNETS)]:
        assertion = {"Assert": is_given(other), "AssertDescription": f"{given} needs {other} too."}
        document.add("Rules", f"{given}Need{other}", {"RuleCondition": is_given(given), "Assertions": [assertion]})

    # Lambda makes network interfaces under the function's role, and demands these on every resource.
    for_lambda = statement([*_INTERFACE_ACTIONS, "ec2:DescribeNetworkInterfaces", "ec2:DescribeSubnets"], "*")
    # Only calls from the function's own code carry this key.
    from_code = {"Null": {"lambda:SourceFunctionArn": "false"}}
    not_for_code = statement(_INTERFACE_ACTIONS, "*", from_code) | {"Effect": "Deny"}
    properties = {"PolicyDocument": policy([for_lambda, not_for_code])}
    document.resource(_POLICY, "AWS::IAM::ManagedPolicy", properties, Condition=IN_VPC)


def _add_ids(document: Document, name: str, prefix: str, description: str) -> None:
    one = f"{prefix}-[0-9a-f]+"
    document.parameter(
        name,
        Description=description,
        Default="",
        AllowedPattern=f"^({one}(,{one})*)?$",
        ConstraintDescription=f"must be empty, or ids such as {prefix}-0a1b,{prefix}-2c3d without spaces",
    )
