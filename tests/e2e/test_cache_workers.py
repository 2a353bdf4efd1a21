from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.backends.scripted import reply
from tests.support.dev import ADMIN, gatelet, route

pytestmark = pytest.mark.slow


def test_a_burst_over_three_workers_reaches_the_back_end_once_and_a_write_ends_it_for_all(start_dev, scripted):
    backend = scripted(lambda request: [0.5, reply(200, f"answer {len(backend.seen)}")])
    dev = start_dev(
        {"items": route(f'"/items/*", policies=[Public(), Cache(ttl=100)], to=Http("{backend.url}")')}, workers=3
    )
    clients = [client for some in dev.clients_by_worker(3, each=4).values() for client in some]

    def burst():
        with ThreadPoolExecutor(len(clients)) as pool:
            return set(pool.map(lambda client: client.get("/items/1").text, clients))

    assert burst() == {"answer 1"}
    dev.client.put("/items/1")
    assert (burst(), len(backend.seen)) == ({"answer 3"}, 3)


def test_a_purge_from_the_command_line_reaches_every_worker(start_dev, scripted):
    backend = scripted(lambda request: reply(200, f"answer {len(backend.seen)}"))
    items = route(f'"/items/*", policies=[Public(), Cache(ttl=600, tags=["stock"])], to=Http("{backend.url}")')
    dev = start_dev({"items": items, "admin": ADMIN}, workers=3)
    clients = [client for some in dev.clients_by_worker(3).values() for client in some]

    def answers():
        return {client.get("/items/1?page=2").text for client in clients}

    def purge(*options):
        return gatelet("cache", "purge", *options, cwd=dev.root).stdout

    assert answers() == {"answer 1"}
    assert purge("--tag", "a", "b", "--url", "/items/2") == "Purged url /items/2, tag a, tag b.\n"
    assert answers() == {"answer 1"}
    ways = [("--api", "items"), ("--route", "/items/*"), ("--url", f"{dev.url}/items/1"), ("--tag", "stock"), ["--all"]]
    for fetch, options in enumerate(ways, 2):
        assert purge(*options).startswith("Purged")
        assert answers() == {f"answer {fetch}"}
