"""What logs and usage cost, from real lines and counted calls, on a simulated clock."""

import os
import time
from unittest import mock

from gatelet.state.usage import counting, deliveries
from tests.bench import origin, stores
from tests.support.usage import deployed_line, record
from tests.support.usage_simulation import MONTH, lines_like, simulate

_LOG_PRICE = 0.50 / 2**30
_EVENT_OVERHEAD = 26  # CloudWatch adds so many bytes to each line.
HOUR = 3600
CASES = [
    ("100", 100, HOUR, {"batch": 1}),
    ("100", 100, HOUR, {"batch": 16}),
    ("100, from 10 developers", 100, HOUR, {"batch": 16, "developers": 10}),
    ("100, each developer on 5 routes", 100, HOUR, {"batch": 16, "routes": 5}),
    ("10", 10, HOUR, {"batch": 1}),
    ("100,000", 100_000, 600, {"batch": 16, "losses": 0.01}),
    ("100,000, and an hour's outage", 100_000, 600, {"batch": 16, "losses": 0.01, "outage": (200, HOUR + 200)}),
]


def main():
    with stores.running() as store, origin.running() as url:
        line = deployed_line(url, store.key())
        with mock.patch.dict(os.environ, GATELET_LOG_LINE="lean"):
            lean = deployed_line(url, store.key())

    print("| Log line | Bytes | Dollars a million |\n| --- | --- | --- |")
    for label, text in [("Full", line), ("Lean", lean)]:
        print(f"| {label} | {len(text) + 1} | {(len(text) + 1 + _EVENT_OVERHEAD) * _LOG_PRICE * 10**6:.3f} |")

    records = [record([each]) for each in lines_like(line, 20_000, 1000)]
    started = time.process_time()
    counting.count(counting.request_lines(deliveries.messages_in(records)))
    print(f"\nCounting takes {(time.process_time() - started) / len(records) * 10**6:.0f} µs of CPU for each line.")
    print(f"One request a minute costs ${simulate(line, 1 / 60, MONTH).dollars:.2f} a month.\n")

    print("| Requests a second | Lines in a batch | Dollars a million | Lost or doubled | Longest lag |")
    print("| --- " * 5 + "|")
    for label, rate, seconds, options in CASES:
        outcome = simulate(line, rate, seconds, **options)
        wrong = max(abs(count - outcome.sent) for count in outcome.counted.values())
        figures = [label, options["batch"], f"{outcome.dollars_a_million:.3f}", wrong, f"{outcome.longest_lag:,.0f} s"]
        print("|", " | ".join(map(str, figures)), "|", flush=True)


if __name__ == "__main__":
    main()
