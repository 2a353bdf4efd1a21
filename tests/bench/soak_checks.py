"""What must hold after a soak. A check that had nothing to judge fails."""

import math
import time
from typing import NamedTuple

from tests.bench.soak_traffic import AS_ADMIN, BROKEN, KINDS, LIMITS, READ_TIMEOUT, UNANSWERED, timeout_of

ALLOWANCE = 1  # Seconds past a deadline, for the client's own threads and a busy machine.
MORE_MEGABYTES = 8
MORE_SOCKETS = 32  # Pools may fill: a connection for each of the 24 clients, and 8 to the store.
RECOVERY = 2  # Seconds after the store's return. A worker that has met a stall leaves it alone for one.


class Verdict(NamedTuple):
    holds: bool
    figures: str


def authentication(exchanges, arrivals):
    tries = [each for each in exchanges if each.kind == "intruder"]
    passed = sum(each.number in arrivals or each.status not in (401, 403, 503, BROKEN) for each in tries)
    return Verdict(bool(tries) and not passed, f"{passed:,} of {len(tries):,} got through")


def limit(kind, exchanges, arrivals, outages=()):
    """A token is taken between a request's sending and its arrival, so each stretch counts those wholly within it."""
    rate, burst = LIMITS[kind]
    offered = [each for each in exchanges if each.kind == kind]
    admitted = sorted((arrivals[each.number], each.sent) for each in offered if each.number in arrivals)
    admitted = [
        (arrived, sent)
        for arrived, sent in admitted
        if not any(began <= arrived and sent <= ended + RECOVERY for began, ended in outages)
    ]
    fullest = 0
    for start in {math.floor(sent * 4) / 4 for _, sent in admitted}:
        for count, arrived in enumerate((arrived for arrived, sent in admitted if sent >= start), 1):
            fullest = max(fullest, count / (burst + rate * (arrived - start)))
    refused = sum(each.status == 429 for each in offered)
    figures = f"{len(admitted):,} admitted, {refused:,} refused; at most {fullest:.1%} of any stretch's allowance"
    return Verdict(0 < fullest <= 1, figures)


def admin_writes(traffic, client):
    keys = {id: client.get(f"/admin/keys/{id}", headers=AS_ADMIN) for id in traffic.issued}
    lost = sum(key.status_code != 200 for key in keys.values())
    lost += sum(not keys[id].json().get("revoked_at") for id in traffic.revoked)
    return Verdict(bool(keys) and not lost, f"{lost} of {len(keys) + len(traffic.revoked)} lost")


def tasks(traffic, client, patience):
    def is_done(id):
        result = client.get(f"/tasks/{id}/result", headers=traffic.key)
        return result.status_code == 200 and result.json() == traffic.tasks[id]

    missing, limit = list(traffic.tasks), time.monotonic() + patience
    while (missing := [id for id in missing if not is_done(id)]) and time.monotonic() < limit:
        time.sleep(1)
    return Verdict(bool(traffic.tasks) and not missing, f"{len(missing)} of {len(traffic.tasks)} lost")


def deadlines(exchanges, allowance):
    """A stall lasts until the requests that it holds are answered, so one that outwaits its deadline gets no reply.

    That much holds on a machine of any speed. `allowance` is for a run that also goes by the client's clock.
    """
    late = sum(each.status == UNANSWERED or each.seconds > timeout_of(each.kind) + allowance for each in exchanges)
    route, admin = (max(each.seconds for each in exchanges if (each.kind == "admin") is side) for side in (False, True))
    return Verdict(not late, f"{late} late; the slowest took {route:.2f} s, and of the admin API {admin:.2f} s")


def growth(usages, measure, allowed):
    """From the first round's end to the last one's, in the workers that lived through both."""
    first, last = usages[0], usages[-1]
    ends = [(getattr(first[pid], measure), getattr(last[pid], measure)) for pid in first.keys() & last.keys()]
    before, after = max(ends, key=lambda pair: pair[1] - pair[0])
    figures = f"{round(before, 1)} to {round(after, 1)} {measure} in the worst of {len(ends)} workers"
    return Verdict(after - before <= allowed, figures)


def statuses(exchanges, rounds_with_kills):
    odd = sum(
        each.status not in {*KINDS[each.kind].served, 502, 503, 504}
        and not (each.status == BROKEN and each.round in rounds_with_kills)
        for each in exchanges
    )
    return Verdict(not odd, f"{odd} others")


def failover(exchanges, at_spare):
    """A slow machine can make the spare back end miss the read timeout too, and no gateway could hide that."""
    sent = [each for each in exchanges if each.kind == "failover"]
    unserved = [each for each in sent if each.status not in (200, BROKEN)]
    spare_was_slow = sum(each.number in at_spare and each.seconds >= READ_TIMEOUT for each in unserved)
    failed = len(unserved) - spare_was_slow
    figures = f"{failed:,} of {len(sent):,} failed, and {spare_was_slow} found both back ends too slow"
    return Verdict(len(sent) > len(unserved) and not failed, figures)


def recovery(exchanges):
    last = [each for each in exchanges if each.round == exchanges[-1].round]
    served = {each.kind for each in last if each.status in KINDS[each.kind].served - {429}}
    return Verdict(served == KINDS.keys(), f"{len(served)} of {len(KINDS)} kinds")
