"""Why a call to AWS has failed."""

from typing import Any


class AwsFailure(Exception):
    """Its message is for the log. Nothing else means that AWS is unavailable, so any other exception is a bug."""

    def __init__(self, cause: str, *, code: str = "", document: dict[str, Any] | None = None) -> None:
        super().__init__(cause)
        self.code = code  # AWS's name for the error, such as "ThrottlingException", if it answered with one.
        self.document = document or {}
        self.timed_out = False
        self.in_doubt = False  # An attempt may have taken effect all the same.
