"""/admin/usage"""

import asyncio
import re
from collections.abc import AsyncIterator, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal, cast, get_args

from fastapi import Header, Query, Response

from gatelet.admin.access import Caller, Section, open_to
from gatelet.admin.fields import ApiName, tidied
from gatelet.admin.usage_report import Grouping, Report, Rows, as_csv, report
from gatelet.http.problem import Problem
from gatelet.state.usage import store
from gatelet.state.usage.counting import Row

NEEDS = store.READ

MOST_ROWS = 50_000
_MOST_REFUSED_A_DAY = 1000
_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
_AT_ONCE = 8

router = Section("usage")


@router.get(
    "/usage", response_model=Report, response_model_exclude_unset=True, responses={200: {"content": {"text/csv": {}}}}
)
@open_to("owner", "developer")
async def report_usage(
    caller: Caller,
    developer: Annotated[str | None, Query(max_length=200)] = None,
    api: Annotated[ApiName | Literal[""] | None, Query()] = None,
    start: Annotated[str, Query(alias="from", description="A date or a time. By default, this month's start.")] = "",
    end: Annotated[str, Query(alias="to", description="A date, which is included, or a time. By default, now.")] = "",
    by: Annotated[
        str, Query(description="Some of developer, api, route, day and hour, for `items`.")
    ] = "developer,api",
    format: Literal["json", "csv"] | None = None,
    accept: Annotated[str, Header(include_in_schema=False)] = "",
) -> Any:
    """Adds up requests, in whole UTC hours. An owner sees their APIs, and a developer their own calls."""
    first, last = _span(start, end)
    groupings = _groupings(by)
    whose = caller.token.developer if caller.role == "developer" else tidied(developer or "") or None

    def seen(rows: Rows) -> Rows:
        return [
            each
            for each in rows
            if each[0].api == (api or each[0].api) and (caller.role != "owner" or caller.owns([each[0].api]))
        ]

    days = [*_days(first, last)]
    wanted = [
        Row("day" if first <= day <= last - _DAY and "hour" not in groupings else "hour", f"{day:%Y-%m-%d}")
        for day in days
    ]
    hours = f"{first:%Y-%m-%d%H}", f"{last:%Y-%m-%d%H}"
    rows = [
        each
        for each in await _read(wanted, whose)
        if not each[0].hour or hours[0] <= each[0].day + each[0].hour < hours[1]
    ]
    if format == "csv" or (format is None and accept.startswith("text/csv")):
        groups = (await asyncio.to_thread(report, seen(rows), [], groupings, first, last)).items
        name = f"usage-{first:%Y-%m-%d}-{last - _HOUR:%Y-%m-%d}.csv"
        return Response(
            as_csv(groups, groupings), 200, {"content-disposition": f'attachment; filename="{name}"'}, "text/csv"
        )
    refused = await _refused(days, whose)
    return await asyncio.to_thread(report, seen(rows), seen(refused), groupings, first, last)


async def _read(wanted: Sequence[Row], developer: str | None) -> Rows:
    rows: list[Any] = []
    async for found in _day_by_day(wanted, MOST_ROWS, developer):
        rows += found.rows
        if len(rows) > MOST_ROWS or not found.is_all:
            raise Problem(400, f"This would read over {MOST_ROWS:,} rows. Ask for fewer days, or one developer.")
    return rows


async def _refused(days: Sequence[datetime], developer: str | None) -> Rows:
    """A flood may leave more than is read, and the report must come all the same."""
    wanted = [Row("refused", f"{day:%Y-%m-%d}") for day in days if datetime.now(UTC) - day < store.REFUSALS_KEPT]
    return [row async for found in _day_by_day(wanted, _MOST_REFUSED_A_DAY, developer) for row in found.rows]


async def _day_by_day(wanted: Sequence[Row], most: int, developer: str | None) -> AsyncIterator[store.Found]:
    for start in range(0, len(wanted), _AT_ONCE):
        reads = (store.read(like, most, developer=developer) for like in wanted[start : start + _AT_ONCE])
        for found in await asyncio.gather(*reads):
            yield found


def _days(first: datetime, last: datetime) -> Iterator[datetime]:
    day = first.replace(hour=0)
    while day < min(last, datetime.now(UTC) + _HOUR):
        yield day
        day += _DAY


def _span(start: str, end: str) -> tuple[datetime, datetime]:
    """Widened to whole hours."""
    last = _moment("to", end) + _DAY * (len(end.strip()) <= len("2026-12-31")) if end else datetime.now(UTC)
    last = _floor(last - timedelta.resolution) + _HOUR
    first = _floor(_moment("from", start)) if start else (last - _HOUR).replace(day=1, hour=0)
    if not timedelta(0) < last - first <= store.KEPT:
        raise Problem(400, f"from must lie before to, by at most {store.KEPT.days} days.")
    return first, last


def _moment(name: str, text: str) -> datetime:
    try:
        # An offset's + that was not encoded has become a space.
        moment = datetime.fromisoformat(re.sub(r"(?<=:\d\d) (?=\d\d:?\d\d$)", "+", text.strip()))
        if 2000 <= moment.year < 3000:
            return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except ValueError:
        pass
    raise Problem(400, f"{name} must be a date or a time, such as 2026-12-01 or 2026-12-01T08:00:00Z.")


def _floor(moment: datetime) -> datetime:
    return moment.replace(minute=0, second=0, microsecond=0)


def _groupings(by: str) -> list[Grouping]:
    names = [*dict.fromkeys(filter(None, map(str.strip, by.split(","))))]
    if not set(names) <= set(known := get_args(Grouping)):
        raise Problem(400, f"by takes some of {', '.join(known)}, parted by commas.")
    return cast(list[Grouping], names)
