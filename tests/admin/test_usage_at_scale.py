"""What usage costs, and that it loses nothing, on a simulated clock."""

import random

import pytest

from gatelet.aws.blocking import blocking
from gatelet.state.tables import USAGE
from gatelet.state.usage import store as usage_store
from tests.support import usage_simulation
from tests.support.usage import deployed_line
from tests.support.usage_simulation import MONTH, simulate


@pytest.fixture
def line(store, backend):
    return deployed_line(backend.url, store.key())


def is_exact(outcome):
    return outcome.counted == dict.fromkeys(("hour", "day", "total"), outcome.sent)


def test_the_simulated_table_holds_what_dynamodbs_would(line, store, skip_ahead):
    outcome = simulate(line, 0.2, 540, developers=15)
    random.seed(1)
    file = usage_simulation._File(line, 0.2, 15, 1, 1)
    for name in "01":
        blocking(usage_store.add(name, file.rows))

    def counters(item):
        return {name: value for name, value in item.items() if name not in ("pk", "ttl", "v")}

    real = {item["pk"]: counters(item) for item in store.items(USAGE)}
    assert real == {pk: counters(item) for pk, item in outcome.items.items()}
    assert is_exact(outcome)


@pytest.mark.slow
def test_a_thousand_developers_cost_under_30_cents_a_million_even_if_each_line_comes_alone(line):
    outcome = simulate(line, 100, 1000)

    assert is_exact(outcome)
    assert outcome.dollars_a_million <= 0.30
    assert outcome.longest_lag <= 300


def test_a_trickle_costs_under_a_dollar_a_month(line):
    outcome = simulate(line, 1 / 60, MONTH / 100)

    assert is_exact(outcome)
    assert outcome.dollars * 100 <= 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "seconds", "outage"), [(100_000, 120, (0, 0)), (1000, 4200, (290, 3890))], ids=["flood", "outage"]
)
def test_no_count_is_lost_or_doubled(line, rate, seconds, outage):
    outcome = simulate(line, rate, seconds, batch=16, outage=outage, losses=0.01)

    assert outcome.sent == pytest.approx(rate * seconds, rel=0.1)
    assert is_exact(outcome)
    assert (outcome.longest_lag > 3600) == any(outage)
