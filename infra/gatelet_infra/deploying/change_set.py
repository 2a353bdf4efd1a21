"""What a deployment would change, and carrying it out."""

import time
from collections.abc import Iterator, Mapping
from typing import Any

from gatelet.config.options import show
from gatelet_infra.deploying.stack import HIDDEN, Stack
from gatelet_infra.failure import Failure
from gatelet_infra.terminal import printable, table

_PAUSE = 2
_TABLE = "AWS::DynamoDB::Table"
# What is lost when a resource of each type is removed or replaced.
_LOSSES = {
    _TABLE: "The gateway would no longer have its records. Run `gatelet backup` first.",
    "AWS::ApiGatewayV2::Api": "Its address would stop working.",
    "AWS::ApiGateway::RestApi": "Its address would stop working.",
    "AWS::SQS::Queue": "The messages that wait in it would be lost.",
    "AWS::SecretsManager::Secret": "Its value would be lost.",
    "AWS::Logs::LogGroup": "Its log lines would no longer be the stack's.",
}


class ChangeSet:
    def __init__(self, stack: Stack, arn: str) -> None:
        self._stack = stack
        self._arn = arn
        self._cloudformation = stack.client("cloudformation")
        pages = [*self._cloudformation.get_paginator("describe_change_set").paginate(ChangeSetName=arn)]
        self._changes = [change["ResourceChange"] for page in pages for change in page.get("Changes", ())]
        self._parameters = {each["ParameterKey"]: each.get("ParameterValue") for each in pages[0].get("Parameters", ())}

    def require_parameters(self, wanted: Mapping[str, str]) -> None:
        """SAM reads quotes and backslashes in ways that have changed between its versions."""
        for name, value in wanted.items():
            if self._parameters.get(name) not in (value, HIDDEN):
                self.discard()
                advice = "Nothing was changed. Try another version of SAM, or a value without quotes and backslashes."
                raise Failure(f"SAM has turned the value of {name} into {show(self._parameters.get(name))}. {advice}")

    def summary(self) -> str:
        rows = sorted(
            (_action(change), change["LogicalResourceId"], change["ResourceType"]) for change in self._changes
        )
        before = self._stack.parameters
        settings = [
            f"{name} changes from {show(before[name])} to {show(value)}."
            for name, value in self._parameters.items()
            if value is not None and before.get(name, value) != value
        ]
        return "\n".join([table(["change", "resource", "type"], rows), *settings])

    def warnings(self) -> Iterator[str]:
        for change in self._changes:
            action = _action(change)
            # CloudFormation often cannot rule a replacement out, and only for a table is that worth an alarm.
            is_likely = action in ("remove", "replace") or (
                action == "perhaps replace" and change["ResourceType"] == _TABLE
            )
            if is_likely and change["ResourceType"] in _LOSSES:
                what = {"remove": "removes", "replace": "replaces"}.get(action, "may replace")
                yield f"This {what} {change['LogicalResourceId']}. {_LOSSES[change['ResourceType']]}"

    def discard(self) -> None:
        self._cloudformation.delete_change_set(ChangeSetName=self._arn)
        self._stack.refresh()
        if self._stack.status == "REVIEW_IN_PROGRESS":  # It holds nothing yet.
            self._cloudformation.delete_stack(StackName=self._stack.name)

    def execute(self) -> None:
        """Prints each resource as it ends. Raises Failure with the first that failed."""
        seen = {event["EventId"] for event in self._events(set(), pages=1)}
        self._cloudformation.execute_change_set(ChangeSetName=self._arn)
        failures = []
        has_ended = False
        while not has_ended:
            time.sleep(_PAUSE)
            for event in self._events(seen):
                seen.add(event["EventId"])
                status = event["ResourceStatus"]
                if status.endswith(("_FAILED", "ROLLBACK_IN_PROGRESS")):
                    failures.append(event)
                if not status.endswith("_IN_PROGRESS"):
                    print(f"  {event['LogicalResourceId']}: {status.lower().replace('_', ' ')}", flush=True)
                    has_ended |= self._is_the_stacks(event)
        self._stack.refresh()
        if self._stack.status not in ("CREATE_COMPLETE", "UPDATE_COMPLETE"):
            raise Failure(self._account_of(failures))

    def _is_the_stacks(self, event: dict[str, Any]) -> bool:
        return bool(event["LogicalResourceId"] == self._stack.name and event["ResourceType"].endswith("::Stack"))

    def _events(self, seen: set[str], pages: int | None = None) -> list[dict[str, Any]]:
        """Those that are new, oldest first."""
        new: list[dict[str, Any]] = []
        paginator = self._cloudformation.get_paginator("describe_stack_events")
        for number, page in enumerate(paginator.paginate(StackName=self._stack.name), 1):
            for event in page["StackEvents"]:
                if event["EventId"] in seen:
                    return new[::-1]
                new.append(event)
            if number == pages:
                break
        return new[::-1]

    def _account_of(self, failures: list[dict[str, Any]]) -> str:
        # One failure cancels all that is under way, and those say nothing of the cause.
        causes = [each for each in failures if "cancelled" not in each.get("ResourceStatusReason", "")] or failures
        outcome = f"The stack is now {self._stack.status or 'gone'}."
        if not causes:
            return f"The deployment failed. {outcome}"
        first = causes[0]
        reason = printable(first.get("ResourceStatusReason") or "CloudFormation gave no reason.")
        return (
            f"The deployment failed at {first['LogicalResourceId']} ({first['ResourceType']}):\n  {reason}\n{outcome}"
        )


def _action(change: dict[str, Any]) -> str:
    if change["Action"] != "Modify":
        return str(change["Action"]).lower()
    return {"True": "replace", "Conditional": "perhaps replace"}.get(change.get("Replacement", ""), "update")
