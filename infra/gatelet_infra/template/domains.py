"""A host's custom domain and its DNS record.

SAM's `Domain` property would make these too, but its record cannot be optional, and it names the domain
with a hash that neither an output nor resources.yaml could refer to.
"""

from collections.abc import Collection, Sequence

from gatelet_infra.entry import camel
from gatelet_infra.hosts import Host
from gatelet_infra.template import own_resources
from gatelet_infra.template.api import Api
from gatelet_infra.template.api_resources import origin_of
from gatelet_infra.template.document import Document, Origin
from gatelet_infra.template.syntax import Call, is_given, ref

# A route compares the Host header with the setting as it is, so a capital letter would make it answer 404.
_DOMAIN = {
    "AllowedPattern": r"^(\*\.)?([a-z0-9-]+\.)+[a-z0-9-]+$",
    "ConstraintDescription": "must be a domain in lower case, with no scheme or port",
}


def add_domains(document: Document, apis: Sequence[Api], supplied: Collection[str]) -> None:
    """Comes after the settings' parameters. `supplied` are the variables that resources.yaml gives."""
    previous = None
    for api in apis:
        host = api.host
        if host is None:
            continue
        origin = origin_of(api)
        assert origin
        if host.name in supplied:
            advice = f"A host must be a stack parameter. Take {host.name} out of the Globals in {own_resources.FILE}."
            document.mistakes.append(origin.mistake(advice))
        else:
            _add_domain(document, api.id, host, origin, previous)
            _add_record(document, host, origin)
            previous = host


def _add_domain(document: Document, api: str, host: Host, origin: Origin, previous: Host | None) -> None:
    certificate = f"{host.id}CertificateArn"
    if host.setting:
        document.sections["Parameters"].get(camel(host.name), {}).update(_DOMAIN)
    document.parameter(
        certificate,
        origin,
        Description=f"The ARN of an ACM certificate for {host.name}, in this region.",
        AllowedPattern="^arn:[a-z-]+:acm:.+:certificate/.+$",
        ConstraintDescription="must be the ARN of an ACM certificate",
    )

    endpoint = {"EndpointType": "REGIONAL", "SecurityPolicy": "TLS_1_2", "CertificateArn": ref(certificate)}
    domain = {
        "DomainName": ref(camel(host.name)) if host.setting else host.name,
        "DomainNameConfigurations": [endpoint],
    }
    # An account may make one domain in 30 seconds, so they take turns.
    waiting = {"DependsOn": f"{previous.id}Domain"} if previous else {}
    document.resource(f"{host.id}Domain", "AWS::ApiGatewayV2::DomainName", domain, origin, **waiting)
    # By referring to the stage, the mapping waits for it.
    mapping = {"DomainName": ref(f"{host.id}Domain"), "ApiId": ref(api), "Stage": ref(f"{api}.Stage")}
    document.resource(f"{host.id}Mapping", "AWS::ApiGatewayV2::ApiMapping", mapping, origin)


def _add_record(document: Document, host: Host, origin: Origin) -> None:
    domain, zone, has_zone = f"{host.id}Domain", f"{host.id}ZoneId", f"Has{host.id}Zone"
    target, target_zone = (Call("GetAtt", f"{domain}.Regional{name}") for name in ("DomainName", "HostedZoneId"))
    document.output(f"{host.id}DnsTarget", f"Where the DNS record of {host.name} must point.", target)
    document.output(f"{host.id}DnsTargetZoneId", "That target's hosted zone, for an alias record.", target_zone)

    description = f"The id of a Route 53 zone in which to make the record for {host.name}. Empty if you make it."
    document.parameter(zone, origin, Description=description, Default="", AllowedPattern="^(Z[A-Z0-9]+)?$")
    document.add("Conditions", has_zone, is_given(zone), origin)
    alias = {"DNSName": target, "HostedZoneId": target_zone}
    record = {"HostedZoneId": ref(zone), "Name": ref(domain), "Type": "A", "AliasTarget": alias}
    document.resource(f"{host.id}Record", "AWS::Route53::RecordSet", record, origin, Condition=has_zone)
