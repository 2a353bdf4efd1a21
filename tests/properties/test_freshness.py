"""The cache's rules, against the arithmetic of RFC 9111 section 4.2."""

from email.utils import formatdate

from hypothesis import strategies as st

from gatelet.http.headers import Headers
from gatelet.policies.caching.directives import directives_of
from gatelet.policies.caching.rules import Standing
from gatelet.state.cache_entries import Entry
from tests.support.properties import for_all

RECEIVED = 1_800_000_000
FORBID_STALE = {"no-cache", "must-revalidate", "proxy-revalidate", "s-maxage"}
seconds = st.integers(0, 12)


def directives(timed, bare):
    return st.fixed_dictionaries({}, optional=dict.fromkeys(timed, seconds)).flatmap(
        lambda said: st.sets(st.sampled_from(bare), max_size=1).map(lambda flags: said | dict.fromkeys(flags))
    )


responses = directives(
    ["max-age", "s-maxage", "stale-while-revalidate", "stale-if-error"],
    ["public", "no-cache", "must-revalidate", "proxy-revalidate", "no-store", "private"],
)
requests = directives(["max-age", "min-fresh", "max-stale"], ["no-cache", "no-transform"])


def written(said):
    return {"cache-control": ", ".join(name if value is None else f"{name}={value}" for name, value in said.items())}


def standing(said, headers=None, delay=0, ttl=None, stale_on_failure=0):
    entry = Entry(200, Headers(written(said) | (headers or {})), b"", RECEIVED - delay, RECEIVED)
    return Standing(Entry.unpacked(entry.packed()), ttl, stale_on_failure)


def asking(asked):
    return directives_of(Headers(written(asked)))


@for_all(responses, requests, seconds, st.integers(-5, 5), st.integers(0, 3), st.integers(0, 3), seconds, examples=300)
def test_an_entry_is_used_just_while_the_rfc_allows(said, asked, expires, skew, stated_age, delay, resident):
    date = RECEIVED + skew
    headers = {"date": formatdate(date, usegmt=True), "expires": formatdate(date + expires, usegmt=True)}
    lifetime = said.get("s-maxage", said.get("max-age", expires))
    age = max(0, RECEIVED - date, stated_age + delay) + resident
    leeway = 0 if FORBID_STALE & said.keys() else asked.get("max-stale", 0)
    usable = "no-cache" not in said | asked and age <= asked.get("max-age", age)

    stored = standing(said, headers | {"age": str(stated_age)}, delay)

    assert stored.age(RECEIVED + resident) == age
    assert stored.satisfies(asking(asked), RECEIVED + resident) == (
        usable and age + asked.get("min-fresh", 0) < lifetime + leeway
    )


@for_all(responses, st.none() | seconds, seconds)
def test_an_entry_is_served_until_its_window_ends_and_is_kept_as_long(said, ttl, on_failure):
    stored, asked = standing(said, ttl=ttl, stale_on_failure=on_failure), asking({})
    lifetime = 0 if "no-cache" in said else said.get("s-maxage", said.get("max-age", ttl or 0))
    windows = {
        stored.serves_while_revalidating: said.get("stale-while-revalidate", 0),
        stored.serves_on_failure: max(said.get("stale-if-error", 0), on_failure),
    }

    for serves, window in windows.items():
        served = [age for age in range(30) if stored.satisfies(asked, RECEIVED + age) or serves(asked, RECEIVED + age)]
        assert served == [*range(lifetime + (0 if FORBID_STALE & said.keys() else window))]
        assert stored.worth_keeping_for(RECEIVED) >= len(served)
    assert not (stored.is_storable() and {"no-store", "private"} & said.keys())
