"""Decides which stack a command means, from its options and what the project remembers."""

import re
from pathlib import Path
from typing import NamedTuple

from gatelet.config.options import suggestion
from gatelet_infra import environments
from gatelet_infra.deploying import sam_config
from gatelet_infra.deploying.place import known_place
from gatelet_infra.deploying.stack import Stack
from gatelet_infra.environments import DEFAULT, Environment
from gatelet_infra.failure import Failure

SECRET_PREFIX = "SecretPrefix"

_STACK_NAME = re.compile(r"[A-Za-z][A-Za-z0-9-]{0,127}")


class Target(NamedTuple):
    name: str  # The environment's.
    stack: Stack
    secret_prefix: str

    @property
    def option(self) -> str:
        return environments.option_for(self.name)

    def remember(self, root: Path) -> None:
        if environments.remember(root, self.name, Environment(self.stack.name, self.stack.region, self.secret_prefix)):
            place = f"the stack {self.stack.name} in {self.stack.region}"
            print(f"The environment {self.name} is {place}. Commit {environments.FILE}, which says so.")


def find_target(root: Path, env: str | None, stack: str | None, region: str | None, profile: str | None) -> Target:
    """For a command that may be the first to name the environment."""
    name = env or DEFAULT
    known = environments.remembered(root)
    own = known.get(name)
    # Someone who has deployed with `sam deploy --guided` means that stack.
    guided = sam_config.deploy_options(root, name)
    if env and not guided:
        _refuse_a_slip(root, env)
    stack = stack or (own.stack if own else guided.get("stack_name")) or _new_stack_name(root, name)
    if not _STACK_NAME.fullmatch(stack):
        raise Failure(
            f"{stack} is no stack's name. Give --stack with letters, digits and dashes, starting with a letter."
        )
    found = Stack(stack, region or (own.region if own else guided.get("region")), profile or guided.get("profile"))

    # One environment's settings must never reach another's stack by a slip.
    place = found.name, found.region
    for other, environment in known.items():
        if other != name and environment[:2] == place:
            raise Failure(f"The stack {stack} is the environment {other}. Use --env {other}.")
    if own and own[:2] != place:
        advice = f"To move it, edit {environments.FILE}. For another stack, name another --env."
        raise Failure(f"The environment {name} is the stack {own.stack} in {own.region}. {advice}")
    prefix = own.secret_prefix if own else found.parameters.get(SECRET_PREFIX, f"{stack}/")
    return Target(name, found, prefix)


def deployed_stack(root: Path, env: str | None, stack: str | None, region: str | None, profile: str | None) -> Stack:
    """For a command that only looks."""
    found = Stack(stack, region, profile) if stack else Stack(*known_place(root, env or DEFAULT, region, profile))
    found.require_deployed()
    return found


def _refuse_a_slip(root: Path, name: str) -> None:
    """A mistyped name would get a stack of its own."""
    known = environments.names_in_use(root)
    advice = "" if name in known else suggestion(name, known)
    if advice:
        file = environments.settings_file(name)
        raise Failure(f"There is no {file}.{advice} For a new environment, make that file, even an empty one.")


def _new_stack_name(root: Path, environment: str) -> str:
    words = re.findall(r"[A-Za-z0-9]+", root.name)
    project = "-".join(words if words and words[0][0].isalpha() else ["gateway", *words])[:60]
    return project if environment == DEFAULT else f"{project}-{environment}"
