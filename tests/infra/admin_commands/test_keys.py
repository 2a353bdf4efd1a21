import json
import re
from datetime import datetime

import pytest

from gatelet.aws.blocking import blocking
from gatelet.state import keys
from gatelet.state.keys import Key
from gatelet_infra.cli import main
from tests.support.dev import route, write_project


def test_create_shows_the_key_and_list_never_does(run, gateway):
    text = run("create", "acme", "--api", "orders", "a,b", "--api", "c", "--label", "CI")
    secret, id = re.search(r"shown this once: (gl_(\w{16})_\w+)", text).groups()

    assert blocking(Key.find(id)).matches(secret)
    head, row = (re.split(" {2,}", line) for line in run("list").splitlines())
    assert head == ["ID", "DEVELOPER", "APIS", "STATUS", "CREATED AT", "EXPIRES AT", "LABEL"]
    assert row[:4] + row[5:] == [id, "acme", "a,b,c,orders", "active", "-", "CI"]
    assert secret not in json.dumps(run("list", "--json"))


@pytest.mark.parametrize(("text", "seconds"), [("30d", 2_592_000), ("1h30m", 5400), ("1.5w", 907_200), ("900", 900)])
def test_a_key_can_expire_after_a_duration(run, gateway, text, seconds):
    key = run("create", "acme", "--api", "a", "--expires-in", text, "--json")
    record = blocking(Key.find(key["id"]))
    assert record.expires_at - record.created_at == pytest.approx(seconds, abs=30)


@pytest.mark.parametrize(("suffix", "shown"), [("", "T00:00:00Z"), ("T12:00+02:00", "T10:00:00Z")])
def test_a_key_can_expire_at_a_time(run, gateway, suffix, shown):
    day = f"{datetime.now().year + 2}-01-31"
    assert run("create", "acme", "--api", "a", "--expires-at", day + suffix, "--json")["expires_at"] == day + shown


def test_list_follows_every_page_and_can_keep_to_one_developer(run, gateway):
    ids = [blocking(keys.create("many", ["a"]))[0].id for _ in range(101)]
    other = blocking(keys.create("other", ["a"]))[0].id

    assert [key["id"] for key in run("list", "--json")] == [*ids, other]
    assert [key["id"] for key in run("list", "--developer", "other", "--json")] == [other]
    assert run("list", "--developer", "nobody").startswith("There are no keys.")


@pytest.mark.parametrize(("options", "overlap"), [([], 86_400), (["--overlap", "1h"], 3600), (["--overlap", "0"], 0)])
def test_rotate_lets_the_old_key_live_for_the_overlap(run, gateway, options, overlap):
    old = blocking(keys.create("acme", ["a"]))[0].id
    new = blocking(Key.find(run("rotate", old, *options, "--json")["id"]))
    assert blocking(Key.find(old)).replaced_by == new.id
    assert blocking(Key.find(old)).expires_at - new.created_at == pytest.approx(overlap, abs=0.01)


def test_rotate_says_when_the_old_key_ends(run, gateway):
    old = blocking(keys.create("acme", ["a"]))[0].id
    text = run("rotate", old, "--overlap", "1h")
    end = datetime.fromisoformat(re.search(rf"It replaces {old}, which ends at (\S+)\.\n", text)[1])
    assert end.timestamp() == pytest.approx(blocking(Key.find(old)).expires_at, abs=1)


def test_an_api_that_the_project_lacks_gets_a_warning_and_still_its_key(run, gateway, tmp_path, capsys):
    shop = route('"/a", policies=[ApiKey()], to=Mock(), api="orders"')
    write_project(tmp_path, {"shop": f"print('loading')\n{shop}"})
    assert main(["keys", "create", "acme", "--api", "ordres", "orders", "*", "--json"]) == 0
    printed = capsys.readouterr()
    assert printed.err == 'loading\nWarning: No route in this project has the API "ordres". Did you mean orders?\n'
    assert "ordres" in json.loads(printed.out)["apis"]


def test_revoke_takes_a_leaked_key_and_sends_only_its_id(run, gateway, log):
    record, secret = blocking(keys.create("acme", ["a"]))
    assert run("revoke", secret, "--json")["status"] == "revoked"
    assert {line["path"] for line in log.lines} == {f"/admin/keys/{record.id}"}


def test_a_table_keeps_its_shape_whatever_the_records_hold(run, gateway):
    blocking(keys.create("山田太郎商店", ["a"], "one\ntwo\x1b[2J"))
    head, row = run("list").splitlines()
    assert row.endswith(r"one\ntwo\x1b[2J")
    assert row.index("active") + len("山田太郎商店") == head.index("STATUS")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("revoke 0123456789abcdef", 1, "gatelet: No key has this id.\n"),
        ("revoke ../keys", 2, "Give a key's id"),
        ("create a/b --api a", 1, "developer: Use 1 to 64 letters"),
        ("create \udcff --api a", 1, "not valid UTF-8"),
        ("create --api orders acme", 2, "Put the developer first"),
        ("create acme", 2, "required: --api"),
        ("create acme --api a --expires-in 0", 1, "expires_in: Input should be greater than 0"),
        ("create acme --api a --expires-in 6M", 2, '"6M" is not a duration.'),
        ("create acme --api a --expires-at 2001-01-01", 1, "must lie in the future"),
        ("create acme --api a --expires-at 2030-01-01T12:00", 2, "a time with a zone"),
        ("list --token wrong", 1, "/admin refused the token from --token."),
        ("list --token tökén", 1, "holds a character that no token has"),
        ("list --region eu-north-1", 1, "need --stack"),
    ],
)
def test_a_refusal_names_its_cause_and_makes_no_key(run, gateway, arguments, status, message):
    assert message in run(*arguments.split(), status=status)
    assert run("list", "--json") == []
