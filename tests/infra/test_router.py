import itertools
import sys

import pytest

from gatelet import Problem
from gatelet.connectors import Mock
from gatelet_infra.router import HostRouter, Router
from tests.support.events import public


def router(*routes):
    """Takes routes such as "/a" or "GET /a", each of which answers with its own text."""
    functions = []
    for text in routes:
        *methods, path = text.split()
        functions.append(public(Mock(text), path, methods=methods or None))
    return Router(functions)


def choice(routes, request):
    try:
        return routes.choose(*request.split()).to.body
    except Problem as problem:
        return problem.status


@pytest.mark.parametrize(
    ("request_line", "winner", "losers"),
    [
        ("GET /e/search", "/e/search", ["/e/{id}", "/e/*"]),
        ("GET /e/1", "/e/{id}", ["/e/search", "/e/*"]),
        ("GET /a/b", "/a/{y}", ["/{x}/b"]),
        ("GET /a", "/a", ["/a/*", "/*"]),
        ("GET /a", "/a", ["GET /a/*"]),
        ("GET /a", "/a/*", ["/{x}"]),
        ("GET /a/b", "/{x}/b", ["/a/*"]),
        ("GET /a/b/c", "/a/b/*", ["/a/*", "/*", "/a/{x}/*"]),
        ("GET /ab", "/*", ["/a/*"]),
        ("GET /a/b/d", "/a/{x}/d", ["/a/b/c"]),
        ("GET /a/b/d", "/a/*", ["/a/b/c", "/a/{x}"]),
        ("GET /a", "GET /a", ["/a"]),
        ("HEAD /a", "GET /a", ["/a"]),
        ("PROPFIND /a", "/a", ["GET /a"]),
        ("POST /a/b", "POST /a/{x}", ["GET /a/b"]),
        ("POST /a/b", "/*", ["GET /a/b", "PUT /a/*"]),
        ("GET /", "/", ["/*", "/{x}"]),
        ("GET /", "/*", ["/{x}"]),
        ("GET /a/", "/a/*", ["/a", "/a/{x}"]),
        ("GET /a//b", "/a/*", ["/a/b", "/a/{x}/b"]),
        ("GET /f/a%2Fb/meta", "/f/{id}/meta", ["/f/a/b/meta"]),
        ("GET /%61", "/a", ["/{x}"]),
    ],
)
def test_the_most_specific_route_wins_in_any_order(request_line, winner, losers):
    for order in itertools.permutations([winner, *losers]):
        assert choice(router(*order), request_line) == winner


@pytest.mark.parametrize("path", ["/", "/A", "/a/", "/a/b", "/m", "/m/1/2", "/nx"])
def test_a_path_that_nothing_matches_is_a_404(path):
    assert choice(router("/a", "/m/{id}", "/n/*"), f"GET {path}") == 404


def test_a_405_allows_the_methods_of_every_route_that_matches_the_path():
    with pytest.raises(Problem) as refusal:
        router("DELETE /a/b", "GET /a/{x}", "PUT /a/*", "PATCH /other").choose("POST", "/a/b")
    assert (refusal.value.status, refusal.value.headers["allow"]) == (405, "GET, HEAD, PUT, DELETE")


def test_it_finds_a_route_exactly_where_the_route_itself_matches():
    segments = ["a", "%61", "b", ""]
    paths = ["/" + "/".join(parts) for size in range(4) for parts in itertools.product(segments, repeat=size)]
    for text in ["/", "/*", "/a", "/a/*", "/{x}", "/{x}/*", "/a/{x}", "/{x}/b/*"]:
        routes, pattern = router(text), public(Mock(), text).pattern
        assert [choice(routes, f"GET {path}") == text for path in paths] == [bool(pattern.match(p)) for p in paths]


def test_the_work_does_not_grow_with_the_number_of_routes_or_hosts():
    def steps(count):
        shared = [public(Mock(), f"/api/r{number}/{{id}}") for number in range(count)]
        own = [public(Mock(), host=f"*.h{number}.test") for number in range(count)]
        routes, events = HostRouter(shared + own, {}), []

        def trace(frame, event, _):
            events.append(event)
            return trace

        before = sys.gettrace()
        sys.settrace(trace)
        try:
            routes.choose(f"a.h{count - 1}.test", "GET", f"/api/r{count - 1}/7")
        finally:
            sys.settrace(before)
        return len(events)

    assert steps(100) == steps(2) > 0
