"""Puts the whole stack together."""

from itertools import chain

from gatelet.config.options import ConfigError
from gatelet.config.resources import CacheAccess
from gatelet_infra.entry import ConsumerEntry, Entry
from gatelet_infra.project import Project
from gatelet_infra.template import (
    api,
    cache,
    domains,
    functions,
    logs,
    monitoring,
    network,
    own_resources,
    queues,
    quotas,
    references,
    stage,
    streams,
    usage,
)
from gatelet_infra.template.document import Document
from gatelet_infra.template.names import api_id, extras_of
from gatelet_infra.template.provisions import provide
from gatelet_infra.template.wiring import Wiring


def describe(project: Project) -> Document:
    document = Document()
    buffering = [entry for entry in project.entries if not entry.function.stream]
    streaming = [entry for entry in project.entries if entry.function.stream]
    api.add_default_api(document, buffering)

    # Needs come first, so that `sam deploy --guided` asks for the settings before what is optional.
    supplied = own_resources.variables(project.root)
    wirings = [Wiring(project, unit, document, supplied) for unit in project.units]
    for wiring in wirings:
        for need in wiring.entry.needs:
            provide(need, wiring)
    domains.add_domains(document, buffering, supplied)
    functions.add_retention(document)
    stage.add_stage(document)
    logs.add_options(document)
    if any(map(network.joins, project.entries)):
        network.add_network(document)
    if project.needs(CacheAccess):
        cache.add_cache(document)

    for extras in sorted({extras_of(unit) for unit in project.units}):
        functions.add_layer(document, project, extras)
    http_keys, rest_keys = api.route_keys(buffering), streams.add_api(document, streaming, project.config)
    keys = http_keys | rest_keys
    for wiring in wirings:
        if isinstance(unit := wiring.entry, ConsumerEntry):
            queues.add_consumer(wiring, unit)
        elif isinstance(unit, Entry):
            functions.add_function(wiring, unit, keys[unit.name])
        else:
            usage.add_usage(wiring)
        document.mistakes += quotas.function_excesses(wiring, keys[unit.name] if isinstance(unit, Entry) else ())
    on_http, on_rest = [*chain(*http_keys.values())], [*chain(*rest_keys.values())]
    apis = [*dict.fromkeys(api_id(key.host) for key in on_http)]
    monitoring.add_dashboard(document, apis, project.entries)
    monitoring.add_alarms(document, apis, project.usage)

    own_resources.merge(document, project.root)
    if not document.mistakes:  # Or else a name may be missing only because of one of those.
        document.mistakes += (mistake for wiring in wirings for mistake in references.broken_references(wiring))
    document.mistakes += quotas.stack_excesses(document, on_http, on_rest)
    if document.mistakes:
        raise ConfigError(*dict.fromkeys(document.mistakes))
    return document
