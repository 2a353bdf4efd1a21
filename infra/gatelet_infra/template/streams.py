"""A streaming route's function. Python's runtime cannot stream, so it runs behind the Lambda Web Adapter."""

import math
from typing import Any

from gatelet_infra.entry import Entry
from gatelet_infra.template.names import START_SCRIPT
from gatelet_infra.template.syntax import sub
from gatelet_infra.template.wiring import Wiring

_PROCESSORS = {"arm64": "Arm64", "x86_64": "X86"}
_ADAPTER = "753240598075:layer:LambdaAdapterLayer{}:28"
_VARIABLES = {
    "AWS_LAMBDA_EXEC_WRAPPER": "/opt/bootstrap",
    "AWS_LWA_HOST": "127.0.0.1",  # Or it would take a setting named HOST.
    "AWS_LWA_INVOKE_MODE": "response_stream",
    "AWS_LWA_PORT": "8090",  # Under `sam local` the default is taken.
    "AWS_LWA_READINESS_CHECK_PROTOCOL": "tcp",  # By default it would call the route.
}


def adapt(function: dict[str, Any], wiring: Wiring, entry: Entry) -> None:
    """Turns an ordinary function's properties into a streaming one's."""
    processor = _PROCESSORS[wiring.project.config.architecture]
    # A stack keeps a parameter's value, so a change of architecture must change the name.
    parameter = f"WebAdapter{processor}"
    wiring.document.parameter(
        parameter,
        Description="The ARN of the Lambda Web Adapter's layer, from the account on.",
        Default=_ADAPTER.format(processor),
        AllowedPattern="^[0-9]{12}:layer:[A-Za-z0-9_-]+:[0-9]+$",
        ConstraintDescription="must be ACCOUNT:layer:NAME:VERSION",
    )
    wiring.variables |= _VARIABLES
    function |= {
        "Handler": START_SCRIPT,
        "Timeout": _function_timeout(entry),
        "Layers": [*function["Layers"], sub(f"arn:${{AWS::Partition}}:lambda:${{AWS::Region}}:${{{parameter}}}")],
        "Environment": {"Variables": dict(sorted(wiring.variables.items()))},
    }


def api_timeout(entry: Entry) -> int:
    """In milliseconds, with time for a cold start."""
    return min(_function_timeout(entry) + 10, 900) * 1000


def _function_timeout(entry: Entry) -> int:
    """With time for the error item."""
    return math.ceil(entry.function.timeout) + 2
