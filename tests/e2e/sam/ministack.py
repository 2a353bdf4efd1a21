"""ministack, an emulator of AWS, on loopback, and the shims for what its CloudFormation leaves out.

Its stacks' outputs name amazonaws.com. Nothing here calls them.
"""

import json
import os
import re
import socket
import subprocess
from contextlib import contextmanager

import boto3
import httpx
from samtranslator.yaml_helper import yaml_parse

from gatelet.aws.account import ENDPOINT_VARIABLE
from gatelet_infra.local.child import Child
from gatelet_infra.local.offline import offline
from tests.backends.scripted import Scripted
from tests.e2e.sam.cli import BIN, ROOT
from tests.support.keep_alive import forward
from tests.support.servers import eventually, free_port

_PYTHON = ROOT / ".venv-rehearsal/bin/python"
_ANY = "x-amazon-apigateway-any-method"
_INTEGRATION = "x-amazon-apigateway-integration"


@contextmanager
def running(folder):
    assert _PYTHON.exists(), "ministack is not installed. `make test-all` installs it."
    cloud = Ministack(free_port())
    own = {"BIND_HOST": "127.0.0.1", "GATEWAY_PORT": str(cloud.port), "IOT_MTLS_ENABLED": "0", "SFTP_ENABLED": "0"}
    own |= {"LAMBDA_EXECUTOR": "local", "AUTH": "true", "DOCKER_HOST": f"unix://{folder}/absent.sock"}
    # Its own launcher would listen on every interface.
    command = [_PYTHON, "-m", "hypercorn", "ministack.app:app", "--bind", f"127.0.0.1:{cloud.port}", "--workers", "0"]

    def is_up():
        assert child.running, (folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", cloud.port)) == 0

    with (folder / "log").open("wb") as log:
        child = Child(command, cwd=folder, env=cloud.environment | own, stdout=log, stderr=subprocess.STDOUT)
        try:
            eventually(is_up, 60)
            yield cloud
        finally:
            child.stop(grace=3)


class Ministack:
    def __init__(self, port):
        self.port = port
        # SAM knows an upload's address as S3's only under a host name.
        self.url = f"http://localhost:{port}"
        self.environment = offline(os.environ, self.url) | {ENDPOINT_VARIABLE: "", "MAKEFLAGS": ""}
        self.environment["PATH"] += os.pathsep + str(BIN)

    def client(self, service):
        return boto3.Session().client(service, endpoint_url=self.url)

    def resources(self, stack):
        pages = self.client("cloudformation").get_paginator("list_stack_resources").paginate(StackName=stack)
        listed = (each for page in pages for each in page["StackResourceSummaries"])
        return {each["LogicalResourceId"]: each["PhysicalResourceId"] for each in listed}

    def token(self, stack):
        return self.client("secretsmanager").get_secret_value(SecretId=self.resources(stack)["AdminTokenSecret"])[
            "SecretString"
        ]

    def complete(self, stack):
        """Does what CloudFormation would have done besides."""
        ids = self.resources(stack)
        body = self.client("cloudformation").get_template(StackName=stack, TemplateStage="Processed")["TemplateBody"]
        resources = (yaml_parse(body) if isinstance(body, str) else body)["Resources"]
        for id, resource in resources.items():
            if resource["Type"] == "AWS::ApiGatewayV2::Api":
                self._add_routes(ids[id], [*self._operations(resource, ids)])
            elif resource["Type"] == "AWS::ApiGateway::RestApi":
                self._add_any_methods(ids[id], [*self._operations(resource, ids)])
        self._let_admin_read_its_token(ids)

    def _operations(self, api, ids):
        for path, operations in api["Properties"]["Body"]["paths"].items():
            for name, operation in operations.items():
                function = re.search(r"\$\{(\w+)\.Arn\}", json.dumps(operation[_INTEGRATION]))[1]
                arn = self.client("lambda").get_function_configuration(FunctionName=ids[function])["FunctionArn"]
                yield "ANY" if name == _ANY else name.upper(), path, arn

    def _add_routes(self, api, operations):
        """It ignores an HTTP API's definition."""
        gateway = self.client("apigatewayv2")
        existing = {route["RouteKey"] for route in gateway.get_routes(ApiId=api)["Items"]}
        for method, path, arn in operations:
            if f"{method} {path}" not in existing:
                proxy = {"IntegrationType": "AWS_PROXY", "IntegrationUri": arn, "PayloadFormatVersion": "2.0"}
                integration = gateway.create_integration(ApiId=api, **proxy)["IntegrationId"]
                gateway.create_route(ApiId=api, RouteKey=f"{method} {path}", Target=f"integrations/{integration}")

    def _add_any_methods(self, api, operations):
        """It loses a REST API's ANY methods."""
        gateway = self.client("apigateway")
        resources = {each["path"]: each for each in gateway.get_resources(restApiId=api, limit=500)["items"]}
        for method, path, arn in operations:
            if method not in resources[path].get("resourceMethods", {}):
                place = {"restApiId": api, "resourceId": resources[path]["id"], "httpMethod": method}
                uri = f"arn:aws:apigateway:us-east-1:lambda:path/2015-03-31/functions/{arn}/invocations"
                gateway.put_method(**place, authorizationType="NONE")
                gateway.put_integration(**place, type="AWS_PROXY", integrationHttpMethod="POST", uri=uri)

    def _let_admin_read_its_token(self, ids):
        """It takes a secret's Ref for its name, where AWS gives its ARN."""
        arn = self.client("secretsmanager").describe_secret(SecretId=ids["AdminTokenSecret"])["ARN"]
        right = {"Effect": "Allow", "Action": "secretsmanager:GetSecretValue", "Resource": arn}
        policy = json.dumps({"Version": "2012-10-17", "Statement": [right]})
        self.client("iam").put_role_policy(RoleName=ids["AdminRole"], PolicyName="shim", PolicyDocument=policy)

    @contextmanager
    def gateway(self, stack, api="HttpApi", stage=""):
        """A client of the API, through a relay that gives each request the Host by which the emulator finds it."""
        host = f"{self.resources(stack)[api]}.execute-api.localhost"

        def relay(request):
            request.fields = [("host", host), *(field for field in request.fields if field[0] != "host")]
            return forward(request, self.port)

        with Scripted(relay) as door, httpx.Client(base_url=door.url + stage, timeout=60, trust_env=False) as client:
            yield client
