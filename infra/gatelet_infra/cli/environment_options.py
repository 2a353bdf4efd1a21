"""The options by which commands name an environment or a stack."""

import argparse
from pathlib import Path
from typing import Any

from gatelet.config.options import suggestion
from gatelet_infra import environments
from gatelet_infra.environments import LOCAL_SETTINGS, settings_file
from gatelet_infra.failure import Failure


def add_env(parser: Any, purpose: str) -> None:
    """Takes a parser, or a group of one."""
    parser.add_argument("--env", type=_name, metavar="NAME", help=purpose)


def add_stack_options(parser: argparse.ArgumentParser, *, exclusive: bool) -> None:
    place = parser.add_mutually_exclusive_group() if exclusive else parser
    add_env(place, f"the environment, such as staging (default: {environments.DEFAULT})")
    stack = "a stack, in place of an environment" if exclusive else "a new environment's stack (default: FOLDER-ENV)"
    place.add_argument("--stack", metavar="NAME", help=stack)
    parser.add_argument("--region", help="the stack's AWS region")
    parser.add_argument("--profile", help="the AWS profile to use")


def local_file(root: Path, environment: str | None) -> str:
    """The file that gives the settings on this machine."""
    if environment is None:
        return LOCAL_SETTINGS
    file = settings_file(environment)
    known = environments.names_in_use(root)
    if environment not in known:
        raise Failure(f"There is no {file}.{suggestion(environment, known) or ' Write its settings there.'}")
    return file


def _name(text: str) -> str:
    if not environments.NAME.fullmatch(text):
        raise argparse.ArgumentTypeError("Use up to 32 letters, digits and dashes, starting with a letter.")
    return text
