"""A function with its log group and its role, and the layer that it runs on."""

import math
from typing import Any

from gatelet.config.folders import FOLDER_VARIABLE
from gatelet.route import Route
from gatelet_infra.entry import ConsumerEntry, Entry
from gatelet_infra.project import Project
from gatelet_infra.template import logs, network, streams
from gatelet_infra.template.document import Document
from gatelet_infra.template.names import RETENTION, extras_of, function_id, layer_id
from gatelet_infra.template.rights import policy
from gatelet_infra.template.syntax import arn_of, ref, sub
from gatelet_infra.template.wiring import Wiring

_RETENTIONS = [1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 2192, 2557, 2922, 3288, 3653]
_LONGEST_TIMEOUT = 30
_LARGE_PROJECT = 50
_ASSUMED_BY_LAMBDA = {"Effect": "Allow", "Principal": {"Service": "lambda.amazonaws.com"}, "Action": "sts:AssumeRole"}
# SAM runs `make build-<logical id>` with the project's Makefile, which calls `gatelet build`.
_BUILD = {"BuildMethod": "makefile", "ContextPath": "."}


def add_retention(document: Document) -> None:
    description = "How many days logs are kept."
    document.parameter(RETENTION, Type="Number", Description=description, Default=30, AllowedValues=_RETENTIONS)


def add_layer(document: Document, project: Project, extras: tuple[str, ...]) -> None:
    name, config = layer_id(extras), project.config
    properties = {
        "LayerName": sub(f"${{AWS::StackName}}-{'-'.join(extras) or 'base'}"),
        "Description": f"gatelet[{','.join(extras)}]".removesuffix("[]") + ", its dependencies and shared/.",
        # SAM wants a folder that exists, though the build does not read its copy.
        "ContentUri": "shared" if any((project.root / "shared").rglob("*.py")) else "functions",
        "CompatibleRuntimes": [f"python{config.python}"],
        "CompatibleArchitectures": [config.architecture],
        "RetentionPolicy": "Delete",
    }
    metadata = _BUILD | {"BuildArchitecture": config.architecture}
    document.resource(name, "AWS::Serverless::LayerVersion", properties, Metadata=metadata)


def add_function(wiring: Wiring, entry: Entry) -> None:
    # A second more than the route's own limit, so that its 504 and its log line get out.
    timeout = min(math.ceil(entry.function.timeout) + 1, _LONGEST_TIMEOUT)
    wiring.variables.update(logs.VARIABLES)
    function = properties(wiring, entry.function.path[:256], entry.function.memory, timeout)
    if entry.function.stream:
        streams.adapt(function, wiring, entry)
    add_with_role(wiring, function)


def properties(wiring: Wiring, description: str, memory: int, timeout: int, events: object = None) -> dict[str, Any]:
    unit, config = wiring.entry, wiring.project.config
    if isinstance(unit.function, Route) or isinstance(unit, ConsumerEntry):
        wiring.variables[FOLDER_VARIABLE] = unit.name
    return {
        "Description": description,
        "CodeUri": f"functions/{unit.name}",
        "Handler": f"{unit.module or 'handler'}.handler",
        "Runtime": f"python{config.python}",
        "Architectures": [config.architecture],
        "MemorySize": memory,
        "Timeout": timeout,
        "Layers": [ref(layer_id(extras_of(unit)))],
        "Role": arn_of(f"{unit.id}Role"),
        "LoggingConfig": {"LogGroup": ref(wiring.log_group), **(logs.FORMAT if isinstance(unit, Entry) else {})},
        "Environment": {"Variables": dict(sorted(wiring.variables.items()))},
        **(network.FUNCTION_PROPERTIES if network.joins(unit) else {}),
        **(logs.FUNCTION_PROPERTIES if isinstance(unit, Entry) else {}),
        **({"Events": events} if events else {}),
    }


def add_with_role(wiring: Wiring, function: dict[str, Any]) -> None:
    document, unit = wiring.document, wiring.entry
    role, group = f"{unit.id}Role", wiring.log_group
    wiring.rights.allow(["logs:CreateLogStream", "logs:PutLogEvents"], arn_of(group))
    managed = [network.MANAGED_POLICY] * network.joins(unit) + [logs.MANAGED_POLICY] * isinstance(unit, Entry)
    rights = {
        "AssumeRolePolicyDocument": policy([_ASSUMED_BY_LAMBDA]),
        **({"ManagedPolicyArns": managed} if managed else {}),
        "Policies": [{"PolicyName": "needs", "PolicyDocument": policy(wiring.rights.statements())}],
    }
    document.resource(function_id(unit), "AWS::Serverless::Function", function, wiring.origin(), Metadata=_BUILD)
    document.resource(role, "AWS::IAM::Role", rights, wiring.origin())
    _add_log_group(wiring)


def _add_log_group(wiring: Wiring) -> None:
    # As a large project grows, a route may lose its own group to the shared one. Its old lines must not go with it.
    is_large = len(wiring.project.units) >= _LARGE_PROJECT
    keeping = {"DeletionPolicy": "RetainExceptOnCreate", "UpdateReplacePolicy": "Retain"} if is_large else {}
    properties = {"RetentionInDays": ref(RETENTION)}
    wiring.document.resource(wiring.log_group, "AWS::Logs::LogGroup", properties, wiring.origin(), **keeping)
