import asyncio
import base64

import pytest

from gatelet import Request, Route
from gatelet.aws.blocking import blocking
from gatelet.connectors import Http
from gatelet.http.basic_credentials import basic_authorization
from gatelet.policies import BasicAuth
from gatelet.state import logins
from gatelet.state.tables import together
from tests.support.events import call
from tests.support.tokens import whoami


def basic(password="a:b", name="ann"):
    return {"authorization": basic_authorization(name, password)}


def save(name="ann", password="a:b", apis=("orders",)):
    hash = logins.hash_password(password)
    blocking(together(logins.Login(name=name, hash=hash, apis=apis, roles=["clerk"], created_at=0).saving()))


def guarded(to=whoami, **options):
    return Route("/*", api="orders", policies=[BasicAuth(**options)], to=to)


@pytest.fixture(autouse=True)
def _ann(store, monkeypatch, request):
    if "slow" not in request.node.name:
        monkeypatch.setattr(logins, "_COST", {"n": 16, "r": 8, "p": 1})
    save()
    store.calls.clear()


def test_a_password_is_stored_under_a_slow_salted_hash_and_splits_at_the_first_colon(backend):
    assert blocking(logins.Login.find("ann")).hash.startswith("scrypt$16384$8$5$")
    assert logins.hash_password("a:b") != blocking(logins.Login.find("ann")).hash
    assert call(guarded(Http(backend.url)), headers=basic()).status == 200
    assert (backend.last.headers["x-gatelet-user"], backend.last.headers["x-gatelet-roles"]) == ("ann", "clerk")
    assert "authorization" not in backend.last.headers


@pytest.mark.parametrize("sent", ["åsa:é".encode(), "åsa:é".encode("latin-1"), "a\u030asa:e\u0301".encode()])
def test_accents_work_however_the_client_spells_them(sent):
    save("åsa", "é")
    assert call(guarded(), headers={"authorization": f"basic {base64.b64encode(sent).decode()}"}).status == 200


def test_a_wrong_name_and_a_wrong_password_look_the_same():
    wrong_name, wrong_password = (call(guarded(), headers=sent) for sent in (basic(name="bob"), basic("a")))
    assert (wrong_name.status, wrong_name.body) == (401, wrong_password.body)
    assert wrong_name.headers["www-authenticate"] == 'Basic realm="api", charset="UTF-8"'


def test_a_user_of_another_api_is_a_403():
    save(apis=["billing"])
    assert call(guarded(), headers=basic()).status == 403


def test_a_known_password_is_not_checked_again_until_it_changes(store, skip_ahead):
    route = guarded()
    assert call(route, headers=basic()).status == 200
    store.calls.clear()
    assert (call(route, headers=basic()).status, store.calls) == (200, [])
    save(password="new")
    skip_ahead(5)
    assert [call(route, headers=basic(password)).status for password in ("a:b", "new")] == [401, 200]


def test_once_guessing_is_throttled_no_instance_tells_right_from_wrong(skip_ahead):
    route = guarded(attempts=3)
    assert call(route, headers=basic()).status == 200
    assert [call(route, headers=basic(f"guess {number % 2}")).status for number in range(5)] == [401] * 3 + [429] * 2

    assert [call(instance, headers=basic()).status for instance in (route, guarded(attempts=3))] == [429, 429]
    assert call(route, headers=basic(), client="198.51.100.1").status == 200
    skip_ahead(int(call(route, headers=basic()).headers["retry-after"]))
    assert call(route, headers=basic()).status == 200


@pytest.mark.parametrize("spread", ["addresses", "names"])
def test_guessing_spread_out_is_throttled_too(spread):
    def guess(number):
        name, client = ("ann", f"198.51.100.{number}") if spread == "addresses" else (f"u{number}", "198.51.100.1")
        return call(route, headers=basic("guess", name), client=client).status

    route = guarded(attempts=1, per=86_400)
    assert [guess(number) for number in range(12)] == [401] * 10 + [429] * 2


async def test_racing_guesses_get_only_so_many_answers_and_do_not_borrow_a_right_ones():
    route = guarded(attempts=3, per=86_400)
    sent = [basic(), *(basic(f"guess {number}") for number in range(12))]
    answers = await asyncio.gather(*(route.handle(Request(headers=headers)) for headers in sent))
    assert sorted(answer.status for answer in answers[1:]) == [401] * 3 + [429] * 9


def test_while_wrong_passwords_cannot_be_counted_the_right_one_is_not_told_apart(store):
    route = guarded()
    call(route, headers=basic("guess"))
    store.fault = "throttle"
    store.calls.clear()
    assert [call(route, headers=basic(password)).status for password in ("guess", "a:b")] == [503, 503]
    assert set(store.calls) == {"UpdateItem"}


def test_with_the_store_away_nobody_gets_in(store):
    store.fault = "error"
    assert call(guarded(), headers=basic()).status == 503
