"""How the routes' log lines reach the usage function: CloudWatch Logs, Firehose, S3, SQS.

Firehose joins minutes of lines into one file, so that a developer costs a few writes for each file and not for each
request. The file and its message wait for two weeks if the table is unavailable.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

from gatelet.state.sqs import CONSUMING
from gatelet_infra.entry import Unit
from gatelet_infra.template import functions
from gatelet_infra.template.document import Document
from gatelet_infra.template.names import function_id, usage_queue_id
from gatelet_infra.template.rights import policy, statement
from gatelet_infra.template.syntax import Call, arn_of, ref, sub
from gatelet_infra.template.wiring import Wiring

if TYPE_CHECKING:
    from gatelet.usage import Usage

BUFFER_SECONDS = 270  # With half a minute to deliver and count, figures lag by five minutes.
BUFFER_MB = 32
MOST_AT_ONCE = 100  # A backlog must not take the account's concurrency from the routes.
SPARE_VISIBILITY = 60

_DAYS_KEPT = 14  # The most that SQS allows.
_SUBSCRIBED_AT_ONCE = 3  # CloudWatch Logs allows five such calls a second.
_REQUESTS = '{ $.service = "gatelet" && $.message = "request" }'
_FIREHOSE_ON_S3 = [
    "s3:AbortMultipartUpload",
    "s3:GetBucketLocation",
    "s3:GetObject",
    "s3:ListBucket",
    "s3:ListBucketMultipartUploads",
    "s3:PutObject",
]


def add_usage(wiring: Wiring, log_groups: Sequence[str]) -> None:
    document = wiring.document
    unit = wiring.entry
    usage = cast("Usage", unit.function)
    queue = usage_queue_id(unit)
    bucket = f"{unit.id}Bucket"
    stream = f"{unit.id}Stream"

    _add_queue(document, queue, usage.timeout)
    _add_bucket(document, bucket, queue)
    _add_stream(document, stream, bucket)
    _subscribe(document, unit, stream, log_groups)

    wiring.rights.allow([f"sqs:{action}" for action in CONSUMING], arn_of(queue))
    wiring.rights.allow(["s3:GetObject", "s3:DeleteObject"], _files_of(bucket))
    wiring.rights.allow(["s3:ListBucket"], arn_of(bucket))  # Without it, a file that is gone looks forbidden.
    source = {"Queue": arn_of(queue), "BatchSize": 1, "ScalingConfig": {"MaximumConcurrency": MOST_AT_ONCE}}
    events = {"Files": {"Type": "SQS", "Properties": source}}
    description = "Adds up the requests in the logs."
    functions.add_with_role(wiring, functions.properties(wiring, description, usage.memory, usage.timeout, events))


def _add_queue(document: Document, queue: str, timeout: int) -> None:
    properties = {
        "MessageRetentionPeriod": _DAYS_KEPT * 86_400,
        "SqsManagedSseEnabled": True,
        "VisibilityTimeout": timeout + SPARE_VISIBILITY,
    }
    document.resource(queue, "AWS::SQS::Queue", properties)
    # S3 tries the queue when the bucket is made, so naming the bucket here would be a cycle.
    in_this_account = {"StringEquals": {"aws:SourceAccount": ref("AWS::AccountId")}}
    sending = statement(["sqs:SendMessage"], arn_of(queue), in_this_account)
    rights = policy([sending | {"Principal": {"Service": "s3.amazonaws.com"}}])
    document.resource(f"{queue}Policy", "AWS::SQS::QueuePolicy", {"Queues": [ref(queue)], "PolicyDocument": rights})


def _add_bucket(document: Document, bucket: str, queue: str) -> None:
    expiry = {
        "Status": "Enabled",
        "ExpirationInDays": _DAYS_KEPT,
        "AbortIncompleteMultipartUpload": {"DaysAfterInitiation": 1},
    }
    properties = {
        "LifecycleConfiguration": {"Rules": [expiry]},
        "NotificationConfiguration": {"QueueConfigurations": [{"Event": "s3:ObjectCreated:*", "Queue": arn_of(queue)}]},
    }
    # CloudFormation cannot delete a bucket that holds a file, and would leave the whole stack undeleted.
    keeping = {"DeletionPolicy": "RetainExceptOnCreate", "UpdateReplacePolicy": "Retain"}
    document.resource(bucket, "AWS::S3::Bucket", properties, None, DependsOn=f"{queue}Policy", **keeping)


def _add_stream(document: Document, stream: str, bucket: str) -> None:
    role = f"{stream}Access"  # A route's folder could be named so that its role ends in StreamRole.
    in_this_account = {"StringEquals": {"sts:ExternalId": ref("AWS::AccountId")}}
    writing = statement(_FIREHOSE_ON_S3, [arn_of(bucket), _files_of(bucket)])
    _add_role(document, role, "firehose", in_this_account, writing)
    destination = {
        "BucketARN": arn_of(bucket),
        "RoleARN": arn_of(role),
        "BufferingHints": {"IntervalInSeconds": BUFFER_SECONDS, "SizeInMBs": BUFFER_MB},
        "CompressionFormat": "UNCOMPRESSED",  # CloudWatch has compressed each delivery already.
    }
    properties = {"DeliveryStreamType": "DirectPut", "ExtendedS3DestinationConfiguration": destination}
    document.resource(stream, "AWS::KinesisFirehose::DeliveryStream", properties)


def _subscribe(document: Document, usage: Unit, stream: str, log_groups: Sequence[str]) -> None:
    role = f"{usage.id}SubscriptionAccess"
    our_logs = sub("arn:${AWS::Partition}:logs:${AWS::Region}:${AWS::AccountId}:*")
    putting = statement(["firehose:PutRecord", "firehose:PutRecordBatch"], arn_of(stream))
    _add_role(document, role, "logs", {"StringLike": {"aws:SourceArn": our_logs}}, putting)

    # Version 0.1 gave them these names. Under another, two would stand for a while, and lines would count twice.
    names = [function_id(usage) + group for group in log_groups]
    for place, group in enumerate(log_groups):
        properties = {
            "LogGroupName": ref(group),
            "FilterPattern": _REQUESTS,
            "DestinationArn": arn_of(stream),
            "RoleArn": arn_of(role),
        }
        waiting = {"DependsOn": names[place - _SUBSCRIBED_AT_ONCE]} if place >= _SUBSCRIBED_AT_ONCE else {}
        document.resource(names[place], "AWS::Logs::SubscriptionFilter", properties, None, **waiting)


def _add_role(document: Document, name: str, service: str, condition: object, right: dict[str, Any]) -> None:
    principal = {"Service": f"{service}.amazonaws.com"}
    trust = {"Effect": "Allow", "Principal": principal, "Action": "sts:AssumeRole", "Condition": condition}
    properties = {
        "AssumeRolePolicyDocument": policy([trust]),
        "Policies": [{"PolicyName": "needs", "PolicyDocument": policy([right])}],
    }
    document.resource(name, "AWS::IAM::Role", properties)


def _files_of(bucket: str) -> Call | str:
    return sub(f"${{{bucket}.Arn}}/*")
