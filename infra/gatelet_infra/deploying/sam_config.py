"""What the project's samconfig.toml says."""

from pathlib import Path
from typing import Any

from gatelet.config.options import ConfigError, Mistake
from gatelet_infra.text_files import read_toml

FILE = "samconfig.toml"
BUILT_TEMPLATE = ".aws-sam/build/template.yaml"


def deploy_options(root: Path, environment: str) -> dict[str, Any]:
    """Those of `sam deploy --config-env`. Raises ConfigError."""
    sections = read_toml(root, FILE)
    shared = _table(sections, environment, "global", "parameters")
    options = shared | _table(sections, environment, "deploy", "parameters")
    for name in ("stack_name", "region", "profile"):
        if not isinstance(options.get(name, ""), str):
            raise ConfigError(Mistake(FILE, None, name, "Write its value in quotes."))
    return options


def _table(table: dict[str, Any], *path: str) -> dict[str, Any]:
    for name in path:
        table = table.get(name, {})
        if not isinstance(table, dict):
            raise ConfigError(Mistake(FILE, None, name, f"It must be a table, as in [{'.'.join(path)}]."))
    return table


def raw_upload_warning(root: Path) -> Mistake | None:
    try:
        options = deploy_options(root, "default")
    except ConfigError as error:
        return error.mistakes[0]
    if str(options.get("template_file") or options.get("template")).removeprefix("./") == BUILT_TEMPLATE:
        return None
    danger = "With no build, `sam deploy` would upload the raw folders: no Gatelet, and any .env file."
    fix = f'Under [default.deploy.parameters], add template = "{BUILT_TEMPLATE}".'
    return Mistake(FILE, None, "", f"{danger} {fix}")
