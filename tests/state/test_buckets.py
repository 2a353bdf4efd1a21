import asyncio
import random
import time

import pytest

from gatelet.state.buckets import Bucket, Rate
from gatelet.state.meters import SECOND


@pytest.mark.parametrize(("calls", "limit"), [(10, 5), (25, 25), (60, 25)])
async def test_racing_instances_admit_exactly_the_limit(store, calls, limit):
    instances = [Bucket("limit#a", Rate.of(limit, 86_400, limit), time.time_ns) for _ in range(calls)]
    verdicts = await asyncio.gather(*map(Bucket.take, instances))
    assert sum(verdict.granted for verdict in verdicts) == limit


@pytest.mark.parametrize(("load", "most_writes"), [(0.1, 1.25), (0.9, 1.4), (3, 1)])
async def test_instances_together_decide_as_one_textbook_bucket(store, load, most_writes):
    chance, now, tokens, count = random.Random(load), 10**18, 4 * SECOND, 150
    instances = [Bucket("limit#a", Rate.of(1, 1, 4), lambda: now) for _ in range(3)]
    for _ in range(count):
        pause = int(chance.expovariate(load) * SECOND)
        now += pause
        tokens = min(4 * SECOND, tokens + pause)
        allowed = tokens >= SECOND
        tokens -= SECOND * allowed
        assert (await chance.choice(instances).take())[:2] == (allowed, tokens // SECOND)
    assert len(store.calls) / count <= most_writes
