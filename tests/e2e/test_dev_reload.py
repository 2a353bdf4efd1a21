import os
import signal
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.backends.scripted import reply
from tests.support.dev import route
from tests.support.servers import eventually

HANDLER = "functions/word/handler.py"


def saying(body):
    return route(f'"/word", policies=[ApiKey()], to=Mock({body})')


@pytest.fixture(scope="module")
def dev(start_shared_dev):
    return start_shared_dev({"word": saying('"first"')}, workers=2, env={"PYTHONDONTWRITEBYTECODE": ""})


@pytest.fixture(scope="module")
def word(dev):
    """Every test calls with this one key, which thus survives each reload."""
    key = dev.key()
    return lambda: httpx.get(f"{dev.url}/word", headers=key, timeout=60, verify=False).text


@pytest.mark.slow
def test_an_edit_takes_effect_and_no_request_fails_meanwhile(dev, word):
    dev.edit({HANDLER: saying('"old"')})
    (dev.root / HANDLER).write_text(saying('"new"'))
    reloads, heard = dev.output.count("Reloaded."), set()

    eventually(lambda: heard.add(word()) or dev.output.count("Reloaded.") > reloads, 120)

    assert heard - {"new"} == {"old"}
    assert {word() for _ in range(10)} == {"new"}
    assert dev.admin.get("/admin/keys").status_code == 200


@pytest.mark.slow
def test_a_request_under_way_is_finished_by_the_old_code(dev, word, scripted):
    reloads = dev.output.count("Reloaded.")
    slow = scripted(lambda _: dev.wait_for("Reloaded.", reloads + 2) or reply(200, "late"))
    dev.edit({HANDLER: route(f'"/word", policies=[ApiKey()], to=Http("{slow.url}")')})

    with ThreadPoolExecutor(1) as thread:
        answer = thread.submit(word)
        eventually(lambda: slow.seen)
        dev.edit({HANDLER: saying('"next"')})
        assert (word(), answer.result()) == ("next", "late")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        (HANDLER, saying("status=9"), f"{HANDLER}:2  Mock(status=9)"),
        (HANDLER, "import os\nos._exit(3)\n", "A worker ended while it was loading the routes."),
        ("gatelet.toml", "python = 2", "gatelet.toml  python = 2"),
        (".env", "what", ".env:1\n"),
    ],
    ids=["mistake", "crash", "gatelet.toml", ".env"],
)
def test_a_faulty_edit_is_reported_while_the_old_code_serves_on(dev, word, file, content, message):
    before = word()
    dev.edit({file: content}, expect="The earlier code is still serving.")
    assert message in dev.output
    assert word() == before

    dev.edit({file: saying('"mended"') if file == HANDLER else ""})


@pytest.mark.slow
def test_dotenv_is_read_again_and_a_removed_secret_is_gone(dev, word):
    dev.edit({".env": "WORD=from-dotenv", HANDLER: saying('Secret("word")')})
    assert word() == "from-dotenv"
    dev.edit({".env": ""})
    assert "A secret that this route needs cannot be read." in word()


@pytest.mark.slow
def test_an_edit_of_a_new_shared_module_is_seen_though_its_size_and_time_are_the_same(dev, word):
    dev.edit({"shared/words.py": "WORD = 'one'", HANDLER: "import words\n" + saying("words.WORD")})
    assert word() == "one"
    assert list(dev.root.glob("shared/__pycache__/words.*.pyc"))

    module, draft, reloads = dev.root / "shared/words.py", dev.root / "draft", dev.output.count("Reloaded.")
    draft.write_text("WORD = 'two'")
    os.utime(draft, ns=(module.stat().st_atime_ns, module.stat().st_mtime_ns))
    draft.replace(module)
    dev.wait_for("Reloaded.", reloads + 1)
    assert word() == "two"


@pytest.mark.slow
def test_a_dead_worker_is_replaced(dev):
    victim, survivor = dev.clients_by_worker(2)
    os.kill(victim, signal.SIGKILL)
    dev.wait_for(f"Worker {victim} ended")

    now = dev.clients_by_worker(2)
    assert survivor in now
    assert victim not in now
