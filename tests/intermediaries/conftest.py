import asyncio

import pytest

from gatelet import Identity, Request, Route
from gatelet.adapters import Rest
from gatelet.config.options import ConfigError
from gatelet.policies import AnyOf
from gatelet.schema.call import Call, Payload, as_stream
from gatelet.schema.errors import RpcError
from gatelet.schema.service import invoke
from tests.backends import logbook as sample
from tests.support.services import connector


@pytest.fixture(scope="module")
def _server():
    servicer = sample.Logbook()
    with sample.GrpcServer(sample.proto, servicer) as server:
        server.servicer, server.service = servicer, connector(server, sample.PROTO)
        yield server


@pytest.fixture
def logbook(_server):
    """As the usual one, but compiled and started once."""
    _server.servicer.__init__()
    _server.seen.clear()
    return _server


def _named(request):
    told = {name: request.headers[name] for name in ("developer", "user", "scopes", "roles") if name in request.headers}
    return Identity(**told) if told else None


@pytest.fixture
def rest():
    """A route for a service. Its callers may say who they are."""

    def route(service, *policies, **options):
        return Route(
            "/*", api="fleet", policies=[AnyOf(_named, anonymous=True), *policies], to=Rest(service, **options)
        )

    return route


@pytest.fixture
def mistakes():
    def of(build):
        with pytest.raises(ConfigError) as caught:
            build()
        return [mistake.advice for mistake in caught.value.mistakes]

    return of


@pytest.fixture
def send():
    """Calls a method with bytes, as a binary adapter does. Gives the answers' bytes, and last any error."""

    async def run(service, name, messages, request):
        (rpc,) = [rpc for rpc in service.description.all_methods.values() if rpc.name.endswith(f".{name}")]
        data = [each if isinstance(each, bytes) else each.SerializeToString() for each in messages]
        sent = [Payload(rpc.input, each, from_client=True) for each in data]
        answers = []
        try:
            reply = await invoke(service, Call(request, rpc, as_stream(sent) if rpc.client_streaming else sent[0]))
            async for payload in reply.payloads():
                answers.append(payload.data)
        except RpcError as error:
            answers.append(error)
        return answers

    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        yield lambda service, name, *messages, request=None: runner.run(
            run(service, name, messages, request or Request())
        )
