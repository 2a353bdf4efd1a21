"""boto3 clients with short time limits, and a way to wait for them without blocking other requests."""

import asyncio
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

T = TypeVar("T")

# `sam local` can override only variables that the template declares, so the template declares this one.
ENDPOINT_VARIABLE = "GATELET_AWS_ENDPOINT"
LOCAL_ACCOUNT = {"aws_access_key_id": "local", "aws_secret_access_key": "local", "region_name": "us-east-1"}

# The last is botocore's for credentials that have expired and cannot be renewed.
FAILURES = (BotoCoreError, ClientError, RuntimeError)

_THREADS = 8
_threads = ThreadPoolExecutor(_THREADS, thread_name_prefix="gatelet-aws")
_building = threading.Lock()

# botocore's defaults would wait minutes, and its retries would count a write twice.
_CONFIG = Config(
    connect_timeout=1,
    read_timeout=2,
    retries={"total_max_attempts": 1},
    max_pool_connections=_THREADS,
    parameter_validation=False,
    tcp_keepalive=True,
)


def client(service: str, *, wait: int = 0) -> Any:
    """`wait` is for a long poll: the seconds for which the service is asked to hold back its answer."""
    with _building:
        return _client(service, os.environ.get(ENDPOINT_VARIABLE, ""), wait)


def session() -> Any:
    with _building:
        return _session(bool(os.environ.get(ENDPOINT_VARIABLE)))


@cache
def _session(is_local: bool) -> Any:
    return boto3.Session(**LOCAL_ACCOUNT) if is_local else boto3.Session()


@cache
def _client(service: str, local_endpoint: str, wait: int) -> Any:
    config = _CONFIG.merge(Config(read_timeout=_CONFIG.read_timeout + wait))
    if local_endpoint:
        config = config.merge(Config(proxies={}))
    return _session(bool(local_endpoint)).client(service, endpoint_url=local_endpoint or None, config=config)


async def in_thread(call: Callable[..., T], *arguments: Any) -> T:
    return await asyncio.get_running_loop().run_in_executor(_threads, call, *arguments)
