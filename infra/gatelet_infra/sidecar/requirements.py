"""What the environment must hold. Unlike `dev`, a server that lacks a value does not start."""

from collections.abc import Iterator, Mapping

import boto3
from botocore.exceptions import BotoCoreError

from gatelet.aws.account import ENDPOINT_VARIABLE
from gatelet.config.needs import Need
from gatelet.config.options import Mistake, show
from gatelet.config.resources import CacheAccess, QueueAccess, TableAccess
from gatelet.config.settings import Secret, Setting, StackSecret
from gatelet.state.cache_variables import URL_VARIABLE, parse_url
from gatelet.state.sqs import Sqs
from gatelet.state.tables import TABLES
from gatelet_infra.entry import Entry, Unit
from gatelet_infra.hosts import host_of
from gatelet_infra.project import Project
from gatelet_infra.values import domain_of, local_domains, misfit_of, value_of

_SHORTEST_SECRET = 32
_OR_STACK = "or name a stack that has it with --stack."


def unmet_needs(project: Project, environment: Mapping[str, str]) -> list[Mistake]:
    """Each one once, at the first function that has it."""
    found: dict[tuple[str, str], Mistake] = {}
    for entry in project.units:
        lacks = (lack for need in entry.needs for lack in _lacks(entry, need, environment))
        for lack in (*lacks, *_host_flaws(entry, project, environment)):
            found.setdefault(lack, Mistake(entry.file, None, *lack))
    return list(found.values())


def _lacks(entry: Unit, need: Need, environment: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """Subjects, each with its advice."""
    match need:
        case TableAccess():
            variable = next(table.variable for table in TABLES if table.title == need.table)
            if not environment.get(variable):
                yield variable, f"Set it to the name of the {need.table.lower()} table, {_OR_STACK}"
            yield from _region_flaws(environment)
        case QueueAccess() if not environment.get(variable := Sqs(need.name, need.dead_letters).variable):
            yield variable, f"Set it to the URL of the SQS queue, {_OR_STACK}"
        case CacheAccess():
            yield from _cache_flaws(environment)
        case StackSecret():
            yield from _stack_secret_flaws(need, environment)
        case Secret() if not environment.get(need.variable):
            yield from _region_flaws(environment)
        case Setting() | Secret():
            subject, value = f"{type(need).__name__}({show(need.name)})", value_of(need, environment) or ""
            if isinstance(need, Setting) and need.default is None and not value:
                yield subject, f"It has no value. Set the environment variable {need.name}."
            elif misfit := misfit_of(entry, need, value):
                yield subject, "Its value does not suit {}. {}".format(*misfit)


def _cache_flaws(environment: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    if not (url := environment.get(URL_VARIABLE)):
        yield URL_VARIABLE, f"Set it to an address such as valkeys://host:6379, {_OR_STACK}"
        return
    try:
        parse_url(url)
    except ValueError as error:
        yield URL_VARIABLE, f"Its value is not a cache's address. {error}"


def _stack_secret_flaws(secret: StackSecret, environment: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    if not (value := environment.get(secret.variable)):
        if not environment.get(arn := f"{secret.name}_ARN"):
            yield secret.variable, f"{secret.description} Set it, or set {arn} to its secret's ARN, {_OR_STACK}"
        yield from _region_flaws(environment)
    elif len(value.strip()) < _SHORTEST_SECRET:
        advice = f"Use at least {_SHORTEST_SECRET} random characters, such as `openssl rand -hex 24` gives."
        yield secret.variable, f"Its value is short enough to be guessed. {advice}"


def _region_flaws(environment: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    try:
        if not (
            environment.get(ENDPOINT_VARIABLE) or environment.get("AWS_DEFAULT_REGION") or boto3.Session().region_name
        ):
            yield "AWS_REGION", "Set it to the region of the tables and secrets."
    except BotoCoreError as error:
        yield "AWS_PROFILE", f"{error}."


def _host_flaws(entry: Unit, project: Project, environment: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    host = host_of(entry.function) if isinstance(entry, Entry) else None
    if not (host and host.setting and value_of(host.setting, environment)):
        return
    if not (domain := domain_of(host, environment)):
        yield host.subject, "Its value must be a domain in lower case, with no scheme or port."
    elif local_domains((other.function for other in project.entries), environment)[domain] != host:
        yield host.subject, f"Its value {domain} is another host's too. Give each host a domain of its own."
