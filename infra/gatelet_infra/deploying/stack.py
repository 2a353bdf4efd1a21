"""A CloudFormation stack, which may not exist yet."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import boto3
from botocore.config import Config

from gatelet.aws import boto
from gatelet.aws.failure import AwsFailure
from gatelet_infra.failure import Failure

HIDDEN = "****"  # What CloudFormation shows of a parameter with NoEcho.

# A function that is asked to check itself may be cold, and try many things.
_CONFIG = Config(connect_timeout=10, read_timeout=60, retries={"mode": "standard", "max_attempts": 6})


@contextmanager
def aws_failures() -> Iterator[None]:
    try:
        with boto.failures():
            yield
    except AwsFailure as failure:
        cause = str(failure).rstrip(".")
        raise Failure(f"{cause}. Check the AWS credentials and their rights, --profile and --region.") from None


class Stack:
    """Use it within `aws_failures`."""

    def __init__(self, name: str, region: str | None, profile: str | None) -> None:
        self.name = name
        self.profile = profile
        self._session = boto3.Session(region_name=region or os.environ.get("AWS_REGION"), profile_name=profile)
        self._clients: dict[str, Any] = {}
        if not self._session.region_name:
            raise Failure("There is no AWS region to use. Give --region, such as --region eu-west-1.")
        self.region: str = self._session.region_name

    def client(self, service: str) -> Any:
        if service not in self._clients:
            try:
                self._clients[service] = self._session.client(service, config=_CONFIG)
            except ValueError as error:
                raise Failure(f"{error}. Check --region, and that AWS_ENDPOINT_URL is a whole URL.") from None
        return self._clients[service]

    @cached_property
    def description(self) -> dict[str, Any]:
        """Empty if there is no such stack."""
        cloudformation = self.client("cloudformation")
        try:
            [found] = cloudformation.describe_stacks(StackName=self.name)["Stacks"]
        except cloudformation.exceptions.ClientError as error:
            if "does not exist" not in str(error):
                raise
            return {}
        return {} if found["StackStatus"] == "DELETE_COMPLETE" else dict(found)

    def refresh(self) -> None:
        vars(self).pop("description", None)

    @property
    def status(self) -> str:
        return str(self.description.get("StackStatus", ""))

    @property
    def is_deployed(self) -> bool:
        """A stack whose first deployment was declined, or has failed, is only a name."""
        return self.status not in ("", "REVIEW_IN_PROGRESS", "ROLLBACK_COMPLETE")

    def require_deployed(self) -> None:
        if not self.is_deployed:
            raise Failure(
                f"There is no stack {self.name} in {self.region}. Deploy it, or check --region and --profile."
            )

    @property
    def outputs(self) -> dict[str, str]:
        return {each["OutputKey"]: each["OutputValue"] for each in self.description.get("Outputs", ())}

    @property
    def parameters(self) -> dict[str, str]:
        listed = self.description.get("Parameters", ()) if self.is_deployed else ()
        return {each["ParameterKey"]: each["ParameterValue"] for each in listed}

    def resources(self, kind: str) -> dict[str, str]:
        """The physical ids of those of one type, by logical id."""
        return {
            each["LogicalResourceId"]: each["PhysicalResourceId"]
            for each in self._summaries
            if each["ResourceType"] == kind and each.get("PhysicalResourceId")
        }

    @cached_property
    def _summaries(self) -> list[dict[str, str]]:
        pages = self.client("cloudformation").get_paginator("list_stack_resources").paginate(StackName=self.name)
        return [each for page in pages for each in page["StackResourceSummaries"]]
