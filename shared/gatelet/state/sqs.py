"""Calls to SQS. A message holds a task's id and nothing of its input."""

import json
import math
import os
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from gatelet.aws.client import SQS
from gatelet.aws.failure import AwsFailure
from gatelet.config.resources import QueueAccess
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
    """Every method may raise QueueDown."""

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

    async def send(self, task: str, *, only_callback: bool = False) -> None:
        body = {"v": FORMAT_VERSION, "task": task} | ({"only_callback": True} if only_callback else {})
        await self._call("SendMessage", MessageBody=json.dumps(body))

    async def receive(self, wait: int) -> Letter | None:
        reply = await self._call("ReceiveMessage", wait, WaitTimeSeconds=wait)
        for message in reply.get("Messages", ()):
            return Letter.of(message["MessageId"], message["ReceiptHandle"], message["Body"])
        return None

    async def postpone(self, letter: Letter, seconds: float) -> None:
        """Has it delivered again after so long, unless it is deleted first."""
        hidden_for = max(0, math.ceil(seconds))
        await self._call("ChangeMessageVisibility", ReceiptHandle=letter.receipt, VisibilityTimeout=hidden_for)

    async def delete(self, letter: Letter) -> None:
        await self._call("DeleteMessage", ReceiptHandle=letter.receipt)

    async def _call(self, operation: str, wait: int = 0, **parameters: Any) -> Any:
        if not (url := os.environ.get(self.variable)):
            raise QueueDown(f"{self.variable} is not set. Run under `gatelet dev`, or regenerate the template.")
        try:
            # A message only asks a worker to look at a record, so a duplicate does no harm.
            return await SQS.call(operation, {"QueueUrl": url, **parameters}, repeatable=True, wait=wait)
        except AwsFailure as failure:
            raise QueueDown(str(failure)) from failure
