import itertools
import posixpath
import re
from urllib.parse import parse_qsl, quote, unquote, unquote_to_bytes

from hypothesis import strategies as st

from gatelet.connectors import Http
from gatelet.http import paths
from gatelet.http.query import Query
from tests.support.events import call, public
from tests.support.properties import for_all

PIECES = ["/", "/", "/", ".", "..", "%2e", "%2E", "%2f", "%252e", "%", "%25", "%ff", "%00", "\\", ";", "a", "å", " "]
tricky_paths = st.lists(st.sampled_from(PIECES), max_size=8).map(lambda pieces: "/" + "".join(pieces))
words = st.text(max_size=8) | st.text("&=+%; /?#aå", max_size=6)


@st.composite
def patterns(draw):
    kinds = draw(st.lists(st.sampled_from(["a", "b", None]), max_size=3))
    fixed = "".join(f"/{kind or f'{{p{place}}}'}" for place, kind in enumerate(kinds))
    return fixed + draw(st.sampled_from(["", "/*"])) or "/"


def as_regex(pattern):
    return re.sub(r"\{(\w+)\}", r"(?P<\1>[^/]+)", pattern).replace("/*", "(/.*)?")


@for_all(patterns(), st.lists(st.sampled_from(["a", "b", "ab", ""]), max_size=4))
def test_a_pattern_matches_as_its_regular_expression_does(pattern, segments):
    path = "/" + "/".join(segments)

    found, expected = paths.Pattern(pattern).match(path), re.fullmatch(as_regex(pattern), path)

    assert (found and found.params) == (expected and expected.groupdict())


@for_all(patterns(), patterns())
def test_patterns_overlap_just_when_some_path_matches_both(one, other):
    every_path = ("/" + "/".join(path) for length in range(4) for path in itertools.product("ab", repeat=length))
    shared = any(re.fullmatch(as_regex(one), path) and re.fullmatch(as_regex(other), path) for path in every_path)

    assert paths.Pattern(one).overlaps(paths.Pattern(other)) == shared


@for_all(words.filter(bool), words.filter(bool))
def test_any_values_come_back_from_the_path_that_they_fill(user, order):
    template, values = "/users/{user}/orders/{order}", {"user": user, "order": order}

    assert paths.Pattern(template).match(paths.fill(template, values)).params == values


@for_all(tricky_paths | words)
def test_a_kept_path_fits_a_request_line_and_means_the_same(path):
    kept = paths.keep_path(path)

    assert re.fullmatch(r"[!\"$->@-~]*", kept)
    assert (unquote_to_bytes(kept), paths.keep_path(kept)) == (unquote_to_bytes(path), kept)


def test_no_path_leads_out_of_a_back_ends_base_however_it_is_decoded(backend):
    route, statuses = public(Http(f"{backend.url}/base"), "/api/*"), set()

    @for_all(tricky_paths, st.booleans(), examples=200)
    def holds(path, function_url):
        status = call(route, "GET", f"/api{path}", function_url=function_url).status
        statuses.add(status)
        if status == 200:
            target = backend.last.target
            for reading in (target, unquote(target), unquote(unquote(target)).replace("\\", "/")):
                assert f"{posixpath.normpath(reading)}/".startswith("/base/")
            assert not function_url or unquote_to_bytes(target) == unquote_to_bytes(f"/base{path}")

    holds()
    assert statuses == {200, 400}


@for_all(st.lists(st.tuples(words, words), max_size=5), words, words)
def test_editing_one_query_parameter_leaves_the_others_as_they_were(pairs, name, value):
    raw = "&".join(f"{quote(key, safe='')}={quote(text, safe='')}" for key, text in pairs)
    name = pairs[0][0] if pairs else name

    edited = Query(raw).without(name).adding(name, value)

    assert parse_qsl(edited.raw, keep_blank_values=True) == [
        *(pair for pair in pairs if pair[0] != name),
        (name, value),
    ]
    assert Query(raw).get_list(name) == [text for key, text in pairs if key == name]
