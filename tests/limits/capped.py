"""Runs a function in a process that has a default function's memory, and a few seconds of processor time."""

import multiprocessing
import os
import resource
import threading
from concurrent.futures import ProcessPoolExecutor

from gatelet.http.limits import MB

MEMORY, SECONDS = 512 * MB, 20

# Each process is forked from one that has done the imports.
_processes = multiprocessing.get_context("forkserver")
_processes.set_forkserver_preload(
    ["tests.limits.services", "tests.limits.traffic", "gatelet.adapters.graphql.engine", "jsonschema"]
)


def _cap(folder, seconds):
    os.chdir(folder)
    threading.stack_size(MB // 4)  # A back end has a thread for each connection, and their stacks count.
    for kind, most in ((resource.RLIMIT_DATA, MEMORY), (resource.RLIMIT_CPU, seconds), (resource.RLIMIT_CORE, 0)):
        resource.setrlimit(kind, (most, most))


def capped(function, sizes, folder, seconds=SECONDS):
    """Gives its result for each size. Beyond the memory it meets MemoryError, and beyond the time it is killed."""
    with ProcessPoolExecutor(1, _processes, _cap, (folder, seconds)) as process:
        return [*process.map(function, sizes)]
