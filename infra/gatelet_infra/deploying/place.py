"""Where an environment that the project remembers is deployed."""

from pathlib import Path
from typing import NamedTuple

from gatelet_infra import environments
from gatelet_infra.deploying import sam_config
from gatelet_infra.failure import Failure


class Place(NamedTuple):
    stack: str
    region: str
    profile: str | None


def known_place(root: Path, name: str, region: str | None, profile: str | None) -> Place:
    environment = environments.require_known(root, name)
    if region not in (None, environment.region):
        raise Failure(f"The environment {name} is in {environment.region}, not in {region}. Leave out --region.")
    return Place(environment.stack, environment.region, profile or sam_config.deploy_options(root, name).get("profile"))
