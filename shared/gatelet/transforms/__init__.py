"""Policies that change a request on its way in, or a response on its way out."""

from typing import TYPE_CHECKING

from gatelet.config.exports import on_demand

__all__ = ["Fields", "Headers", "JsonToXml", "Query", "Soap", "Template", "XmlToJson"]

if TYPE_CHECKING:
    from gatelet.transforms.fields.fields import Fields
    from gatelet.transforms.headers import Headers
    from gatelet.transforms.query import Query
    from gatelet.transforms.soap.soap import Soap
    from gatelet.transforms.templates.template import Template
    from gatelet.transforms.xml import JsonToXml, XmlToJson
else:
    __getattr__ = on_demand(
        __name__,
        Fields="fields.fields",
        Headers="headers",
        JsonToXml="xml",
        Query="query",
        Soap="soap.soap",
        Template="templates.template",
        XmlToJson="xml",
    )
