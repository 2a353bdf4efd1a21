"""moto's server for a benchmark, with this process's environment pointing at it."""

import os
from contextlib import contextmanager

from gatelet.aws import boto
from gatelet.state.tables import TABLES
from gatelet_infra.local.moto_server import MotoServer
from gatelet_infra.local.offline import offline
from gatelet_infra.tables import create_table
from tests.support.store import Store


@contextmanager
def running():
    store = Store()
    with MotoServer(wrap=store.wrap) as server:
        store.url = server.url
        environment = offline(os.environ, server.url) | {table.variable: table.title for table in TABLES}
        os.environ.clear()
        os.environ.update(environment)
        for table in TABLES:
            create_table(boto.client("dynamodb"), table, table.name)
        yield store
