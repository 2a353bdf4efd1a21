"""A small run of `make soak`, and one on a gateway that breaks every promise."""

import math
import os

import pytest

from tests.bench import soak
from tests.bench.soak_traffic import LIMITS, PROJECT, handler

pytestmark = pytest.mark.slow

LEAKING = """
    import asyncio, socket
    from gatelet import Response, Route
    from gatelet.policies import Public

    kept = []

    async def leak(request):
        kept.append((socket.socket(), b"x" * 200_000))
        if len(kept) == 2:
            await asyncio.sleep(25)
        return Response(418)

    handler = Route("/public/*", policies=[Public()], to=leak, timeout=29)
"""
FORGETFUL_ADMIN = """
    from gatelet.admin import Admin
    from gatelet.state import tables

    async def forgetful(name, request, real=tables.call):
        return {} if name == "TransactWriteItems" else await real(name, request)

    tables.call = forgetful
    handler = Admin()
"""
FORGETFUL_QUEUE = """
    from gatelet import Response, Route
    from gatelet.policies import Public

    async def pretend(request):
        return Response.from_json({"id": request.id}, status=202 if request.method == "POST" else 404)

    handler = Route("/tasks/*", policies=[Public()], to=pretend)
"""


def failed(outcome):
    return {name for name, verdict in outcome.verdicts.items() if not verdict.holds}


def test_the_promises_hold_through_every_fault():
    before = dict(os.environ)
    outcome = soak.soak(2500, 15, allowance=math.inf)

    assert failed(outcome) == set(), outcome.verdicts
    assert outcome.workers_ended >= 3
    assert dict(os.environ) == before


def test_every_check_can_fail(capsys, monkeypatch):
    for kind in LIMITS:  # The routes admit far more.
        monkeypatch.setitem(LIMITS, kind, (0.001, 2))
    flawed = PROJECT | {
        **handler("cached", "Public()"),
        **handler("failover", "Public()", "Mock(status=503)"),
        "functions/public/handler.py": LEAKING,
        "functions/admin/handler.py": FORGETFUL_ADMIN,
        "functions/tasks/handler.py": FORGETFUL_QUEUE,
    }
    del flawed["functions/tasks/worker.py"]
    rounds = [(soak.CALM, 1), (soak.CALM, 3)]
    outcome = soak.soak(
        2000, 0, workers=1, rounds=rounds, project=flawed, patience=0, allowance=math.inf, longest_wait=8
    )

    assert failed(outcome) == outcome.verdicts.keys()
    # Not for want of anything to judge.
    assert not [verdict for verdict in outcome.verdicts.values() if verdict.figures.startswith("0 ")]
    assert soak.report(outcome) == 1
    assert capsys.readouterr().out.count("**No**") == len(outcome.verdicts)
