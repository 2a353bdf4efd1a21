"""Calls to SQS. A message holds a task's id and nothing of its input."""

import json
import math
import os
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from botocore import exceptions

from gatelet.aws import boto
from gatelet.config.needs import QueueAccess
from gatelet.http.problem import Problem
from gatelet.state.tables import FORMAT_VERSION
from gatelet.state.tasks import is_id

# What Lambda itself does with a function's role to feed it.
CONSUMING = ("ReceiveMessage", "DeleteMessage", "GetQueueAttributes")


class QueueDown(Problem):
    def __init__(self, cause: str) -> None:
        detail = "The gateway cannot reach its queue. Try again shortly."
        super().__init__(503, detail, headers={"retry-after": "1"}, cause=f"SQS: {cause}")


class Letter(NamedTuple):
    """One delivery of a message."""

    id: str
    receipt: str
    task: str | None  # None for a message that is not ours.
    only_callback: bool

    @classmethod
    def of(cls, id: str, receipt: str, body: str) -> "Letter":
        try:
            said = json.loads(body)
            if said["v"] == FORMAT_VERSION and is_id(said["task"]):
                return cls(id, receipt, said["task"], said.get("only_callback") is True)
        except (ValueError, TypeError, KeyError, RecursionError):
            pass
        return cls(id, receipt, None, False)


@dataclass(frozen=True)
class Sqs:
    """Every method blocks, and may raise QueueDown."""

    name: str
    dead_letters: bool = False

    @property
    def title(self) -> str:
        """Its name in the template and among the stack's outputs."""
        words = [*re.split("[^A-Za-z0-9]+", self.name), *["dead", "letter"] * self.dead_letters, "queue"]
        return "".join(map(str.capitalize, words))

    @property
    def variable(self) -> str:
        return "GATELET" + re.sub("(?=[A-Z])", "_", self.title).upper()

    def access(self, *actions: str) -> QueueAccess:
        return QueueAccess(self.name, actions, self.dead_letters)

    def send(self, task: str, *, only_callback: bool = False) -> None:
        body = {"v": FORMAT_VERSION, "task": task} | ({"only_callback": True} if only_callback else {})
        self._call("send_message", MessageBody=json.dumps(body))

    def receive(self, wait: int) -> Letter | None:
        for message in self._call("receive_message", wait, WaitTimeSeconds=wait).get("Messages", ()):
            return Letter.of(message["MessageId"], message["ReceiptHandle"], message["Body"])
        return None

    def postpone(self, letter: Letter, seconds: float) -> None:
        """Has it delivered again after so long, unless it is deleted first."""
        hidden_for = max(0, math.ceil(seconds))
        self._call("change_message_visibility", ReceiptHandle=letter.receipt, VisibilityTimeout=hidden_for)

    def delete(self, letter: Letter) -> None:
        self._call("delete_message", ReceiptHandle=letter.receipt)

    def _call(self, operation: str, wait: int = 0, **parameters: Any) -> Any:
        if not (url := os.environ.get(self.variable)):
            raise QueueDown(f"{self.variable} is not set. Run under `gatelet dev`, or regenerate the template.")
        try:
            method = getattr(boto.client("sqs", wait=wait), operation)
            try:
                return method(QueueUrl=url, **parameters)
            except exceptions.ConnectionClosedError:  # It died while Lambda had us frozen. A duplicate does no harm.
                return method(QueueUrl=url, **parameters)
        except boto.FAILURES as error:
            raise QueueDown(str(error)) from error
