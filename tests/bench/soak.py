"""Mixed requests through `gatelet serve`, while each thing that it depends on fails in turn. It needs Linux's /proc."""

import argparse
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from operator import attrgetter
from typing import NamedTuple

from gatelet.aws.blocking import blocking
from gatelet.state import keys
from tests.bench import soak_checks as checks
from tests.bench.soak_rig import Rig
from tests.bench.soak_traffic import AS_ADMIN, KINDS, PROJECT, Traffic

CALM, KILLS = "None", "Workers killed"
FAULTS = {
    KILLS: "kill_workers",
    "Back end killed": "backend.kill",
    "Back end stalled": "backend.stall",
    "Back end throttled": "backend.throttle",
    "DynamoDB killed": "store.kill",
    "DynamoDB stalled": "store.stall",
    "DynamoDB throttled": "store.throttle",
    "Valkey killed": "cache.kill",
    "Valkey stalled": "cache.stall",
    "Valkey throttled": "cache.throttle",
}
# The weights add up to 25, so that each kind has a whole number of the 100,000 requests in each round.
ROUNDS = [(CALM, 2), *((fault, 2) for fault in FAULTS), (CALM, 3)]


class Outcome(NamedTuple):
    rounds: list
    exchanges: list
    usages: list
    verdicts: dict
    workers_ended: int


def soak(
    requests,
    seconds,
    *,
    workers=3,
    rounds=ROUNDS,
    project=PROJECT,
    patience=90,
    allowance=checks.ALLOWANCE,
    longest_wait=60,
):
    """`rounds` has each one's fault and weight. `patience` is the time that tasks get at the end.

    A reply is late `allowance` seconds after its deadline, and a client gives up after `longest_wait`.
    """
    with Rig() as rig, ThreadPoolExecutor(1) as saboteur:
        rig.start(project, workers)
        traffic, usages = Traffic(rig.serve, *_keys(rig.serve.client), longest_wait), []
        rig.meet_workers(traffic.warm)
        whole = sum(weight for _, weight in rounds)
        for place, (fault, weight) in enumerate(rounds):
            length = seconds * weight / whole
            trouble = saboteur.submit(_inflict, rig, traffic, fault, length)
            traffic.send(place, requests * weight // whole, length)
            trouble.result()
            usages.append(rig.usage())
        names = [fault for fault, _ in rounds]
        verdicts = _judge(rig, traffic, names, usages, patience, allowance)
        return Outcome(names, traffic.exchanges, usages, verdicts, rig.serve.output.count("Starting another."))


def _keys(client):
    """A good one, and wrong ones: malformed, altered, expired, revoked and for another API."""
    good, (revoked, secret) = blocking(keys.create("acme", ["*"]))[1], blocking(keys.create("acme", ["*"]))
    client.delete(f"/admin/keys/{revoked.id}", headers=AS_ADMIN)
    altered = good[:-1] + ("b" if good.endswith("a") else "a")
    expired, other = blocking(keys.create("acme", ["*"], expires_at=1))[1], blocking(keys.create("acme", ["public"]))[1]
    return good, ["wrong", altered, expired, secret, other]


def _inflict(rig, traffic, fault, length):
    if fault == CALM:
        return
    time.sleep(length * 0.1)
    inflict = attrgetter(FAULTS[fault])(rig)
    if fault.endswith("stalled"):
        inflict(length * 0.4, traffic.wait_for_replies)
    else:
        inflict(length * 0.4)


def _judge(rig, traffic, rounds, usages, patience, allowance):
    exchanges, arrivals, client = traffic.exchanges, rig.arrivals, rig.serve.connect()
    kills = {place for place, fault in enumerate(rounds) if fault == KILLS}
    return {
        "No unauthenticated request passes": checks.authentication(exchanges, arrivals),
        "The exact limit holds": checks.limit("exact", exchanges, arrivals),
        "The leased limit holds": checks.limit("leased", exchanges, arrivals, rig.store.outages),
        "No admin write is lost": checks.admin_writes(traffic, client),
        "No task is lost": checks.tasks(traffic, client, patience),
        "No reply is late": checks.deadlines(exchanges, allowance),
        "Memory stays flat": checks.growth(usages, "megabytes", checks.MORE_MEGABYTES),
        "Sockets stay flat": checks.growth(usages, "sockets", checks.MORE_SOCKETS),
        "Every status is an expected one": checks.statuses(exchanges, kills),
        "Failover hides every fault": checks.failover(exchanges, rig.at_spare),
        "All is served in the end": checks.recovery(exchanges),
    }


def report(outcome):
    """Prints the tables, and gives the exit status."""
    print("| Fault | Requests | Failed | Slowest | Most MB | Most sockets |\n| --- | --- | --- | --- | --- | --- |")
    for place, (fault, usage) in enumerate(zip(outcome.rounds, outcome.usages, strict=True)):
        sent = [each for each in outcome.exchanges if each.round == place]
        failed = sum(each.status not in KINDS[each.kind].served for each in sent)
        slowest, (megabytes, sockets) = max(each.seconds for each in sent), map(max, zip(*usage.values(), strict=True))
        print(f"| {fault} | {len(sent):,} | {failed:,} | {slowest:.2f} s | {megabytes:.1f} | {sockets} |")
    print("\n| Check | Holds | Figures |\n| --- | --- | --- |")
    for name, verdict in outcome.verdicts.items():
        print(f"| {name} | {'Yes' if verdict.holds else '**No**'} | {verdict.figures} |")
    print(f"\n{len(outcome.exchanges):,} requests. {outcome.workers_ended} workers ended and were replaced.")
    return 0 if all(verdict.holds for verdict in outcome.verdicts.values()) else 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=100_000)
    parser.add_argument("--seconds", type=float, default=240, help="the time over which they are spread")
    sys.exit(report(soak(**vars(parser.parse_args()))))
