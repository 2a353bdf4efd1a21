import email.utils
import ipaddress
import time

from hypothesis import strategies as st

from gatelet import Request
from gatelet.http.addresses import parse_address
from gatelet.http.basic_credentials import basic_authorization, read_basic
from gatelet.http.bodies import Unreadable, decode_text
from gatelet.http.dates import format_date, parse_date, retry_after
from gatelet.http.headers import Headers
from gatelet.http.negotiation import qualities
from gatelet.policies.caching.directives import directives_of
from gatelet.policies.compression.accepted import Accepted
from tests.support.properties import for_all

blanks = st.sampled_from(["", " ", "\t", "  "])
tokens = st.text("abcxyz-", min_size=1, max_size=5)
PIECES = [*'",;= \\[]:%.-09²٣é', "q=", "max-age=", "9" * 5000, "charset=", "utf-16", "Basic ", "::ffff:", "1.2.3.4"]
garbled = st.lists(st.sampled_from(PIECES), max_size=8).map("".join)


@st.composite
def spelled(draw, members):
    """One list, in any of the ways that RFC 9110 section 5.6.1 lets a sender write it."""
    lines = [""]
    for member in members:
        lines[-1] += draw(blanks) + member + draw(blanks) + draw(st.sampled_from([",", ",,"]))
        lines += [""] * draw(st.booleans())
    return lines


@for_all(st.lists(st.tuples(st.sampled_from(["a", "A", "b-c", "B-c"]), st.binary(max_size=6).map(bytes.strip))))
def test_fields_keep_their_bytes_and_their_order(fields):
    kept = Headers.from_raw((name.encode(), value) for name, value in fields).copy().raw()

    for name in ("a", "b-c"):
        assert [value for key, value in kept if key == name.encode()] == [v for k, v in fields if k.lower() == name]


@for_all(st.dictionaries(tokens, st.integers(0, 1000), max_size=4), st.data())
def test_qualities_are_read_however_they_are_spelled(weights, data):
    members = [
        f"{name.upper()}{data.draw(blanks)};{data.draw(blanks)}{data.draw(st.sampled_from('qQ'))}={weight / 1000:g}"
        for name, weight in weights.items()
    ]
    headers = Headers(("accept-encoding", line) for line in data.draw(spelled(members)))

    assert qualities(headers.tokens("accept-encoding")) == {name: weight / 1000 for name, weight in weights.items()}


@for_all(st.dictionaries(st.sampled_from(["gzip", "br", "zstd", "identity", "*"]), st.sampled_from([0, 0.3, 0.7, 1])))
def test_the_chosen_coding_is_one_that_the_client_likes_best(weights):
    offered = ["zstd", "br", "gzip"]
    liking = {coding: weights.get(coding, weights.get("*", 0)) for coding in (*offered, "identity")}
    header = ", ".join(f"{coding};q={weight}" for coding, weight in weights.items())

    best = max(liking, key=liking.get)

    assert Accepted(Headers({"accept-encoding": header})).ranked(offered)[:1] == (
        [best] if liking[best] and best != "identity" else []
    )


@for_all(st.dictionaries(tokens, st.just("") | tokens | st.text("a=, ;", max_size=8), max_size=4), st.data())
def test_cache_directives_are_read_however_they_are_spelled(said, data):
    def written(name, value):
        quoted = set(value) & set("=, ;") or data.draw(st.booleans())
        return name.title() + (f'="{value}"' if quoted else f"={value}" if value else "")

    lines = data.draw(spelled([written(*directive) for directive in said.items()]))

    assert directives_of(Headers(("cache-control", line) for line in lines)) == said


@for_all(st.integers(-40 * 365 * 86_400, 40 * 365 * 86_400))
def test_a_date_is_read_in_all_three_forms_and_written_as_the_standard_library_does(offset):
    moment = int(time.time()) + offset
    at = time.gmtime(moment)
    forms = email.utils.formatdate(moment, usegmt=True), time.strftime("%A, %d-%b-%y %T GMT", at), time.asctime(at)

    assert [*map(parse_date, forms), format_date(moment)] == [moment, moment, moment, forms[0]]


@for_all(st.text(st.characters(exclude_characters=":", codec="utf-8")), st.text())
def test_basic_credentials_come_back_whole(name, password):
    assert read_basic(basic_authorization(name, password)) == (name, password)


@for_all(st.ip_addresses(v=4), st.ip_addresses(network="2001:db8::/32"), st.integers(1, 65_535))
def test_an_address_is_the_same_in_every_form_that_proxies_write(old, new, port):
    assert {*map(parse_address, [f" {old}", f"{old}:{port}", f"::ffff:{old}", f"[::FFFF:{old}]:{port}"])} == {old}
    assert {*map(parse_address, [f"{new} ", new.exploded.upper(), f"[{new}]:{port}", f"{new}%eth0"])} == {new}


@for_all(st.dictionaries(tokens, st.text("ab=/+", max_size=5), min_size=1), blanks)
def test_dropping_a_cookie_leaves_the_others(cookies, blank):
    request = Request(headers={"cookie": f";{blank}".join(f"{name}={value}" for name, value in cookies.items())})

    request.drop_cookie(cookies.popitem()[0])

    assert request.cookies == cookies


@for_all(garbled, examples=200)
def test_a_garbled_value_gives_something_in_range_or_nothing(value):
    headers = Headers(dict.fromkeys(["accept", "cache-control", "retry-after"], value))

    assert all(0 <= quality <= 1 for quality in qualities(headers.tokens("accept")).values())
    assert 0 <= (directives_of(headers).seconds("max-age") or 0) <= 2**31
    assert retry_after(headers) >= 0
    assert parse_date(value) is None
    assert isinstance(parse_address(value), ipaddress.IPv4Address | ipaddress.IPv6Address | None)


@for_all(garbled, st.binary(max_size=8))
def test_a_body_under_a_garbled_charset_is_text_or_is_called_unreadable(charset, body):
    try:
        told = decode_text(body, f"text/plain; charset={charset}")
    except Unreadable as error:
        told = str(error)

    assert len(told.encode()) < 200
