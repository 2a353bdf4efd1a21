"""DynamoDB calls and log bytes for each warm request, with a key, a limit, a ban and a circuit all on."""

import io
import time
from collections import Counter

from gatelet import Route
from gatelet.connectors import CircuitBreaker, Http
from gatelet.front.log import logger
from gatelet.policies import ApiKey, Ban, RateLimit
from tests.bench import origin, stores
from tests.support.events import call

RATE, SECONDS = 100, 12


def measure(store, url, lease):
    policies = [Ban(errors=20, by="ip"), ApiKey(), RateLimit(60_000, per="minute", lease=lease)]
    route = Route("/orders/*", api=f"lease-{lease}", policies=policies, to=Http(url, breaker=CircuitBreaker(errors=5)))
    key = store.key() | {"user-agent": "okhttp/5.1.0"}

    def send(count):
        start = time.monotonic()
        for number in range(count):
            time.sleep(max(0, start + number / RATE - time.monotonic()))
            assert call(route, "GET", "/orders/1", key).status == 200
        return count / (time.monotonic() - start)

    send(2 * RATE)
    store.calls.clear()
    logger().registered_handler.stream = log = io.StringIO()
    rate, count = send(RATE * SECONDS), RATE * SECONDS
    calls = Counter(store.calls)
    return (
        f"{rate:.0f}",
        *(f"{each / count:.3f}" for each in (calls.total(), calls["UpdateItem"], calls["GetItem"])),
        len(log.getvalue()) // count,
    )


if __name__ == "__main__":
    logger().registered_handler.stream = io.StringIO()
    print("| Limit | Requests a second | DynamoDB calls | Writes | Reads | Log bytes |\n" + "| --- " * 6 + "|")
    with stores.running() as store, origin.running() as url:
        for label, lease in [("Exact", False), ("Leased", True)]:
            print("|", " | ".join(map(str, [label, *measure(store, url, lease)])), "|")
