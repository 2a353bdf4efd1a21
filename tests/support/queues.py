"""A route's queues in moto, made as `dev` makes them."""

import json
import uuid

import boto3

from gatelet.config.resources import TaskQueue
from gatelet_infra.queues import QueuePlan


def create_queues(name, deliveries=7):
    """Gives the variables that name them."""
    sqs, plan = boto3.Session().client("sqs"), QueuePlan(TaskQueue(name, deliveries, None, False), None)

    def create(properties):
        attributes = {name: json.dumps(value) for name, value in properties.items()}
        return sqs.create_queue(QueueName=uuid.uuid4().hex, Attributes=attributes)["QueueUrl"]

    dead_letters = create(plan.dead_letter_properties())
    arn = sqs.get_queue_attributes(QueueUrl=dead_letters, AttributeNames=["QueueArn"])["Attributes"]["QueueArn"]
    return {plan.queue.variable: create(plan.properties(arn)), plan.dead_letters.variable: dead_letters}
