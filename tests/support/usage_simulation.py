"""Usage on its way from the log to the table, on a simulated clock, with every billed call counted.

The lines, their batches, the counting, the writes and their retries are the real code's. Firehose, SQS, Lambda and the
table are played in memory. `test_usage_at_scale.py` shows that the table agrees with moto's.
"""

import asyncio
import json
import math
import random
import re
import selectors
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime
from unittest import mock

from gatelet.aws.client import DYNAMODB
from gatelet.aws.failure import AwsFailure
from gatelet.state.attributes import unpack
from gatelet.state.dynamo import StoreDown
from gatelet.state.tables import USAGE
from gatelet.state.usage import counting, deliveries, store
from gatelet.usage import Usage
from gatelet.wire.exchange import Received
from gatelet_infra.template import usage as stack
from tests.support.usage import record

MONTH = 30 * 86_400
_GB = 2**30
# List prices in us-east-1, in dollars.
PRICES = {
    "Firehose bytes": 0.029 / _GB,
    "S3 writes": 0.005 / 1000,
    "S3 reads": 0.0004 / 1000,
    "SQS calls": 0.40 / 10**6,
    "Lambda calls": 0.20 / 10**6,
    "Lambda GB-seconds": 0.0000133334,
    "DynamoDB write units": 0.625 / 10**6,
}
_FIREHOSE_STEP = 5 * 1024  # It bills each record as a whole number of these.
_POLLS_A_SECOND = 5 / 20  # Lambda keeps five long polls open, even on an empty queue.
_COLD_START = 4  # Seconds at 256 MB. Each call is taken for a cold one.
_SECONDS_A_LINE = 0.0004  # At 256 MB, which buys a seventh of a core. `make bench` prints what it is here.
_TRANSACTION = 0.05
_LINES_MADE = 30_000  # A larger file is this many lines, several times over.


class _JumpingSelector(selectors.DefaultSelector):
    now = 0.0

    def select(self, timeout=None):
        self.now += timeout or 0
        return super().select(0)


class _SimulatedLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._jumping = _JumpingSelector()
        super().__init__(self._jumping)

    def time(self):
        return self._jumping.now


class Table:
    """Transactions that overlap on an item conflict. `losses` is the share of answers that are lost."""

    def __init__(self, used, outage=(0, 0), losses=0.0):
        self.items = defaultdict(dict)
        self._used, self._outage, self._losses = used, outage, losses
        self._busy, self._tokens = set(), set()

    async def attempt(self, endpoint, path, headers, body, seconds):
        if self._outage[0] <= asyncio.get_running_loop().time() < self._outage[1]:
            raise _failure("InternalServerError", in_doubt=True)
        request = json.loads(body)
        if request["ClientRequestToken"] not in self._tokens:
            await self._transact(*request["TransactItems"])
            self._tokens.add(request["ClientRequestToken"])
        if random.random() < self._losses:
            raise _failure("NoAnswer", in_doubt=True)
        return Received(200, {})

    async def _transact(self, mark, *updates):
        mark, updates = mark["Put"]["Item"]["pk"]["S"], {each["Update"]["Key"]["pk"]["S"]: each for each in updates}
        self._used["DynamoDB write units"] += 2 + 2 * len(updates)  # A cancelled transaction is billed too.
        if mark in self.items or self._busy & {mark, *updates}:
            await asyncio.sleep(_TRANSACTION / 2)
            reason = "ConditionalCheckFailed" if mark in self.items else "TransactionConflict"
            raise _failure("TransactionCanceledException", CancellationReasons=[{"Code": reason}])
        self._busy |= {mark, *updates}
        await asyncio.sleep(_TRANSACTION)
        self._busy -= {mark, *updates}
        self.items[mark] = {}
        for pk, update in updates.items():
            kilobytes = math.ceil(self._update(pk, update["Update"]) / 1024)
            self._used["DynamoDB write units"] += 3 * kilobytes - 2  # With the index's, and less those above.

    def _update(self, pk, update):
        """Gives the item's size."""
        item, values = self.items[pk], unpack(update["ExpressionAttributeValues"])
        added = set(re.findall(r":\w+", update["UpdateExpression"].partition(" ADD ")[2]))
        for name, value in values.items():
            item[name[1:]] = item.get(name[1:], 0) + value if name in added else value
        return len(pk) + sum(len(name) + len(str(value)) + 1 for name, value in item.items())


def _failure(code, in_doubt=False, **document):
    failure = AwsFailure(code, code=code, document=document)
    failure.in_doubt = in_doubt
    return failure


@dataclass
class Outcome:
    sent: int = 0
    counted: dict = field(default_factory=dict)  # By the kind of row.
    longest_lag: float = 0  # From a request until it is in the table.
    used: Counter = field(default_factory=Counter)
    items: dict = field(default_factory=dict)

    @property
    def dollars(self):
        return sum(PRICES[name] * amount for name, amount in self.used.items())

    @property
    def dollars_a_million(self):
        return self.dollars / self.sent * 10**6


def lines_like(line, count, developers, routes=1):
    """As a real log line, from so many developers, with times that are spread as real ones are."""
    usual = json.loads(line) | {"timestamp": datetime.now(UTC).isoformat(timespec="milliseconds")}
    for _ in range(count):
        varying = {
            "request_id": random.randbytes(8).hex(),
            "developer": f"developer-{random.randrange(developers)}",
            "route": f"/orders/{random.randrange(routes)}/*",
            "status": random.choices([200, 404, 500], [95, 4, 1])[0],
            "total_ms": round(random.lognormvariate(4, 0.6), 2),
        }
        yield json.dumps(usual | varying, separators=(",", ":"))


def simulate(line, rate, seconds, *, developers=1000, routes=1, batch=1, outage=(0, 0), losses=0.0):
    """`batch` is the number of lines that CloudWatch delivers at once."""
    random.seed(1)
    outcome = Outcome()
    table = Table(outcome.used, outage, losses)
    file = _File(line, rate, developers, routes, batch)
    with (
        mock.patch.dict("os.environ", {USAGE.variable: "usage"}),
        mock.patch.object(DYNAMODB, "_attempt", table.attempt),
        asyncio.Runner(loop_factory=_SimulatedLoop) as runner,
    ):
        DYNAMODB.warm_up()
        runner.run(_deliver(file, max(1, round(seconds / file.seconds)), outcome))
    for kind in ("hour", "day", "total"):
        rows = [item for pk, item in table.items.items() if pk.startswith(f"usage#{kind}#")]
        outcome.counted[kind] = sum(item[name] for item in rows for name in item if name.startswith("status_"))
    outcome.items = table.items
    return outcome


class _File:
    """What Firehose writes when its buffer is old enough or full. Each of a run's files holds the same."""

    def __init__(self, line, rate, developers, routes, batch):
        # The buffer's time runs from its first line.
        in_time = math.ceil(rate * stack.BUFFER_SECONDS)
        lines = [*lines_like(line, min(in_time, _LINES_MADE), developers, routes)]
        records = [record(lines[start : start + batch]) for start in range(0, len(lines), batch)]
        fitting = stack.BUFFER_MB * 2**20 / sum(map(len, records))
        times = max(1, round(min(in_time / len(lines), fitting)))

        self.lines = len(lines) * times
        self.seconds = self.lines / rate
        self.billed_bytes = times * sum(math.ceil(len(each) / _FIREHOSE_STEP) * _FIREHOSE_STEP for each in records)
        self.rows = counting.count(counting.request_lines(deliveries.messages_in(records)))
        for counts in self.rows.values():
            counts.update({name: count * (times - 1) for name, count in counts.items()})


async def _deliver(file, count, outcome):
    loop, instances = asyncio.get_running_loop(), asyncio.Semaphore(stack.MOST_AT_ONCE)
    used = outcome.used

    async def invoke(name):
        started = loop.time()
        await asyncio.sleep(_COLD_START + file.lines * _SECONDS_A_LINE)
        try:
            await asyncio.wait_for(store.add(name, file.rows), Usage.timeout - (loop.time() - started))
        finally:
            used.update({"S3 reads": 1, "Lambda calls": 1, "SQS calls": 1})
            used["Lambda GB-seconds"] += (loop.time() - started) * Usage.memory / 1024

    async def until_counted(number):
        await asyncio.sleep((number + 1) * file.seconds)
        written = loop.time()
        used.update({"Firehose bytes": file.billed_bytes, "S3 writes": 1, "SQS calls": 2})
        while True:
            async with instances:
                visible_again = loop.time() + Usage.timeout + stack.SPARE_VISIBILITY
                try:
                    await invoke(str(number))
                    break
                except (StoreDown, TimeoutError):
                    pass
            await asyncio.sleep(visible_again - loop.time())
        lag = loop.time() - written + min(file.seconds, stack.BUFFER_SECONDS)
        outcome.longest_lag = max(outcome.longest_lag, lag)

    await asyncio.gather(*map(until_counted, range(count)))
    outcome.sent = count * file.lines
    used["SQS calls"] += count * file.seconds * _POLLS_A_SECOND
