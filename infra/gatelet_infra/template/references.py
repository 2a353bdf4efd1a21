"""The names that a Permission's resource takes from the template. CloudFormation checks them only on deployment."""

import re
from collections.abc import Iterator

from gatelet.config.needs import Permission
from gatelet.config.options import Mistake, show, suggestion
from gatelet_infra.template import own_resources
from gatelet_infra.template.document import Document
from gatelet_infra.template.rights import Rights, policy
from gatelet_infra.template.syntax import dump, ref, sub
from gatelet_infra.template.wiring import Wiring

_PSEUDO = [f"AWS::{name}" for name in ("AccountId", "Partition", "Region", "StackId", "StackName", "URLSuffix")]


def broken_references(wiring: Wiring) -> Iterator[Mistake]:
    for permission in wiring.entry.needs_of_kind(Permission):
        for reference in _references(permission):
            if advice := _advice(reference.strip(), wiring.document):
                yield wiring.origin(f"Permission(resource={show(permission.resource)})").mistake(advice)


def break_cycles(wiring: Wiring) -> None:
    """A right on something that waits for the function, such as the API, moves to a policy that comes afterwards."""
    document = wiring.document
    role = f"{wiring.entry.id}Role"
    circular = [each for each in wiring.entry.needs_of_kind(Permission) if role in _awaited(each, document)]
    if not circular:
        return
    later = Rights()
    for permission in circular:
        wiring.rights.forget(sub(permission.resource))
        later.allow(permission.actions, sub(permission.resource))
    (inline,) = document.sections["Resources"][role]["Properties"]["Policies"]
    inline["PolicyDocument"] = policy(wiring.rights.statements())
    properties = {"PolicyName": "later", "Roles": [ref(role)], "PolicyDocument": policy(later.statements())}
    document.resource(f"{role}Policy", "AWS::IAM::Policy", properties, wiring.origin())


def _awaited(permission: Permission, document: Document) -> set[str]:
    """The resources that must exist before its resource's ARN does. Any mention of a name counts."""
    resources = document.sections["Resources"]
    found: set[str] = set()
    waiting = {reference.strip().partition(".")[0] for reference in _references(permission)} & resources.keys()
    while waiting:
        name = waiting.pop()
        found.add(name)
        waiting |= set(re.findall(r"\w+", dump(resources[name]))) & (resources.keys() - found)
    return found


def _references(permission: Permission) -> list[str]:
    return re.findall(r"\$\{(?!!)([^}]*)\}", permission.resource)


def _advice(reference: str, document: Document) -> str | None:
    name, _, attribute = reference.partition(".")
    resources, values = document.sections["Resources"], [*document.sections["Parameters"], *_PSEUDO]
    if name in values:
        return f"{name} is a parameter, and has no attribute {attribute}." if attribute else None
    # SAM names what it adds after the resource that it comes from, such as Worker's WorkerRole.
    if name in resources or any(name.startswith(id) for id in resources if own_resources.is_sams(resources[id])):
        return None
    if ":" in name and not name.startswith("AWS::"):
        return f"Write an IAM policy variable as ${{!{reference}}}."
    advice = suggestion(name, [*resources, *values]) or f" Add it to {own_resources.FILE}."
    return f"The template has no resource or parameter {name}.{advice}"
