import pytest

from gatelet.aws import client, endpoints
from gatelet.aws.account import ENDPOINT_VARIABLE
from tests.support.relay import Relay


@pytest.fixture
def relay(store, monkeypatch):
    """Gatelet's calls go through it. Those of a test's own boto3 session do not."""
    with Relay(store.url) as relay:
        monkeypatch.setenv(ENDPOINT_VARIABLE, relay.url)
        yield relay


@pytest.fixture
def as_deployed(monkeypatch):
    """The client goes by AWS's own variables, which still name a loopback endpoint, and has read none yet."""
    monkeypatch.delenv(ENDPOINT_VARIABLE)
    for service in client.SERVICES.values():
        monkeypatch.setattr(service, "_endpoints", {})
    endpoints._account.cache_clear()
    yield
    endpoints._account.cache_clear()


@pytest.fixture
def on_lambda(as_deployed, monkeypatch):
    monkeypatch.setenv("LAMBDA_TASK_ROOT", "/var/task")
