"""The queues of routes that have a Queue, and the functions that take messages from them."""

from typing import Any

from gatelet.config.resources import TaskQueue
from gatelet.connectors import Worker
from gatelet_infra.entry import ConsumerEntry
from gatelet_infra.queues import plan_of
from gatelet_infra.template import functions
from gatelet_infra.template.syntax import arn_of, ref
from gatelet_infra.template.wiring import Wiring


def add_queues(wiring: Wiring, need: TaskQueue) -> None:
    document, folder, plan = wiring.document, f"functions/{need.name}", plan_of(need, wiring.project)
    queue, dead_letters = plan.queue.title, plan.dead_letters.title
    document.resource(queue, "AWS::SQS::Queue", plan.properties(arn_of(dead_letters)), wiring.origin())
    document.resource(dead_letters, "AWS::SQS::Queue", plan.dead_letter_properties(), wiring.origin())
    for name, kind in [(queue, "queue"), (dead_letters, "dead-letter queue")]:
        output = {"Description": f"The URL of the {kind} of {folder}.", "Value": ref(name)}
        document.add("Outputs", name, output, wiring.origin())


def add_consumer(wiring: Wiring, consumer: ConsumerEntry) -> None:
    piece, plan = consumer.function, plan_of(consumer.queue, wiring.project)
    source: dict[str, Any] = {
        "Queue": arn_of(plan.dead_letters.title),
        "BatchSize": 1,  # A task may take all of an invocation's time.
        "FunctionResponseTypes": ["ReportBatchItemFailures"],
    }
    job, timeout = "Ends the abandoned tasks", int(piece.timeout)
    if isinstance(piece, Worker) and plan.worker_timeout:
        job, timeout = "Works on the tasks", plan.worker_timeout
        # Without a cap, a backlog could take all of the account's concurrency from the routes.
        source |= {"Queue": arn_of(plan.queue.title), "ScalingConfig": {"MaximumConcurrency": piece.concurrency}}
    description, events = f"{job} of functions/{consumer.name}.", {"Tasks": {"Type": "SQS", "Properties": source}}
    functions.add_with_role(wiring, functions.properties(wiring, description, piece.memory, timeout, events))
