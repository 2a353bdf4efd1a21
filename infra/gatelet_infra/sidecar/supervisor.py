"""Starts the workers, replaces one that dies, and stops them in good order."""

import os
import socket
import time
from dataclasses import replace
from pathlib import Path

from gatelet.config.folders import FOLDER_VARIABLE
from gatelet_infra.local import banner, ports
from gatelet_infra.local.console import say
from gatelet_infra.local.consumers import Consumers
from gatelet_infra.local.pool import Pool
from gatelet_infra.local.stopping import Checkpoint
from gatelet_infra.local.survey import Survey
from gatelet_infra.sidecar.outputs import stack_variables

_PAUSE = 0.2
_TIME_TO_EXIT = 3


def supervise(
    root: Path,
    listener: socket.socket,
    *,
    workers: int,
    stack: str | None,
    drain: float,
    grace: float,
    grpc_address: str,
    checkpoint: Checkpoint,
) -> None:
    """Returns only by raising, as the checkpoint does."""
    port = listener.getsockname()[1]

    def open_port(_: Survey) -> dict[str, str]:
        with ports.claiming(port, "--port"):
            listener.listen(socket.SOMAXCONN)
        return {}

    program = ["gatelet_infra.sidecar.worker", str(drain), str(grace), grpc_address]
    pool = Pool(root, listener, workers, checkpoint, program)
    consumers = Consumers(root, workers)
    try:
        survey = pool.replace(environment := _environment(stack), open_port)
        consumers.replace(survey.queues, environment)
        native = f"gRPC at {grpc_address}.\n" if grpc_address else ""
        # The warnings are about values that only `dev` needs from the environment.
        say(f"{banner.routes(replace(survey, warnings=[]))}\n\n{native}Ready at http://{ports.address_of(listener)}.")
        while True:
            time.sleep(_PAUSE)
            checkpoint()
            pool.mend(open_port)
            consumers.mend()
    finally:
        # Or, once the workers have let go of the port, connections would wait there in place of being refused.
        listener.close()
        consumers.retire()
        limit = time.monotonic() + drain + grace
        pool.close(drain + grace + _TIME_TO_EXIT)
        consumers.close(limit - time.monotonic())


def _environment(stack: str | None) -> dict[str, str]:
    if region := os.environ.get("AWS_REGION"):  # ECS and EKS set this one, and boto3 reads the other.
        os.environ.setdefault("AWS_DEFAULT_REGION", region)
    os.environ.pop(FOLDER_VARIABLE, None)  # It would put all routes in one API, and so open them to its keys.
    os.environ.update(stack_variables(stack, os.environ) if stack else {})  # This process too writes to a table.
    return dict(os.environ)
