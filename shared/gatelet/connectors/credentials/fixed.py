"""Credentials that are the same for every call."""

from dataclasses import dataclass

from gatelet.config.options import Options
from gatelet.config.settings import Text, resolve
from gatelet.connectors.credentials.base import Credentials, header_value
from gatelet.core.request import Request
from gatelet.http.basic_credentials import basic_authorization
from gatelet.wire.exchange import Outgoing


@dataclass(frozen=True)
class BasicCredentials(Credentials):
    username: Text
    password: Text

    def check(self, options: Options) -> None:
        options.text("username")
        options.secret("password")

    async def sign(self, outgoing: Outgoing, request: Request) -> None:
        password = (await resolve(self.password)).rstrip("\r\n")
        outgoing.headers["authorization"] = basic_authorization(await header_value(self.username), password)


@dataclass(frozen=True)
class BearerCredentials(Credentials):
    token: Text

    def check(self, options: Options) -> None:
        options.secret("token")

    async def sign(self, outgoing: Outgoing, request: Request) -> None:
        outgoing.headers["authorization"] = f"Bearer {await header_value(self.token)}"


@dataclass(frozen=True)
class HeaderCredentials(Credentials):
    name: Text
    value: Text

    def check(self, options: Options) -> None:
        options.header_name("name")
        options.secret("value")

    async def sign(self, outgoing: Outgoing, request: Request) -> None:
        outgoing.headers[await resolve(self.name)] = await header_value(self.value)
