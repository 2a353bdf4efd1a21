"""`gatelet routes`"""

import argparse
import json
import os
from pathlib import Path

from gatelet_infra.local import banner
from gatelet_infra.local.environment import local_environment
from gatelet_infra.local.survey import route_row
from gatelet_infra.project import load
from gatelet_infra.root import find_root


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")


def run(arguments: argparse.Namespace) -> None:
    root = find_root(Path.cwd())
    environment = local_environment(root, os.environ)
    rows = [route_row(entry, environment) for entry in load(root).entries]
    print(json.dumps([row._asdict() for row in rows], indent=2) if arguments.json else banner.listing(rows))
