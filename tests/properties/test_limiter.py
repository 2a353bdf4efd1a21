"""Instances that share buckets in DynamoDB, against a bucket as a textbook has it."""

import uuid
from fractions import Fraction

from hypothesis import strategies as st

from gatelet.aws.blocking import blocking
from gatelet.state.buckets import Bucket, Rate
from gatelet.state.meters import SECOND
from tests.support.properties import for_all
from tests.support.simulation import START, simulate

pauses = st.sampled_from([0, 0, 1, SECOND // 4 - 1, SECOND // 4, SECOND, 90 * SECOND])
steps = st.lists(st.tuples(pauses, st.integers(0, 2), st.integers(1, 3)), min_size=4, max_size=12)


def test_requests_of_any_cost_are_decided_as_by_one_bucket_and_told_how_long_to_wait(store):
    @for_all(st.sampled_from([1, 4, 100]), st.integers(3, 6), steps, examples=20)
    def holds(per_second, burst, steps):
        now, tokens, key = START, Fraction(burst), f"limit#{uuid.uuid4()}"
        instances = [Bucket(key, Rate.of(per_second, 1, burst), lambda: now) for _ in range(3)]
        for pause, instance, cost in steps:
            now += pause
            tokens = min(burst, tokens + Fraction(pause * per_second, SECOND))

            verdict = blocking(instances[instance].take(cost))

            if tokens >= cost:
                tokens -= cost
                assert (verdict.granted, verdict.remaining) == (cost, int(tokens))
            else:
                # An instance that knows enough to refuse does not ask what the others have taken since.
                assert verdict.granted == 0
                assert 0 < verdict.retry_after <= float((cost - tokens) / per_second)

    holds()


@for_all(st.integers(1, 2000), st.sampled_from([1, 60]), st.integers(20, 1500), st.integers(1, 40), examples=25)
def test_leases_never_exceed_the_limit_in_any_stretch_of_time(limit, per, load, instances):
    outcome = simulate(limit, per, load, instances, seconds=2)

    assert outcome.admitted
    assert outcome.never_exceeds_the_limit()
