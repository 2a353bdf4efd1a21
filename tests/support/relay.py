"""A relay before moto that keeps connections open, as AWS does, and can give one call a fault."""

import json
import threading
from urllib.parse import urlsplit

from tests.backends.scripted import CLOSE, RESET, Scripted, reply
from tests.support.keep_alive import forward

_THROTTLE = reply(400, '{"__type": "com.amazonaws#ThrottlingException", "message": "Rate exceeded"}')
_ERROR = reply(500, '{"__type": "com.amazonaws#InternalServerError"}')

# Whether the call takes effect, and what its caller then gets.
FAULTS = {
    "throttle": (False, _THROTTLE),
    "5xx before the effect": (False, _ERROR),
    "5xx after the effect": (True, _ERROR),
    "hang-up before the effect": (False, RESET),  # As on a connection that AWS closed during a freeze.
    "hang-up after the effect": (True, CLOSE),
    "silence": (False, [1, CLOSE]),  # As on a connection that a router forgot during a freeze.
}


class Relay(Scripted):
    def __init__(self, url, **options):
        super().__init__(self._answer, **options)
        self.operations = []
        self.before_fault = lambda: None  # What else happens before the caller learns of the fault.
        self._port = urlsplit(url).port
        self._fault = None
        self._transactions = {}
        self._lock = threading.Lock()

    def fail(self, fault, *, after=0):
        """Lets so many calls pass first."""
        self._fault = len(self.operations) + after, fault

    @property
    def has_failed(self):
        return self._fault is None

    def _answer(self, request):
        with self._lock:
            place = len(self.operations)
            self.operations.append(request.headers.get("x-amz-target", "").rpartition(".")[2])
        if self._fault is None or self._fault[0] != place:
            return self._forward(request)
        takes_effect, answer = FAULTS[self._fault[1]]
        self._fault = None
        if takes_effect:
            self._forward(request)
        self.before_fault()
        return answer

    def _forward(self, request):
        """DynamoDB answers a transaction that it has made, and gets again with the same token, with success.

        moto would make it twice.
        """
        token = b"ClientRequestToken" in request.body and json.loads(request.body)["ClientRequestToken"]
        if token in self._transactions:
            return self._transactions[token]
        answer = forward(request, self._port)
        if token and answer.startswith(b"HTTP/1.1 200"):
            self._transactions[token] = answer
        return answer
