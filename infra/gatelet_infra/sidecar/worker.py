"""One worker process of `serve`. It talks to its supervisor as those of `dev` do."""

import asyncio
import os
import socket
import sys
from functools import partial

from gatelet.config.options import ConfigError
from gatelet_infra.local.front_end import FrontEnd
from gatelet_infra.local.worker import Server, work
from gatelet_infra.project import Project
from gatelet_infra.sidecar.probes import Probes
from gatelet_infra.sidecar.requirements import unmet_needs


class _DrainingServer(Server):
    def __init__(self, project: Project, *, drain: float, grace: float) -> None:
        if mistakes := unmet_needs(project, os.environ):
            raise ConfigError(*mistakes)
        self._probes = Probes(FrontEnd([entry.function for entry in project.entries], front=None))
        self._drain = drain
        super().__init__(self._probes, grace)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # A load balancer sends requests until it has seen the probe fail.
        self._probes.stopping = True
        if self.native:
            self.native.health.stopping.set()
        await asyncio.sleep(self._drain)
        await super().shutdown(sockets)


if __name__ == "__main__":
    drain, grace, grpc_address, listener, pipe = sys.argv[1:]
    work(partial(_DrainingServer, drain=float(drain), grace=float(grace)), grpc_address, int(listener), int(pipe))
