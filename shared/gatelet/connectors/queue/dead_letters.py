"""Ends the tasks whose messages no worker has dealt with. It runs none of the project's code, which may be broken."""

import time
from pathlib import Path

from gatelet.aws.blocking import blocking
from gatelet.config.folders import original_name
from gatelet.config.needs import Need
from gatelet.config.resources import TaskQueue
from gatelet.connectors.queue.consumer import Consumer
from gatelet.state.sqs import CONSUMING, Letter, Sqs
from gatelet.state.tasks import RUNNING, Tasks


class DeadLetters(Consumer):
    timeout = 10
    memory = 256

    @staticmethod
    def needs_for(queue: TaskQueue) -> list[Need]:
        return [
            Tasks(queue.name).access("GetItem", "UpdateItem"),
            Sqs(queue.name, dead_letters=True).access(*CONSUMING),
            *[Sqs(queue.name).access("SendMessage")] * queue.calls_back,
        ]

    @property
    def source(self) -> Sqs:
        return Sqs(original_name(Path.cwd()), dead_letters=True)

    def take(self, letter: Letter) -> bool:
        task = blocking(self.tasks.get(letter.task)) if letter.task else None
        if task and task.state == RUNNING:
            if task.lease > time.time():  # Its last delivery may be at work still.
                return False
            if not (task := blocking(self.tasks.fail(task, "No worker could finish the task."))):
                return False
        if task and task.callback and not letter.only_callback:  # Only the worker has the key.
            blocking(Sqs(self.source.name).send(task.id, only_callback=True))
        self.log(letter.task, "dead letter", f"No worker dealt with the message {letter.id}. See the worker's log.")
        return True
