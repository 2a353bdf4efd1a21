import pytest

from tests.support.dev import route
from tests.support.streams import FIRST, LAST


@pytest.mark.slow
def test_a_stream_arrives_in_parts_and_outlives_a_reload(start_dev, feed):
    dev = start_dev({"feed": route(f'"/feed", policies=[Public()], to=Http("{feed.url}"), stream=True, timeout=300')})
    with dev.client.stream("GET", "/feed") as response:
        chunks = response.iter_raw()
        assert next(chunks) == FIRST
        dev.edit({"functions/feed/handler.py": route('"/feed", policies=[Public()], to=Mock("new")')})
        assert dev.connect().get("/feed").text == "new"
        feed.finish()
        assert b"".join(chunks) == LAST
