"""Endpoints, certificates, proxies and credentials are found as boto3 finds them, on Lambda without it."""

import json
import os
import ssl
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import boto3
import pytest
import trustme

from gatelet.aws import endpoints
from gatelet.aws.account import LambdaAccount
from gatelet.aws.blocking import blocking
from gatelet.aws.client import DYNAMODB, SECRETS_MANAGER, SERVICES, SQS
from gatelet.aws.failure import AwsFailure
from tests.backends.scripted import reply
from tests.support.events import event

REQUEST = {"TableName": "Tablé", "Key": {"pk": {"S": "å#1"}}, "ConsistentRead": True}


@pytest.fixture(params=["on Lambda", "elsewhere"])
def anywhere(request):
    request.getfixturevalue("on_lambda" if request.param == "on Lambda" else "as_deployed")
    assert LambdaAccount.applies() == (request.param == "on Lambda")


def ask(service=DYNAMODB):
    return blocking(service.call("GetItem", REQUEST, repeatable=True))


@pytest.fixture
def aws(scripted, monkeypatch):
    server = scripted(reply(200, "{}"))
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
    return server


@pytest.mark.parametrize("region", ["us-east-1", "eu-central-2", "us-gov-west-1", "cn-north-1", "eusc-de-east-1"])
@pytest.mark.parametrize("variables", [{}, {"AWS_USE_FIPS_ENDPOINT": "true"}], ids=["usual", "FIPS"])
def test_each_service_has_the_address_that_boto3_gives_it(on_lambda, monkeypatch, region, variables):
    """Nothing is sent."""
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    for name, value in {"AWS_DEFAULT_REGION": region, **variables}.items():
        monkeypatch.setenv(name, value)
    account, session = endpoints.current_account(), boto3.Session()

    for name, service in SERVICES.items():
        theirs = session.client(name).meta
        assert account.url_of(name, service._service_id) == theirs.endpoint_url
        assert service._service_id == theirs.service_model.service_id


@pytest.mark.parametrize(
    ("service", "method", "operation", "parameters"),
    [
        (DYNAMODB, "get_item", "GetItem", REQUEST),
        (SECRETS_MANAGER, "get_secret_value", "GetSecretValue", {"SecretId": "prod/key"}),
        (SQS, "send_message", "SendMessage", {"QueueUrl": "http://127.0.0.1:9/q", "MessageBody": "{}"}),
    ],
    ids=["DynamoDB", "Secrets Manager", "SQS"],
)
def test_a_call_is_the_one_that_boto3_would_send(anywhere, aws, service, method, operation, parameters):
    getattr(boto3.Session().client(service.name), method)(**parameters)
    blocking(service.call(operation, parameters, repeatable=True))

    theirs, ours = aws.seen
    assert (ours.method, ours.target, json.loads(ours.body)) == (theirs.method, theirs.target, parameters)
    for name in ("host", "x-amz-target", "content-type"):
        assert ours.headers[name] == theirs.headers[name]
    assert f"/us-east-1/{service.name}/aws4_request" in ours.headers["authorization"]


def test_a_services_own_endpoint_comes_before_the_common_one(anywhere, aws, scripted, monkeypatch):
    own = scripted(reply(200, "{}"))
    monkeypatch.setenv("AWS_ENDPOINT_URL_SECRETS_MANAGER", f"{own.url}/below")

    ask(SECRETS_MANAGER)
    ask(DYNAMODB)

    assert ([seen.target for seen in own.seen], len(aws.seen)) == (["/below/"], 1)


def test_the_environments_proxy_is_used_unless_it_excepts_the_host(anywhere, aws, scripted, monkeypatch):
    proxy = scripted(reply(200, "{}"))
    monkeypatch.setenv("http_proxy", proxy.url.replace("//", "//ann:p%40ss@"))
    ask(SQS)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name)
    ask(DYNAMODB)

    assert (len(aws.seen), proxy.last.target) == (1, f"{aws.url}/")
    assert proxy.last.headers["proxy-authorization"] == "Basic YW5uOnBAc3M="


@pytest.fixture
def private_ca(scripted, monkeypatch, tmp_path):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("AWS_ENDPOINT_URL", scripted(reply(200, "{}"), tls=context).url)
    return tmp_path / "ca.pem"


@pytest.mark.parametrize("variable", ["AWS_CA_BUNDLE", "REQUESTS_CA_BUNDLE"])
def test_the_bundle_in_the_environment_is_trusted(anywhere, private_ca, monkeypatch, variable):
    monkeypatch.setenv(variable, str(private_ca))

    assert ask() == {}


def test_the_bundle_in_the_profile_is_trusted(on_lambda, private_ca, monkeypatch, tmp_path):
    (tmp_path / "config").write_text(f"[default]\nca_bundle = {private_ca}\n")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))

    assert ask() == {}


def test_an_authority_that_is_meant_for_back_ends_is_not_trusted(anywhere, private_ca, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(private_ca))

    with pytest.raises(AwsFailure, match="certificate verify failed"):
        ask()


@pytest.mark.parametrize(
    ("variable", "value", "cause"),
    [
        ("AWS_CA_BUNDLE", "/nowhere.pem", "The CA bundle /nowhere.pem cannot be read"),
        ("AWS_CREDENTIAL_EXPIRATION", "2020-01-01T00:00:00Z", "expired"),
        ("AWS_PROFILE", "nobody", "nobody"),
        ("AWS_ENDPOINT_URL", "nonsense", "URL|endpoint"),
    ],
)
def test_a_setting_that_cannot_work_is_named(anywhere, private_ca, monkeypatch, variable, value, cause):
    monkeypatch.setenv(variable, value)

    with pytest.raises(AwsFailure, match=cause):
        ask()


def test_on_lambda_renewed_credentials_are_used_at_once(on_lambda, aws, monkeypatch):
    ask()
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "renewed")
    monkeypatch.setenv("AWS_SESSION_TOKEN", "token")
    ask()

    first, second = (seen.headers for seen in aws.seen)
    assert ("Credential=local/" in first["authorization"], "x-amz-security-token" in first) == (True, False)
    assert ("Credential=renewed/" in second["authorization"], second["x-amz-security-token"]) == (True, "token")


def test_elsewhere_a_containers_credentials_are_fetched_and_renewed(as_deployed, aws, scripted, monkeypatch):
    def expiring_soon(_):
        end = datetime.now(UTC) + timedelta(minutes=5)
        keys = {"AccessKeyId": f"key{len(agent.seen)}", "SecretAccessKey": "s", "Token": "t"}
        return reply(200, json.dumps(keys | {"Expiration": end.isoformat()}))

    agent = scripted(expiring_soon)
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.setenv("AWS_CONTAINER_CREDENTIALS_FULL_URI", agent.url)
    ask()
    ask()

    first, second = (seen.headers["authorization"].partition("/")[0] for seen in aws.seen)
    assert (first != second, second.endswith(f"key{len(agent.seen)}")) == (True, True)


FUNCTION = """
import json, sys
from gatelet import Route, Secret
from gatelet.connectors import CircuitBreaker, Http
from gatelet.policies import ApiKey, Ban, Cache, Idempotency, Quota, RateLimit
from gatelet.transforms import Headers

policies = [ApiKey(), Ban(errors=9), RateLimit(9), Quota(9), Idempotency(), Cache(), Headers(set={"x-a": Secret("a")})]
handler = Route("/*", policies=policies, to=Http(sys.argv[1], breaker=CircuitBreaker(errors=9)))
loaded = set(sys.modules)
status = handler(json.loads(sys.argv[2]), None)["statusCode"]
later = [name for name in sys.modules if name not in loaded and name.startswith(("gatelet", "aws_", "http"))]
# Powertools imports the top of the botocore package, which holds next to nothing.
botos = [name for name in sys.modules if name.startswith(("boto3", "botocore."))]

import boto3
tables = len(boto3.client("dynamodb").list_tables()["TableNames"])
print(json.dumps([status, botos, later, tables]), file=sys.stderr)
"""


def test_on_lambda_a_route_loads_all_it_needs_at_once_and_no_boto3(store, cache, backend):
    boto3.Session().client("secretsmanager").create_secret(Name="a", SecretString="psst")
    sent = event("POST", "/", store.key() | {"idempotency-key": "1"})
    environment = os.environ | {"LAMBDA_TASK_ROOT": "/var/task", "GATELET_AWS_ENDPOINT": ""}

    command = [sys.executable, "-c", FUNCTION, backend.url, json.dumps(sent)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)

    assert done.returncode == 0, done.stderr
    assert json.loads(done.stderr) == [200, [], [], 4], done.stdout
    assert ("faults" in done.stdout, backend.last.headers["x-a"]) == (False, "psst")
