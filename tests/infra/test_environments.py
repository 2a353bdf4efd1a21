"""Environments, and the commands around a deployment, against moto. test_rehearsal.py has whole deployments."""

import io
import sys
import time
from types import SimpleNamespace

import boto3
import pytest

from gatelet_infra.cli import main
from gatelet_infra.deploying import parameters
from gatelet_infra.deploying.change_set import ChangeSet
from gatelet_infra.deploying.logs import LogReader, in_words
from gatelet_infra.deploying.target import find_target
from gatelet_infra.environments import Environment, remember, remembered
from gatelet_infra.failure import Failure
from gatelet_infra.project import load
from gatelet_infra.values import SETTINGS_FILE_VARIABLE, value_warnings
from tests.support.dev import gatelet, route, write_project
from tests.support.usage import line

ORDERS = route(
    '"/orders/*", policies=[Public(), Cors(Setting("ORIGINS", default="https://a.example")),'
    'RateLimit(Setting("RATE"))],'
    'to=Http(Setting("URL"), auth=BearerCredentials(Secret("orders-token")))'
)
SOUND = "URL=https://orders.example\nRATE=5\n"


@pytest.fixture
def run(root, monkeypatch, capsys):
    """run(*arguments) gives the status, and all that was printed."""
    write_project(root, {"orders": ORDERS}, {".env": "URL=http://127.0.0.1:9\nRATE=1\n"})
    monkeypatch.chdir(root)

    def run(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        status = main([*arguments])
        return status, "".join(capsys.readouterr())

    return run


def reviewed(root, text, kept=None, shell=None):
    write_project(root, {"orders": ORDERS}, {".env": SOUND, ".env.live": text})
    return parameters.review(load(root), "live", shell or {}, kept or {})


def test_neither_dot_env_nor_the_shell_supplies_a_deployment_unless_the_file_asks(root):
    shell = {"URL": "http://127.0.0.1:9", "RATE": "1", "CI_RATE": "8"}

    assert sorted(mistake.subject for mistake in reviewed(root, "", shell=shell).missing) == ["RATE", "URL"]
    assert reviewed(root, "RATE=${CI_RATE}", shell=shell).given == {"Rate": "8"}


def test_a_value_that_the_file_lacks_stays_as_the_stack_has_it_and_is_checked_too(root):
    review = reviewed(root, "", kept={"Url": "https://old.example", "Rate": "0", "ThrottleRate": "7"})

    assert (review.given, review.missing, [each.subject for each in review.unfit]) == ({}, [], ["RATE"])
    assert [note.subject for note in review.notes] == ["THROTTLE_RATE"]


@pytest.mark.parametrize(
    ("setting", "status", "words"),
    [
        ("RATE=1.5", 1, "does not suit RateLimit in functions/orders/handler.py. Use a whole number"),
        ("URL=orders.example", 1, "Use a full address"),
        ("URL=", 1, ".env.live  URL"),
        ("ORIGINS=https://a.example,b.example", 1, "Use origins without a path"),
        ("LogRetentionDays=2", 1, "Use one of 1, 3, 5"),
        ("SUBNET_IDS=subnet-1, subnet-2", 1, "without spaces"),
        ("SUBNET_IDS=subnet-1", 1, "SubnetIds needs SecurityGroupIds too."),
        ("SUBNET_IDS=subnet-1\nSECURITY_GROUP_IDS=sg-1", 0, "No mistakes"),
        ("THROTTLE_BURST=1.5", 1, "Use a whole number."),
        ("THROTTLE_RATE=fast", 1, "Use a number."),
        ("THROTLE_RATE=5", 0, "Did you mean THROTTLE_RATE?"),
        ("ORDERS_TOKEN=s3cret", 0, "A secret is not deployed from this file"),
        ("RATE='5", 1, ".env.live:3"),
    ],
)
def test_check_judges_an_environments_values(run, root, setting, status, words):
    (root / ".env.live").write_text(SOUND + setting)

    found, text = run("check", "--env", "live")

    assert (found, words in text, "s3cret" in text) == (status, True, False), text


@pytest.mark.parametrize("command", [["check"], ["dev"], ["explain", "GET", "/"], ["deploy"]], ids=str)
def test_a_misspelt_environment_is_not_taken_for_an_empty_one(run, root, command):
    (root / ".env.staging").write_text(SOUND)

    status, text = run(*command, "--env", "stagin")

    assert (status, "There is no .env.stagin. Did you mean staging?" in text, remembered(root)) == (1, True, {})


def test_the_value_for_a_piece_that_only_ones_own_code_calls_is_checked(run, root):
    own = """
        from gatelet import Route, Setting
        from gatelet.connectors import Mock
        from gatelet.policies import Public, RateLimit

        limit = RateLimit(Setting("WRITES"), by="ip")

        async def writes_only(request, next):
            return await limit(request, next)

        handler = Route("/own", policies=[Public(), writes_only], to=Mock())
    """
    write_project(root, {"own": own}, {".env.live": SOUND + "WRITES=many"})

    status, text = run("check", "--env", "live")

    assert (status, "does not suit RateLimit in functions/own/handler.py" in text) == (1, True)


def test_a_secret_is_never_advised_into_an_environments_file(root):
    write_project(root, {"orders": ORDERS})

    warnings = value_warnings(load(root).entries, {SETTINGS_FILE_VARIABLE: ".env.live", "RATE": "1"})["orders"]

    fixes = {warning.advice.partition("`. ")[2] for warning in warnings}
    assert fixes == {"Add URL=... to .env.live.", "Set ORDERS_TOKEN in the shell."}


@pytest.mark.parametrize("command", [["keys", "list"], ["logs"], ["doctor"], ["deploy"]], ids=str)
def test_every_command_means_the_same_region_and_profile(run, root, command):
    remember(root, "live", Environment("shop-live", "us-east-1"))

    assert "The environment live is" in run(*command, "--env", "live", "--region", "eu-west-1")[1]
    (root / "samconfig.toml").write_text('[live.deploy.parameters]\nprofile = "work"')
    assert "profile (work) could not be found" in run(*command, "--env", "live")[1]


@pytest.mark.parametrize("text", ["default = 1", "[default.deploy.parameters]\nstack_name = 5", "[default"])
def test_a_damaged_samconfig_is_named(run, root, text):
    (root / "samconfig.toml").write_text(text)

    status, printed = run("deploy")

    assert (status, "samconfig.toml" in printed) == (1, True)


@pytest.mark.parametrize("command", [["keys", "list"], ["logs"]], ids=str)
def test_an_endpoint_that_is_no_url_is_named(run, monkeypatch, command):
    monkeypatch.setenv("AWS_ENDPOINT_URL", "127.0.0.1:9")

    status, printed = run(*command, "--stack", "shop")

    assert (status, "Invalid endpoint" in printed) == (1, True)


@pytest.mark.slow
def test_explain_names_the_setting_that_fails_a_route(root):
    write_project(root, {"orders": ORDERS}, {".env.live": "RATE=many"})

    assert 'Setting("RATE")' in gatelet("explain", "GET", "/orders", "--env", "live", cwd=root).stdout


@pytest.mark.parametrize("command", [["keys", "list"], ["logs"], ["doctor"], ["serve"], ["backup", "x"]], ids=str)
def test_a_command_for_a_stack_needs_an_environment_that_was_deployed(run, command):
    status, text = run(*command, "--env", "live")

    assert (status, "Deploy it first: gatelet deploy --env live" in text) == (1, True)


def test_check_warns_a_project_whose_sam_deploy_would_upload_raw_folders(run, root):
    assert "would upload the raw folders" in run("check")[1]
    (root / "samconfig.toml").write_text('[default.deploy.parameters]\ntemplate = ".aws-sam/build/template.yaml"')
    assert "samconfig.toml" not in run("check")[1]


def test_an_environment_is_added_without_touching_the_others_comments(root):
    (root / "environments.toml").write_text('[live]  # Ask first.\nstack = "a"\nregion = "eu-west-1"')

    remember(root, "staging", Environment("b", "us-east-1", "b/"))

    assert remembered(root) == {"live": ("a", "eu-west-1", ""), "staging": ("b", "us-east-1", "b/")}
    assert "# Ask first." in (root / "environments.toml").read_text()


@pytest.mark.parametrize("text", ["[live", "live = 1", '[live]\nstack = "a"', '[live]\nstack = 1\nregion = "a"'])
def test_a_damaged_file_of_environments_is_named(run, root, text):
    (root / "environments.toml").write_text(text)

    status, printed = run("logs", "--env", "live")

    assert (status, printed.split()[0]) == (1, "environments.toml")


@pytest.mark.parametrize(
    ("env", "stack", "region", "advice"),
    [
        (None, "shop-live", None, "is the environment live. Use --env live."),
        ("staging", "shop-live", None, "is the environment live"),
        ("live", "other", None, "The environment live is the stack shop-live in us-east-1"),
        ("live", None, "eu-west-1", "The environment live is the stack shop-live in us-east-1"),
        ("staging", "my_stack", None, "is no stack's name"),
    ],
)
def test_one_environments_settings_cannot_reach_anothers_stack(root, env, stack, region, advice):
    remember(root, "live", Environment("shop-live", "us-east-1"))

    with pytest.raises(Failure, match=advice):
        find_target(root, env, stack, region, None)


def test_a_secret_is_stored_under_the_environments_prefix_and_can_be_replaced(run, root, store):
    manager = boto3.Session().client("secretsmanager")
    arguments = "secrets", "set", "orders-token", "--env", "live", "--stack", root.name.replace("_", "-")

    status, text = run(*arguments, stdin=b"\xef\xbb\xbfone\r\n")
    name = f"{remembered(root)['live'].secret_prefix}orders-token"
    assert (status, "one" in text, manager.get_secret_value(SecretId=name)["SecretString"]) == (0, False, "one")

    manager.delete_secret(SecretId=name)
    run(*arguments, stdin=b"two")
    assert manager.get_secret_value(SecretId=name)["SecretString"] == "two"


@pytest.mark.parametrize(
    ("name", "value", "advice"),
    [
        ("order-token", b"a", "Did you mean orders-token?"),
        ("orders-token", b"\n", "1 to"),
        ("orders-token", b"\xff", "UTF-8"),
    ],
)
def test_a_secret_that_cannot_be_meant_is_not_stored(run, root, store, name, value, advice):
    status, text = run("secrets", "set", name, "--env", "live", stdin=value)

    assert (status, advice in text, remembered(root)) == (1, True, {})


def change(action, id, kind, replacement="False"):
    return {
        "ResourceChange": {
            "Action": action,
            "LogicalResourceId": id,
            "ResourceType": f"AWS::{kind}",
            "Replacement": replacement,
        }
    }


def test_a_change_that_would_lose_something_is_a_warning():
    """Neither emulator can tell a replacement as CloudFormation does, so this is its documented answer."""
    changes = [
        change("Modify", "Keys", "DynamoDB::Table", "True"),
        change("Modify", "State", "DynamoDB::Table", "Conditional"),
        change("Modify", "Usage", "DynamoDB::Table"),
        change("Remove", "HttpApi", "ApiGatewayV2::Api"),
        change("Remove", "Layer", "Lambda::LayerVersion"),
    ]
    page = {"Changes": changes, "Parameters": [{"ParameterKey": "Rate", "ParameterValue": "6"}]}
    client = SimpleNamespace(get_paginator=lambda _: SimpleNamespace(paginate=lambda **_: [page]))
    change_set = ChangeSet(SimpleNamespace(client=lambda _: client, parameters={"Rate": "5"}), "arn")

    warnings = [warning.partition(".")[0] for warning in change_set.warnings()]
    assert warnings == ["This replaces Keys", "This may replace State", "This removes HttpApi"]
    assert change_set.summary().endswith('Rate changes from "5" to "6".')


def test_following_a_shared_log_gives_one_routes_lines_once_each_even_if_they_come_late(store, root):
    logs, group = boto3.Session().client("logs"), root.name
    deployed = {"AWS::Lambda::Function": {"AFunction": "s-A-1", "BFunction": "s-B-1"}}
    deployed["AWS::Logs::LogGroup"] = {"OverflowLogGroup": group}
    logs.create_log_group(logGroupName=group)
    reader = LogReader(SimpleNamespace(client=lambda _: logs, resources=deployed.get), "a", time.time() - 600)

    def write(function, instance, age, text):
        place = {"logGroupName": group, "logStreamName": f"2026/12/31/{function}[$LATEST]{instance}"}
        logs.create_log_stream(**place)
        logs.put_log_events(**place, logEvents=[{"timestamp": int((time.time() - age) * 1000), "message": text}])

    write("s-A-1", 1, 1, line(request_id="r1", status=502, path="/a\x1b[2J", faults=["one\ntwo"]))
    write("s-B-1", 1, 1, "another route's")
    (first,) = reader.read()
    write("s-A-1", 2, 20, "late")

    assert in_words(first).partition(" A ")[2] == "502 GET /a\\x1b[2J 12 ms acme r1\n    one\n    two"
    assert ([each.text for each in reader.read()], reader.read()) == (["late"], [])
