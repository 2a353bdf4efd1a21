from dataclasses import FrozenInstanceError, dataclass

import pytest

from gatelet import ConfigError, Permission, Route, Secret, Setting, needs
from gatelet.aws import boto
from gatelet.config.needs import AwsApi, Extra, needs_of
from gatelet.config.resources import TableAccess
from gatelet.connectors import Http, Mock
from gatelet.policies import ApiKey, Public, RateLimit
from tests.support.events import call, public


@pytest.mark.parametrize(
    ("build", "advice"),
    [
        (lambda: RateLimit(5, per="minuet"), '"minuet" is not a period'),
        (lambda: RateLimit(5, per=float("nan")), "is not a period"),
        (lambda: RateLimit(True), "whole number"),
        (lambda: RateLimit(5, brust=2), "Did you mean burst"),
        (lambda: ApiKey(header="X Key"), "letters, digits and dashes"),
        (lambda: Http("orders.internal"), "full address"),
        (lambda: Http("http://a:99999"), "full address"),
        (lambda: Http("http://a/b?c=d"), "Remove the query"),
        (lambda: Http("http://a/users/{id}"), "Put them in path"),
        (lambda: Mock(object()), "JSON has no form"),
        (lambda: Mock(headers={"a": "1\n"}), "one-line"),
        (lambda: Setting("AWS_REGION"), "reserves"),
        (lambda: public(Mock(), "orders"), "starts with a slash"),
        (lambda: public(Mock(), "/a/*/b"), "wildcard"),
        (lambda: public(Mock(), "/a/{x}/{x}"), "same name"),
        (lambda: public(Mock(), methods="GET"), "Use a list"),
        (lambda: public(Mock(), timeout=60), "at most 29"),
        (lambda: public("http://a"), "Use a connector"),
        (lambda: public(Http("http://a", path="/{name}"), "/{id}"), "does not have"),
        (lambda: Route("/", to=Mock(), policies=[ApiKey]), "Add the parentheses"),
        (lambda: Route("/", to=Mock(), policies=[lambda request, next: None]), "async function"),
    ],
)
def test_a_bad_option_is_refused_with_its_fix(build, advice):
    with pytest.raises(ConfigError, match=advice):
        build()


def test_all_of_a_pieces_mistakes_come_at_once_with_their_place():
    with pytest.raises(ConfigError) as raised:
        RateLimit(0, per="minuet")
    line = raised.tb.tb_lineno
    assert [mistake[:3] for mistake in raised.value.mistakes] == [
        (__file__, line, "RateLimit(n=0)"),
        (__file__, line, 'RateLimit(per="minuet")'),
    ]


def test_a_mistake_does_not_repeat_a_password():
    with pytest.raises(ConfigError) as raised:
        Http("https://me:hunter2@a")
    assert "hunter2" not in str(raised.value)


def test_a_piece_cannot_change_once_built():
    policies = [Public()]
    route = Route("/", to=Mock(), policies=policies)
    policies.clear()
    assert route.policies == (Public(),)
    with pytest.raises(FrozenInstanceError):
        route.timeout = 1


def test_needs_are_found_in_options_declarations_and_a_users_own_pieces():
    @dataclass
    class Own:
        token: Secret

        async def __call__(self, request, next): ...

    reading = Permission(["s3:GetObject"], "arn:aws:s3:::a/*")

    @needs(reading)
    async def own(request, next): ...

    route = Route("/", policies=[ApiKey(), Own(Secret("T")), own], to=Http(Setting("URL")))
    assert set(needs_of(route)) == {
        TableAccess("Credentials", ("GetItem",), "key#"),
        TableAccess("Directory", ("GetItem",), "grant#"),
        Extra("aws"),
        AwsApi("dynamodb"),
        AwsApi("secretsmanager"),
        Secret("T"),
        Setting("URL"),
        reading,
    }
    assert needs_of(public(Http("http://a"))) == []


def test_a_secret_comes_from_secrets_manager_once_and_a_missing_one_is_a_503(store, monkeypatch, log):
    monkeypatch.setenv("GATELET_SECRET_PREFIX", "staging/")
    route = public(Mock(Secret("greeting")))
    assert call(route).status == 503
    assert "greeting" in log.lines[0]["faults"][0]

    boto.client("secretsmanager").create_secret(Name="staging/greeting", SecretString="psst")
    store.calls.clear()
    assert [call(route).text, call(route).text] == ["psst", "psst"]
    assert store.calls == ["GetSecretValue"]
