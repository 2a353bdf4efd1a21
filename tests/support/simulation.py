"""Many instances on one key, on a simulated clock.

moto cannot take 10,000 calls a second, so the bucket's one conditional write is played in memory.
`test_leases.py` shows that it agrees with the real one.
"""

import random
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from unittest import mock

from gatelet.aws.blocking import blocking
from gatelet.state.buckets import Bucket, Rate
from gatelet.state.dynamo import ConditionFailed
from gatelet.state.leases import Lease
from gatelet.state.meters import SECOND

START = 10**18


@dataclass
class Outcome:
    rate: Rate
    offered: int = 0
    admitted: list = field(default_factory=list)
    writes: Counter = field(default_factory=Counter)  # By item and second.

    def never_exceeds_the_limit(self):
        """In any stretch of time at all."""
        full_at = 0
        for moment in self.admitted:
            full_at = max(full_at, moment) + self.rate.interval
            if full_at - moment > self.rate.burst * self.rate.interval:
                return False
        return True

    def writes_per_request(self, after=2):
        """Once the blocks have grown."""
        later = sum(count for (_, second), count in self.writes.items() if second >= after)
        return later / sum(moment >= START + after * SECOND for moment in self.admitted)


def simulate(limit, per, load, instances, seconds, *, in_memory=True):
    outcome, items, now = Outcome(Rate.of(limit, per, limit)), defaultdict(int), START
    chance, real_write = random.Random(1), Bucket._write
    random.seed(1)

    async def write(bucket, asked_at, count, start, draining):
        outcome.writes[bucket.pk, (now - START) // SECOND] += 1
        if not in_memory:
            return await real_write(bucket, asked_at, count, start, draining)
        full_at = items[bucket.pk]
        if not (start <= full_at <= bucket._rate.latest(asked_at, count) if draining else full_at <= start):
            raise ConditionFailed({"full_at": full_at})
        items[bucket.pk] = max(full_at, start) + count * bucket._rate.interval
        return items[bucket.pk]

    leases = [Lease.of_bucket("limit#hot", outcome.rate, lambda: now) for _ in range(instances)]

    async def offer():
        nonlocal now
        while (now := now + int(chance.expovariate(load) * SECOND)) < START + seconds * SECOND:
            outcome.offered += 1
            if (await chance.choice(leases).take()).granted:
                outcome.admitted.append(now)

    with mock.patch.object(Bucket, "_write", write):
        blocking(offer())
    return outcome
