"""Calls the admin API through the front end, which also shows what that does to a path."""

import os
from collections.abc import Iterator
from contextlib import closing

from gatelet_infra.admin_client import AdminClient
from gatelet_infra.admin_target import Target, admin_url
from gatelet_infra.config import Config
from gatelet_infra.deploying.stack import Stack
from gatelet_infra.doctor.finding import Finding
from gatelet_infra.failure import Failure

_ODD_PATH = "/doctor/a%2Fb%20c%2541"


def check_front(stack: Stack, config: Config, gateway: str | None) -> Iterator[Finding]:
    outputs = stack.outputs
    if "AdminTokenSecret" not in outputs:
        yield Finding("note", "The stack has no admin function, so its front end was not called.")
        return
    # An emulator's outputs still name hosts of AWS, which may be anyone's.
    is_emulated = any(name.startswith("AWS_ENDPOINT_URL") and value for name, value in os.environ.items())
    url = gateway or (None if is_emulated else outputs.get("AdminUrl"))
    if url is None:
        reason = "AWS_ENDPOINT_URL is set" if is_emulated else "the stack has no AdminUrl"
        yield Finding("note", f"The admin API was not called, since {reason}.", "Give its address with --gateway.")
        return

    secret = stack.client("secretsmanager").get_secret_value(SecretId=outputs["AdminTokenSecret"])
    target = Target(admin_url(url), secret["SecretString"].strip(), f"the stack {stack.name}")
    with closing(AdminClient(target)) as admin:
        try:
            admin.call("GET", "/keys", expect="items", limit=1)
            yield Finding("ok", "The admin API answers, and takes the stack's token.")
            yield _decoding(admin.path_as_received(_ODD_PATH), config)
        except Failure as failure:
            yield Finding("FAIL", str(failure), "`gatelet logs admin` has the cause, if the request reached it.")


def _decoding(received: str, config: Config) -> Finding:
    sent = f"/admin{_ODD_PATH}"
    if received == sent:
        return Finding("ok", "A path reaches the routes exactly as it was sent.")
    if received == sent.replace("%2F", "/") and not config.is_rest:
        return Finding("ok", "A path reaches the routes intact, but for %2F, which an HTTP API turns into a slash.")
    fix = "Take out any proxy that decodes paths." + ("" if config.is_rest else ' Or set front = "rest".')
    return Finding("FAIL", f"The path {sent} reached the gateway as {received}.", fix)
