"""Small OpenAPI documents, and routes that serve them."""

import json

import pytest

from gatelet.connectors import Http, OpenApi
from tests.backends.scripted import reply

TEXT, WHOLE = {"type": "string"}, {"type": "integer"}


def ref(name):
    return {"$ref": f"#/components/schemas/{name}"}


def record(*required, **properties):
    return {"type": "object", "properties": properties, **({"required": [*required]} if required else {})}


def content(schema, kind="application/json", **members):
    return {"content": {kind: {"schema": schema}}, **members}


def parameter(name, schema=TEXT, place="query", **members):
    return {"name": name, "in": place, "schema": schema, **members}


def operation(id, *parameters, body=None, gives=None, **members):
    sent = {"requestBody": content(body, required=True)} if body is not None else {}
    responses = {"200": content({} if gives is None else gives)}
    return {"operationId": id, "parameters": parameters, "responses": responses, **sent, **members}


def document(paths, version="3.1.0", **schemas):
    return {
        "openapi": version,
        "info": {"title": "Shop", "version": "1"},
        "paths": paths,
        "components": {"schemas": schemas},
    }


def write_document(folder, content):
    """Gives the file's name."""
    (folder / "shop.json").write_text(json.dumps(content, indent=1))
    return str(folder / "shop.json")


def json_reply(value, status=200, **headers):
    return reply(status, json.dumps(value), {"Content-Type": "application/json", **headers})


def mirror(seen):
    return reply(200, seen.body or b"{}", {"Content-Type": "application/json"})


@pytest.fixture
def shop(tmp_path, scripted):
    """shop(paths, **schemas) gives a back end that answers with the body it got. `.service` is a connector to it."""

    def start(paths, *replies, base="", **schemas):
        backend = scripted(*replies or [mirror])
        backend.service = OpenApi(write_document(tmp_path, document(paths, **schemas)), Http(backend.url + base))
        return backend

    return start
