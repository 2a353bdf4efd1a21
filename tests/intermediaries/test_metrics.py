import asyncio
import time

import grpc
import pytest

from gatelet.connectors import Mock
from gatelet.intermediaries import PerMethod
from gatelet.policies import Metrics, Require
from gatelet.telemetry.metrics import Measurements
from tests.support.events import call, public

GET = "logbook.v1.Logbook.GetCar"


def metrics_in(line):
    """Reads a line as CloudWatch does."""
    found = {}
    for directive in line["_aws"]["CloudWatchMetrics"]:
        assert all(isinstance(line[name], str) for names in directive["Dimensions"] for name in names)
        assert len(directive["Metrics"]) <= 100
        found |= {metric["Name"]: (line[metric["Name"]], metric["Unit"]) for metric in directive["Metrics"]}
    return found


def test_a_chosen_method_has_metrics_in_the_one_log_line(logbook, rest, log, capsys):
    route = rest(PerMethod(logbook.service, {GET: [Metrics()]}))

    for target in ("/v1/cars/1", "/v1/cars/9", "/v1/cars"):
        call(route, "GET", target)

    found, missing, other = log.lines
    assert metrics_in(found) == {
        "Requests": (1, "Count"),
        "Latency": ([found["total_ms"]], "Milliseconds"),
        f"{GET}.Calls": (1, "Count"),
        f"{GET}.Errors": (0, "Count"),
        f"{GET}.Duration": ([found["methods"][GET]["ms"]], "Milliseconds"),
    }
    (directive,) = found["_aws"]["CloudWatchMetrics"]
    assert (directive["Namespace"], directive["Dimensions"], found["api"]) == ("Gatelet", [["stack", "api"]], "fleet")
    assert found["_aws"]["Timestamp"] == pytest.approx(time.time() * 1000, abs=600_000)
    assert (missing[f"{GET}.Errors"], [*metrics_in(other)], capsys.readouterr().out) == (1, ["Requests", "Latency"], "")


def test_a_refusal_counts_once_wherever_the_policy_stands(logbook, rest, log):
    inner = PerMethod(logbook.service, {GET: [Require(), Metrics()]})

    call(rest(inner), "GET", "/v1/cars/1")
    call(rest(PerMethod(inner, {"*": [Metrics()]})), "GET", "/v1/cars/1")

    assert [(line["status"], line[f"{GET}.Calls"], line[f"{GET}.Errors"]) for line in log.lines] == [(401, 1, 1)] * 2


def test_a_stream_that_fails_later_is_an_error(grpc_backend, log):
    def many(request, context):
        yield request
        context.abort(grpc.StatusCode.DATA_LOSS, "Gone.")

    backend = grpc_backend("message M {} service S { rpc Many(M) returns (stream M); }", Many=many)

    call(public(PerMethod(backend.service, {"*": [Metrics()]})), "POST", "/t.S/Many")

    assert (log.lines[0]["t.S.Many.Calls"], log.lines[0]["t.S.Many.Errors"]) == (1, 1)


def test_a_call_that_runs_out_of_time_is_an_error(logbook, log):
    async def stall(request, next):
        await asyncio.sleep(60)

    call(public(PerMethod(logbook.service, {GET: [Metrics(), stall]}), timeout=0.3), "GET", "/v1/cars/1")

    assert (log.lines[0]["status"], log.lines[0][f"{GET}.Errors"]) == (504, 1)


def test_many_metrics_and_values_stay_within_what_cloudwatch_reads():
    measurements = Measurements()
    for number in range(250):
        measurements.count(f"m{number}")
        measurements.time("Duration", (250 - number) / 1000)

    found = metrics_in({"api": "a", **measurements.embedded("api")})

    values = found["Duration"][0]
    assert (len(found), len(values), values[0], values[50], values[-1]) == (251, 100, 1, 126, 250)


def test_on_a_route_it_is_a_mistake(mistakes):
    assert mistakes(lambda: public(Mock(), policies=[Metrics()])) == [
        "Metrics() measures a service's methods. Put it in a rule of PerMethod."
    ]
