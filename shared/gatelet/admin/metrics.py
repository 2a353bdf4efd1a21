"""/admin/metrics, in Prometheus's text format. The counters live in DynamoDB, so any instance gives the same."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from fastapi.responses import PlainTextResponse

from gatelet.admin.access import Caller, Section, open_to
from gatelet.state.usage import latency, store
from gatelet.state.usage.counting import Row

NEEDS = store.READ

_REQUESTS, _DURATION = "gatelet_requests_total", "gatelet_request_duration_seconds"
_MOST_ROWS = 50_000  # A stack holds some 100 routes, each with 8 methods in 8 shards.
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})

router = Section("usage")


@router.get("/metrics", response_class=PlainTextResponse)
@open_to("owner")
async def get_metrics(caller: Caller) -> PlainTextResponse:
    """Requests by route, method and status, and their durations, since the stack was made."""
    totals: dict[Row, Counter[str]] = defaultdict(Counter)
    for row, counts in (await store.read(Row("total"), _MOST_ROWS)).rows:
        if caller.owns([row.api]):
            totals[row].update(counts)
    return PlainTextResponse("".join(_lines(dict(sorted(totals.items())))), media_type="text/plain; version=0.0.4")


def _lines(totals: Mapping[Row, Counter[str]]) -> Iterator[str]:
    yield f"# HELP {_REQUESTS} Requests answered.\n# TYPE {_REQUESTS} counter\n"
    for row, counts in totals.items():
        for name in sorted(name for name in counts if name.startswith("status_")):
            yield _sample(_REQUESTS, row, counts[name], status=name.removeprefix("status_"))

    yield f"# HELP {_DURATION} The time from a request's arrival to its answer.\n# TYPE {_DURATION} histogram\n"
    for row, counts in totals.items():
        steps = [*latency.cumulative(counts)]
        yield from (_sample(f"{_DURATION}_bucket", row, count, le=str(bound / 1000)) for bound, count in steps[:-1])
        yield _sample(f"{_DURATION}_bucket", row, steps[-1][1], le="+Inf")
        yield _sample(f"{_DURATION}_sum", row, counts["microseconds"] / 1e6)
        yield _sample(f"{_DURATION}_count", row, steps[-1][1])


def _sample(name: str, row: Row, value: float, **more: str) -> str:
    labels = {"api": row.api, "route": row.route, "method": row.method, **more}
    listed = ",".join(f'{label}="{text.translate(_ESCAPES)}"' for label, text in labels.items())
    return f"{name}{{{listed}}} {value}\n"
