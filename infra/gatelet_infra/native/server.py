"""One worker's gRPC server. It runs on the event loop of the worker's HTTP server."""

import asyncio
import os
from typing import Any

import grpc

from gatelet.http.limits import MB
from gatelet_infra.native.directory import Directory
from gatelet_infra.native.health import Health
from gatelet_infra.native.relay import Relay
from gatelet_infra.project import Project

_METADATA = 64 * 1024
_CALLS_PER_CONNECTION = 1000
_TIME_TO_LOG = 0.1


class NativeServer(grpc.GenericRpcHandler):
    def __init__(self, project: Project, address: str) -> None:
        """Raises ConfigError."""
        self._address = address
        self._directory = Directory(project, os.environ)
        self.health = Health(self._directory.services)

    def service(self, handler_call_details: Any) -> "grpc.RpcMethodHandler[Any, Any]":
        path, metadata = handler_call_details.method, handler_call_details.invocation_metadata or ()
        return self.health.handlers.get(path) or Relay(self._directory, path, metadata).handler

    async def start(self) -> None:
        options = {
            "grpc.so_reuseport": 1,  # grpcio cannot adopt a socket, so each worker binds the port.
            # Each route has its own limit. This one bounds what is read, or decompressed, before that applies.
            "grpc.max_receive_message_length": min(self._directory.largest_message, 2047 * MB),
            "grpc.max_metadata_size": _METADATA,
            "grpc.absolute_max_metadata_size": _METADATA,
            "grpc.max_concurrent_streams": _CALLS_PER_CONNECTION,
        }
        self._server = grpc.aio.server(handlers=[self], options=[*options.items()])
        self._server.add_insecure_port(self._address)
        await self._server.start()

    async def stop(self, grace: float) -> None:
        """Takes no more calls, and cancels those that are still under way after `grace` seconds."""
        self.health.stopping.set()
        await self._server.stop(grace)
        await asyncio.sleep(_TIME_TO_LOG)
