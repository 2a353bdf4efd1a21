"""What goes into the log, and whether requests are traced."""

from gatelet.front import log
from gatelet.telemetry import arrival, tracing
from gatelet_infra.template.document import Document
from gatelet_infra.template.rights import policy, statement
from gatelet_infra.template.syntax import Call, only_if, ref

_ADDRESSES, _TRACING, _IS_TRACED, _POLICY = "LogClientAddresses", "Tracing", "IsTraced", "TracingPolicy"
_LINE, _LAMBDA_LINES, _HAS_LAMBDA_LINES = "LogLine", "LogLambdaLines", "HasLambdaLines"

VARIABLES = {
    log.STACK_VARIABLE: ref("AWS::StackName"),
    log.LINE_VARIABLE: ref(_LINE),
    arrival.ADDRESSES_VARIABLE: ref(_ADDRESSES),
    tracing.VARIABLE: ref(_TRACING),
}
# Lambda filters its own lines only in the JSON format. At WARN it still reports a crash or a timeout.
FORMAT = {
    "LogFormat": Call("If", [_HAS_LAMBDA_LINES, "Text", "JSON"]),
    "SystemLogLevel": Call("If", [_HAS_LAMBDA_LINES, ref("AWS::NoValue"), "WARN"]),
}
FUNCTION_PROPERTIES = {"Tracing": Call("If", [_IS_TRACED, "Active", "PassThrough"])}
MANAGED_POLICY = only_if(_IS_TRACED, ref(_POLICY))


def add_options(document: Document) -> None:
    addresses = "How a client's address is logged: in full, masked to its /24 or /48, or not at all."
    document.parameter(_ADDRESSES, Description=addresses, Default="full", AllowedValues=[*arrival.ADDRESS_FORMS])
    line = "A lean line has only what usage needs, and no metrics for the dashboard. It costs about half."
    document.parameter(_LINE, Description=line, Default="full", AllowedValues=["full", "lean"])
    lambda_lines = "Whether Lambda logs START, END and REPORT for each request."
    document.parameter(_LAMBDA_LINES, Description=lambda_lines, Default="false", AllowedValues=["true", "false"])
    document.add("Conditions", _HAS_LAMBDA_LINES, Call("Equals", [ref(_LAMBDA_LINES), "true"]))
    traced = "Whether X-Ray records a segment for sampled requests. X-Ray charges for it."
    document.parameter(_TRACING, Description=traced, Default="false", AllowedValues=["true", "false"])
    document.add("Conditions", _IS_TRACED, Call("Equals", [ref(_TRACING), "true"]))
    # X-Ray has no resources to confine these to.
    rights = policy([statement(["xray:PutTelemetryRecords", "xray:PutTraceSegments"], "*")])
    document.resource(_POLICY, "AWS::IAM::ManagedPolicy", {"PolicyDocument": rights}, Condition=_IS_TRACED)
