"""What the project's samconfig.toml says."""

import tomllib
from pathlib import Path
from typing import Any

from gatelet.config.options import ConfigError, Mistake
from gatelet_infra.text_files import read_text

FILE = "samconfig.toml"
BUILT_TEMPLATE = ".aws-sam/build/template.yaml"


def deploy_options(root: Path, environment: str) -> dict[str, Any]:
    """Those of `sam deploy --config-env`. Raises ConfigError."""
    if not (root / FILE).is_file():
        return {}
    try:
        section = tomllib.loads(read_text(root / FILE)).get(environment, {})
        return {**section.get("global", {}).get("parameters", {}), **section.get("deploy", {}).get("parameters", {})}
    except (tomllib.TOMLDecodeError, AttributeError, TypeError) as error:
        raise ConfigError(Mistake(FILE, None, "", f"SAM cannot read it: {error}.")) from None


def raw_upload_warning(root: Path) -> Mistake | None:
    try:
        options = deploy_options(root, "default")
    except ConfigError as error:
        return error.mistakes[0]
    if str(options.get("template_file") or options.get("template")).removeprefix("./") == BUILT_TEMPLATE:
        return None
    danger = "With no build, `sam deploy` would upload the raw folders: no Gatelet, and any .env file."
    fix = f'Under [default.deploy.parameters], add template_file = "{BUILT_TEMPLATE}".'
    return Mistake(FILE, None, "", f"{danger} {fix}")
