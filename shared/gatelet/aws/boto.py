"""boto3, for the tooling and for finding credentials outside Lambda. A route on Lambda does not import it."""

import asyncio
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import boto3
import botocore.session
from botocore.config import Config
from botocore.credentials import RefreshableCredentials
from botocore.exceptions import BotoCoreError, ClientError, NoCredentialsError, NoRegionError

from gatelet.aws.account import LOCAL_ACCOUNT, Account, Credentials, ca_bundle_in_environment, local_endpoint
from gatelet.aws.failure import AwsFailure

# botocore's defaults would wait minutes.
_CONFIG = Config(connect_timeout=3, read_timeout=30, retries={"mode": "standard"})
_building = threading.Lock()  # A session is not safe to share between threads, though its clients are.


@contextmanager
def failures() -> Iterator[None]:
    """Turns botocore's ways of failing into AwsFailure."""
    try:
        yield
    except ClientError as error:
        raise AwsFailure(str(error), code=error.response.get("Error", {}).get("Code", "")) from error
    except BotoCoreError as error:
        raise AwsFailure(str(error)) from error
    except RuntimeError as error:
        # botocore has no class of its own for credentials that have expired and cannot be renewed.
        if "credentials are still expired" not in str(error):
            raise
        raise AwsFailure(str(error)) from error


def client(service: str) -> Any:
    with _building:
        return _client(service, local_endpoint())


@cache
def _client(service: str, endpoint: str) -> Any:
    if not endpoint:
        return boto3.Session().client(service, config=_CONFIG)
    direct = _CONFIG.merge(Config(proxies={}))
    return boto3.Session(**LOCAL_ACCOUNT).client(service, endpoint_url=endpoint, config=direct)


class BotoAccount(Account):
    """Profiles, roles, containers, single sign-on, and all the other ways that boto3 knows. Making one blocks."""

    def __init__(self) -> None:
        with failures():
            self._session = botocore.session.get_session()
            self.region = self._session.get_config_variable("region")
            if not self.region:
                raise NoRegionError
            self.ca_bundle = self._session.get_config_variable("ca_bundle") or ca_bundle_in_environment()
            self._credentials = self._session.get_credentials()
            if self._credentials is None:
                raise NoCredentialsError
        self._frozen()

    def url_of(self, name: str, service_id: str) -> str:
        with _building, failures():
            return str(self._session.create_client(name).meta.endpoint_url)

    async def credentials(self) -> Credentials:
        if isinstance(self._credentials, RefreshableCredentials) and self._credentials.refresh_needed():
            return await asyncio.to_thread(self._frozen)  # Renewing them is a call over the network.
        return self._frozen()

    def _frozen(self) -> Credentials:
        with failures():
            frozen = self._credentials.get_frozen_credentials()
        return Credentials(frozen.access_key, frozen.secret_key, frozen.token)
