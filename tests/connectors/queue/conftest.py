import pytest

from gatelet import Route
from gatelet.aws.blocking import blocking
from gatelet.config.folders import FOLDER_VARIABLE
from gatelet.connectors import Queue
from gatelet.policies import Public
from gatelet.state.sqs import Sqs
from tests.support.queues import create_queues


class Feed:
    """Takes the part of Lambda's event source mapping."""

    def event(self, source):
        """With every message that is visible."""
        letters = iter(lambda: blocking(source._call("ReceiveMessage")).get("Messages", [None])[0], None)
        return {
            "Records": [
                {"messageId": each["MessageId"], "receiptHandle": each["ReceiptHandle"], "body": each["Body"]}
                for each in letters
            ]
        }

    def deliver(self, consumer, event=None, context=None):
        """Gives the event, with only the messages that the consumer has not settled."""
        event = event or self.event(consumer.source)
        kept = {failure["itemIdentifier"] for failure in consumer(event, context)["batchItemFailures"]}
        return {"Records": [record for record in event["Records"] if record["messageId"] in kept]}

    def settles(self, consumer, event=None):
        return not self.deliver(consumer, event)["Records"]

    def taken(self):
        return self.event(Sqs("reports"))


@pytest.fixture
def feed(store, monkeypatch):
    for name, value in (create_queues("reports") | {FOLDER_VARIABLE: "reports"}).items():
        monkeypatch.setenv(name, value)
    return Feed()


@pytest.fixture
def reports(serve, feed):
    """reports(**options) gives a client of a Queue. Its `start(input)` gives a new task's path."""

    def served(path="/reports/*", policies=None, **options):
        def start(input=None, at="/reports", **more):
            response = client.post(at, json=input, **more)
            assert response.status_code == 202, response.text
            return response.headers["location"]

        client = serve(Route(path, policies=policies or [Public()], to=Queue(**options)))
        client.start = start
        return client

    return served
