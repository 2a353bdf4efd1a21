"""A route's queues as CloudFormation defines them. The local stack makes its queues from the same definitions."""

import math
from typing import Any, NamedTuple

from gatelet.config.resources import TaskQueue
from gatelet.state.sqs import Sqs
from gatelet_infra.loading.consumers import TIME_TO_CONCLUDE
from gatelet_infra.project import Project

_RETENTION = 14 * 86_400  # The most that SQS allows.
_USUAL_VISIBILITY = 60


class QueuePlan(NamedTuple):
    need: TaskQueue
    worker_timeout: int | None  # Its function's. None if the worker runs elsewhere.

    @property
    def queue(self) -> Sqs:
        return Sqs(self.need.name)

    @property
    def dead_letters(self) -> Sqs:
        return Sqs(self.need.name, dead_letters=True)

    def properties(self, dead_letters_arn: Any) -> dict[str, Any]:
        # AWS advises six times the function's timeout, for when Lambda throttles. A worker that begins sets its own.
        visibility = 6 * self.worker_timeout if self.worker_timeout else _USUAL_VISIBILITY
        redrive = {"deadLetterTargetArn": dead_letters_arn, "maxReceiveCount": self.need.deliveries}
        return self.dead_letter_properties() | {"VisibilityTimeout": visibility, "RedrivePolicy": redrive}

    def dead_letter_properties(self) -> dict[str, Any]:
        return {
            "MessageRetentionPeriod": _RETENTION,
            "SqsManagedSseEnabled": True,
            "VisibilityTimeout": _USUAL_VISIBILITY,
        }


def plan_of(need: TaskQueue, project: Project) -> QueuePlan:
    workers = (each.function for each in project.consumers if each.queue == need and each.module)
    return QueuePlan(need, next((math.ceil(worker.timeout) + TIME_TO_CONCLUDE for worker in workers), None))
