"""What one running `gatelet dev` offers."""

import json
import re
import socket
import stat

import boto3
import pytest

from gatelet.aws.account import LOCAL_ACCOUNT
from tests.backends.scripted import Scripted, reply
from tests.support.dev import gatelet, route
from tests.support.servers import free_port

DATE = "Tue, 01 Jan 2030 00:00:00 GMT"
OWN_CLIENT = """
    import asyncio, os, boto3
    from gatelet import Response, Route
    from gatelet.policies import Public

    session = boto3.Session()

    async def look(request):
        tables = await asyncio.to_thread(session.client("dynamodb").list_tables)
        return Response.from_json({
            "tables": tables["TableNames"],
            "access_key": session.get_credentials().access_key,
            "cache": os.environ["GATELET_CACHE_URL"],
        })

    handler = Route("/own", policies=[Public()], to=look)
"""
ODD_STATUS = "async def odd(request): return Response(999)\n" + route('"/odd", policies=[Public()], to=odd')
HANDLERS = {
    "proxy": route('"/proxy/*", policies=[ApiKey()], to=Http(Setting("PROXY_URL"))'),
    "absent": route('"/absent", policies=[ApiKey(), RateLimit(9)], to=Http(Setting("ABSENT_URL"))'),
    "values": route(
        '"/values", policies=[Public()], to=Mock(Secret("shop/token"), headers={"x-both": Setting("BOTH")})'
    ),
    "odd": ODD_STATUS,
    "own": OWN_CLIENT,
}


@pytest.fixture(scope="module")
def origin():
    with Scripted(reply(200, "from the back end", {"Date": DATE, "Server": "origin"})) as server:
        yield server


@pytest.fixture(scope="module")
def decoy():
    """Stands for the AWS account that the shell is set up for."""
    with Scripted() as server:
        yield server


@pytest.fixture(scope="module")
def ports():
    return {"aws": free_port(), "valkey": free_port()}


@pytest.fixture(scope="module")
def dev(start_shared_dev, origin, decoy, ports, tmp_path_factory):
    config = tmp_path_factory.mktemp("aws") / "config"
    config.write_text(f"[profile work]\nendpoint_url={decoy.url}\naws_access_key_id=real\naws_secret_access_key=real\n")
    shell = {
        "AWS_PROFILE": "work",
        "AWS_CONFIG_FILE": str(config),
        "AWS_ACCESS_KEY_ID": "real",
        "GATELET_FOLDER": "another-api",
        "GATELET_CREDENTIALS_TABLE": "production",
        "BOTH": "shell",
    }
    shell |= dict.fromkeys(["AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_DYNAMODB", "GATELET_AWS_ENDPOINT"], decoy.url)
    dotenv = f"""
        PROXY_URL={origin.url}/v1
        BOTH=file
        SHOP_TOKEN=hunter2-of-the-shop
        AWS_ENDPOINT_URL_SECRETS_MANAGER={decoy.url}
        AWS_SESSION_TOKEN=real
        GATELET_CACHE_URL=valkey://127.0.0.1:{decoy.port}
    """
    options = ["--aws-port", ports["aws"], "--valkey-port", ports["valkey"]]
    return start_shared_dev(HANDLERS, *options, files={".env": dotenv}, env=shell)


def test_it_prints_the_routes_a_key_and_the_admin_token(dev):
    assert re.search(r"^ANY +/proxy/\* +proxy +ApiKey > Http$", dev.output, re.MULTILINE)
    assert f"Admin token  {dev.token}\n" in dev.output
    key = re.search(r"API key +(\S+)", dev.output)[1]
    assert dev.client.get("/proxy", headers={"x-api-key": key}).text == "from the back end"
    # Not /absent, which would otherwise be the better example.
    assert dev.curl == f"curl -i -H 'X-Api-Key: {key}' {dev.url}/proxy"


def test_a_missing_setting_is_a_warning_and_fails_its_own_route_only(dev):
    assert 'Warning: functions/absent/handler.py  Setting("ABSENT_URL")\n' in dev.output
    assert "so /absent fails under `gatelet dev`. Add ABSENT_URL=... to .env." in dev.output
    assert dev.client.get("/absent", headers=dev.key()).status_code == 500


def test_values_come_from_the_shell_and_then_from_dotenv(dev):
    response = dev.client.get("/values")
    assert (response.text, response.headers["x-both"]) == ("hunter2-of-the-shop", "shell")
    assert "hunter2" not in dev.output


def test_neither_the_shell_nor_dotenv_can_lead_it_to_aws(dev, decoy):
    assert dev.client.get("/proxy", headers=dev.key(apis=["proxy"])).status_code == 200
    seen = dev.client.get("/own").json()
    assert (seen["access_key"], len(seen["tables"])) == ("local", 4)
    assert "production" not in seen["tables"]
    assert decoy.connections == []


def test_routes_are_told_of_a_running_valkey(dev, ports):
    assert dev.client.get("/own").json()["cache"] == f"valkey://127.0.0.1:{ports['valkey']}"
    with socket.create_connection(("127.0.0.1", ports["valkey"])) as cache:
        cache.sendall(b"SET a 1\r\n")
        assert cache.recv(16) == b"+OK\r\n"


def test_the_server_adds_nothing_to_what_passes_and_trusts_no_forwarding_header(dev, origin):
    headers = dev.key() | {"x-forwarded-for": "203.0.113.7", "x-forwarded-proto": "https"}
    response = dev.client.request("FROBNICATE", "/proxy/a%2Fb?t[]=1", headers=headers)

    assert (origin.last.method, origin.last.target) == ("FROBNICATE", "/v1/a%2Fb?t[]=1")
    assert origin.last.headers["x-forwarded-for"].endswith("127.0.0.1")
    assert origin.last.headers["x-forwarded-proto"] == "http"
    assert (response.headers.get_list("date"), response.headers.get_list("server")) == ([DATE], ["origin"])


def test_a_head_far_beyond_the_limit_still_gets_its_problem_and_its_log_line(dev):
    response = dev.client.get("/values", headers={"cookie": "x" * 500_000})
    assert response.status_code == 431
    dev.wait_for(response.json()["request_id"])
    assert 431 in [line["status"] for line in dev.log]


def test_a_status_beyond_599_passes(dev):
    assert dev.client.get("/odd").status_code == 999


def test_what_is_not_http_gets_a_problem_and_a_log_line(dev):
    with socket.create_connection(("127.0.0.1", dev.client.base_url.port)) as connection:
        connection.sendall("GET /values?q=é HTTP/1.1\r\nHost: h\r\n\r\n".encode())
        head, _, body = connection.makefile().read().partition("\n\n")
    assert head.startswith("HTTP/1.1 400")
    assert "percent-encode" in json.loads(body)["detail"]
    dev.wait_for(json.loads(body)["request_id"])


@pytest.mark.slow
def test_a_new_key_is_shown_on_a_terminal_that_lacks_the_developers_letters(dev):
    done = gatelet("keys", "create", "Åke", "--api", "proxy", cwd=dev.root, env={"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, "shown this once: gl_" in done.stdout) == (0, True)


@pytest.mark.slow
def test_keys_finds_it_from_any_folder_of_the_project(dev):
    done = gatelet("keys", "create", "acme", "--api", "proxy", "--json", cwd=dev.root / "functions")
    assert dev.client.get("/proxy", headers={"x-api-key": json.loads(done.stdout)["key"]}).status_code == 200


def test_sam_local_is_told_where_the_stack_and_the_back_ends_are(dev, origin, ports):
    variables = json.loads((dev.root / ".gatelet/sam-env.json").read_text())["Parameters"]
    session = boto3.Session(**LOCAL_ACCOUNT)
    endpoint = f"http://127.0.0.1:{ports['aws']}"
    read_secret = session.client("secretsmanager", endpoint_url=endpoint).get_secret_value

    assert read_secret(SecretId=variables.pop("GATELET_ADMIN_TOKEN_ARN"))["SecretString"] == dev.token
    assert read_secret(SecretId="shop/token")["SecretString"] == "hunter2-of-the-shop"
    tables = [variables.pop(f"GATELET_{name}_TABLE") for name in ("CREDENTIALS", "DIRECTORY", "STATE", "USAGE")]
    assert tables == session.client("dynamodb", endpoint_url=endpoint).list_tables()["TableNames"]
    assert variables == {
        "GATELET_AWS_ENDPOINT": f"http://host.docker.internal:{ports['aws']}",
        "GATELET_CACHE_URL": f"valkey://host.docker.internal:{ports['valkey']}",
        "PROXY_URL": f"http://host.docker.internal:{origin.port}/v1",
        "BOTH": "shell",
    }


def test_its_files_are_for_their_owner_only(dev):
    modes = {file.name: stat.S_IMODE(file.stat().st_mode) for file in dev.root.glob(".gatelet/*.json")}
    assert modes == {"dev.json": 0o600, "sam-env.json": 0o600}
