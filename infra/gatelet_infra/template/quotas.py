"""AWS's limits, checked here because a deployment reports them late and vaguely.

Sizes are lower bounds: a parameter's value and a resource's name are not known yet.
"""

import json
from collections import Counter
from collections.abc import Iterator, Sequence

from gatelet.config.options import Mistake
from gatelet.config.settings import Setting
from gatelet_infra.hosts import Host
from gatelet_infra.template.api import RouteKey
from gatelet_infra.template.document import Document
from gatelet_infra.template.rights import policy
from gatelet_infra.template.wiring import Wiring

MOST_RESOURCES = 500

_SPLIT = "Serve several paths from one mount, or split the project in two."
# SAM adds a statement to a function's own policy for each route key. With the shortest names it takes this much.
_PERMISSION_BYTES = 330


def function_excesses(wiring: Wiring, keys: Sequence[RouteKey]) -> Iterator[Mistake]:
    defaults = {setting.name: setting.default or "" for setting in wiring.entry.needs_of_kind(Setting)}
    environment = {name: defaults.get(name, "") for name in wiring.variables}
    if (size := _size(environment)) > 4096:
        advice = "Put long values in a file beside the handler, or in a Secret."
        yield wiring.origin().mistake(f"Its settings take {size:,} bytes, and Lambda allows 4,096. {advice}")
    if (size := _size(policy(wiring.rights.statements()))) > 10_240:
        advice = "Join permissions with a wildcard, or split the route."
        yield wiring.origin().mistake(f"Its role takes {size:,} characters, and IAM allows 10,240. {advice}")
    if (size := len(keys) * _PERMISSION_BYTES) > 20_480:
        excess = f"Its {len(keys)} route keys over all hosts take {size:,} bytes of policy, and Lambda allows 20,480."
        yield wiring.origin().mistake(f"{excess} Give it a host, or leave out methods=.")


def stack_excesses(document: Document, keys: Sequence[RouteKey], streaming: Sequence[RouteKey]) -> Iterator[Mistake]:
    counts = {section: len(members) for section, members in document.sections.items()}
    by_api = Counter(key.host for key in keys)
    # SAM adds a stage for each API, and what each event needs.
    resources = counts["Resources"] + len(by_api) + sum(map(_made_for_events, document.sections["Resources"].values()))
    if streaming:  # The REST API has a deployment besides its stage.
        resources += 2
    for count, what, most, authority, advice in [
        *((count, _keys_on(host), 300, "an HTTP API", _SPLIT) for host, count in by_api.items()),
        (resources, "resources", MOST_RESOURCES, "CloudFormation", _SPLIT),
        (counts["Parameters"], "parameters", 200, "CloudFormation", "Write fixed values in place of settings."),
        (counts["Outputs"], "outputs", 200, "CloudFormation", "Remove some from resources.yaml."),
        (len(document.text().encode()), "bytes", 1_000_000, "CloudFormation", "Move resources to another stack."),
    ]:
        if count > most:
            excess = f"It would have {count:,} {what}, and {authority} allows {most:,}."
            yield Mistake("template.yaml", None, "", f"{excess} {advice}")


def _made_for_events(resource: object) -> int:
    """A permission or a mapping each. Events in resources.yaml are not counted."""
    events = resource["Properties"].get("Events", {}) if isinstance(resource, dict) else {}
    return len(events)


def _keys_on(host: Host | None) -> str:
    return "route keys (one per method, two for a mount)" + (f" on {host.name}" if host else "")


def _size(value: object) -> int:
    text = json.dumps(value, separators=(",", ":"), ensure_ascii=False, default=lambda call: call.argument)
    return len(text.encode())
