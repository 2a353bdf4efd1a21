import pytest

from gatelet.adapters import Rest
from gatelet.compose import Backend, Compose
from gatelet.connectors import Address, Http, OpenApi
from gatelet.intermediaries import PerMethod
from tests.support.openapi import document, json_reply, operation, record, write_document


@pytest.fixture
def api(scripted):
    """A back end that answers each call with its number."""
    backend = scripted(lambda seen: json_reply({"number": len(backend.seen)}))
    return backend


@pytest.fixture(scope="session")
def spec(tmp_path_factory):
    """An OpenAPI document that has GET and POST /x."""
    operations = {"get": operation("read", gives=record()), "post": operation("write", gives=record())}
    return write_document(tmp_path_factory.mktemp("spec"), document({"/x": operations}))


async def pass_on(request, inner):
    return await inner.request(request.method, "/x")


@pytest.fixture
def scoped(api, spec):
    """scoped(scope, policies) gives a handler that calls `api` at /x, with the policies in that scope."""

    def handler(scope, policies, forward=("authorization", "x-api-key", "idempotency-key")):
        match scope:
            case "back end":
                return Compose(pass_on, inner=Backend(Http(api.url), policies=policies, forward=forward))
            case "address":
                return Http(Address(api.url, policies=policies))
            case "method":
                return Rest(PerMethod(OpenApi(spec, Http(api.url)), {"*": policies}))

    return handler
