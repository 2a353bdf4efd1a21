import pytest

from gatelet.compose import Backend, Compose
from gatelet.connectors import Http
from gatelet.http.limits import DECOMPRESSED_BODY
from gatelet.policies import Compress
from tests.support.codings import DOCUMENT, PACK, UNPACK
from tests.support.events import call, public

each_coding = pytest.mark.parametrize("coding", PACK)


@pytest.fixture
def post(backend):
    def send(body, coding=None, headers=(), **options):
        fields = {"content-type": "application/json"} | ({"content-encoding": coding} if coding else {}) | dict(headers)
        return call(public(Http(backend.url), policies=[Compress(**options)]), "POST", "/", fields, body)

    return send


def arrived(backend):
    return backend.last.headers.get("content-encoding"), backend.last.body


@each_coding
def test_the_back_end_gets_a_compressed_body_decoded(post, backend, serve, coding):
    post(PACK[coding](DOCUMENT), coding.upper(), {"content-digest": "sha-256=:x:"})
    assert (arrived(backend), "content-digest" in backend.last.headers) == ((None, DOCUMENT), False)

    client = serve(public(Http(backend.url), policies=[Compress()]))
    client.put("/", content=PACK[coding](b"other"), headers={"content-encoding": coding})
    assert arrived(backend) == (None, b"other")


def test_an_unknown_coding_is_a_415_that_lists_the_known(post, backend):
    response = post(b"x", "gzip, lz4")
    assert (response.status, response.headers["accept-encoding"], backend.seen) == (415, "zstd, br, gzip, deflate", [])
    assert "'lz4'" in response.json()["detail"]


@each_coding
def test_a_corrupt_body_is_a_400_and_a_bomb_a_413(post, backend, coding):
    bomb = PACK[coding](bytes(DECOMPRESSED_BODY + 1))
    assert post(DOCUMENT, coding).json()["detail"] == f"The request's body is not valid {coding} data."
    assert post(PACK[coding](DOCUMENT)[:-1], coding).status == 400
    assert post(bomb, coding).status == post(bomb, coding, request_bodies=coding).status == 413
    assert not backend.seen


@pytest.mark.parametrize("how", [{"request_bodies": "pass"}, {"headers": {"cache-control": "no-transform"}}])
def test_a_body_can_pass_as_it_is(post, backend, how):
    post(b"x", "lz4", **how)
    assert arrived(backend) == ("lz4", b"x")


@each_coding
@pytest.mark.parametrize("sent", [None, "gzip"])
def test_a_body_can_be_compressed_toward_the_back_end_once(post, backend, coding, sent):
    body = PACK[sent](DOCUMENT) if sent else DOCUMENT
    post(body, sent, request_bodies=coding)
    assert (arrived(backend)[0], UNPACK[coding](backend.last.body)) == (coding, DOCUMENT)
    assert (backend.last.body == body) == (sent == coding)


@pytest.mark.parametrize(("body", "kind"), [(b"a" * 1023, "text/plain"), (DOCUMENT, "image/png")], ids=range(2))
def test_a_body_that_would_not_gain_goes_plain(post, backend, body, kind):
    post(body, headers={"content-type": kind}, request_bodies="gzip")
    assert arrived(backend) == (None, body)


def test_one_back_end_of_a_composition_can_get_compressed_bodies(backend):
    async def save(request, notes):
        return await notes.post("/", json=["a" * 2000])

    call(public(Compose(save, notes=Backend(Http(backend.url), policies=[Compress(request_bodies="zstd")]))))
    assert UNPACK["zstd"](backend.last.body) == b'["%b"]' % (b"a" * 2000)
