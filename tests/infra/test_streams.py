"""How the template deploys a streaming route."""

import json
import subprocess
from pathlib import Path

import pytest
from samtranslator.yaml_helper import yaml_parse

from gatelet.config.options import ConfigError
from gatelet_infra.project import load
from gatelet_infra.template import render
from tests.e2e.sam.cli import BIN, ROOT
from tests.support.dev import route, write_project

# SAM's own translator, since the one beside the tests may be too old to know of streaming.
TRANSLATE = "import json, sys; from tests.e2e.sam.cloud import *; print(json.dumps(translated(sys.stdin.read())))"


def mock(path, options="stream=True"):
    return route(f'"{path}", policies=[Public()], to=Mock(), {options}')


def expanded(root):
    text = render(load(root))
    done = subprocess.run([BIN / "python", "-c", TRANSLATE], input=text, cwd=ROOT, stdout=subprocess.PIPE, text=True)
    return json.loads(done.stdout)["Resources"]


@pytest.mark.slow
def test_sam_makes_a_streaming_integration_for_the_streaming_route_alone():
    resources = expanded(Path(__file__).with_name("templates") / "streams")
    body = resources["StreamApi"]["Properties"]["Body"]

    assert list(resources["HttpApi"]["Properties"]["Body"]["paths"]) == ["/status"]
    assert list(body["paths"]) == ["/feed", "/feed/{proxy+}"]
    assert body["x-amazon-apigateway-binary-media-types"] == ["*/*"]
    for path in body["paths"].values():
        integration = path["x-amazon-apigateway-any-method"]["x-amazon-apigateway-integration"]
        assert (integration["responseTransferMode"], integration["timeoutInMillis"]) == ("STREAM", 900_000)
        assert integration["uri"]["Fn::Sub"].endswith("${FeedFunction.Arn}/response-streaming-invocations")
    assert 895 < resources["FeedFunction"]["Properties"]["Timeout"] <= 900


@pytest.mark.parametrize(("architecture", "name"), [("arm64", "Arm64"), ("x86_64", "X86")])
def test_a_project_that_only_streams_has_its_adapter_and_no_http_api(root, architecture, name):
    write_project(root, {"a": mock("/a")}, {"gatelet.toml": f"{architecture = }"})
    template = yaml_parse(render(load(root)))

    assert f":layer:LambdaAdapterLayer{name}:" in template["Parameters"][f"WebAdapter{name}"]["Default"]
    assert (list(template["Outputs"]), "HttpApi" in template["Resources"]) == (["StreamUrl"], False)


@pytest.mark.parametrize(
    ("handlers", "advice"),
    [
        ({"a": mock("/a", 'stream=True, host="a.example.com"')}, "Remove host= or stream=True."),
        ({"a": mock("/a/*"), "b": mock("/a/{id}/b")}, "It and /a/{id}/b both stream"),
        ({"a": mock("/{x}/*"), "b": mock("/{y}/{z}")}, "no parameter beside a mount"),
    ],
)
def test_what_a_rest_api_cannot_hold_is_a_mistake(check, root, handlers, advice):
    write_project(root, handlers)
    status, text = check({})
    assert (status, text.split()[0]) == (1, "functions/a/handler.py")
    assert advice in text


@pytest.mark.slow
def test_the_rest_apis_resources_are_counted_as_sam_expands_them(root):
    write_project(root, {"feed": mock("/feed/*"), "status": mock("/status", "")})
    # The two routes would share a log group, which makes room for one more.
    queues = (f"  Q{n}: {{Type: AWS::SQS::Queue}}\n" for n in range(502 - len(expanded(root))))
    (root / "resources.yaml").write_text("Resources:\n" + "".join(queues))
    with pytest.raises(ConfigError, match="501 resources, and CloudFormation allows 500"):
        render(load(root))
