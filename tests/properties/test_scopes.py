"""Random nests of routes, back ends, addresses and methods, with concurrent callers, against a sequential model."""

import asyncio
import itertools
import json
import random
from typing import NamedTuple

import pytest
from hypothesis import strategies as st

from gatelet import Identity, Request, Route
from gatelet.adapters import Rest
from gatelet.compose import Backend, Batch, Compose
from gatelet.config.options import collecting_mistakes
from gatelet.connectors import Address, Http, Mock, OpenApi
from gatelet.intermediaries import PerMethod
from gatelet.policies import AnyOf, ApiKey, Authenticate, Ban, IpFilter, Jwt, Public, Quota, RateLimit, Require
from tests.backends.scripted import reply
from tests.support.openapi import document, operation, record, write_document
from tests.support.properties import for_all

USERS = (None, "admin", "admin", "ann", "bob")


@pytest.fixture(scope="module")
def spec(tmp_path_factory):
    paths = {"/x": {"get": operation("read", gives=record())}}
    return write_document(tmp_path_factory.mktemp("spec"), document(paths))


class Nest:
    """Each call has a trail, which names the branches that led to it. The trail decides which token each list finds."""

    def __init__(self, seed, url, spec):
        self._seed, self._url, self._spec = seed, url, spec
        self._chance, self._numbers = random.Random(seed), itertools.count()
        self.scopes = set()

    def route(self):
        """Gives the route, and a function that says which calls of a trail must and may arrive, and as whom."""
        policies, admit = self._list("route")
        is_batch = self._chance.random() < 0.5
        to, arrivals = self._batch() if is_batch else self._handler(depth=3)
        opening = [] if any(isinstance(policy, AnyOf | Authenticate) for policy in policies) else [Public()]
        return Route("/*", policies=[*opening, *policies], to=to), is_batch, _behind(admit, arrivals)

    def _list(self, scope):
        """Gives policies, and their model: a function from a trail and a user to the user who passes, if any does."""
        self.scopes.add(scope)
        number = next(self._numbers)
        verifies = self._chance.choice([None, "optional", "optional", "required"])
        wants_admin = self._chance.random() < 0.25

        def token(trail):
            return random.Random(f"{self._seed} {number} {trail}").choice(USERS)

        async def identify(request):
            await self._let_others_run()
            user = token(request.headers["x-trail"])
            return user and Identity(user=user, roles=[user])

        def admit(trail, user):
            found = token(trail) if verifies else None
            user = found or user
            is_refused = (verifies == "required" and not found) or (wants_admin and user != "admin")
            return [] if is_refused else [user]

        policies = {None: [], "optional": [AnyOf(identify, anonymous=True)], "required": [Authenticate(identify)]}
        listed = policies[verifies] + [Require(roles=["admin"])] * wants_admin
        for _ in range(2):
            listed.insert(self._chance.randint(0, len(listed)), self._pause())
        return listed, admit

    def _pause(self):
        async def pause(request, next):
            await self._let_others_run()
            return await next(request)

        pause.outermost = self._chance.random() < 0.3
        return pause

    async def _let_others_run(self):
        for _ in range(self._chance.randrange(6)):
            await asyncio.sleep(0)

    def _handler(self, depth):
        build = self._chance.choice([self._composition, self._composition, self._method, self._addresses])
        return build(depth) if depth else self._addresses(depth)

    def _backend(self, depth):
        policies, admit = self._list("back end")
        to, arrivals = self._handler(depth - 1)
        return Backend(to, policies=policies), _behind(admit, arrivals)

    def _composition(self, depth):
        async def fan_out(request, inner):
            trails = (f"{request.headers['x-trail']}.{branch}" for branch in "ab")
            await asyncio.gather(*(inner.get("/x", headers={"x-trail": trail}, optional=True) for trail in trails))
            return {}

        backend, arrivals = self._backend(depth)
        return Compose(fan_out, inner=backend), _branching("ab", arrivals)

    def _batch(self):
        backend, arrivals = self._backend(depth=3)
        return Batch(backend), _branching("123", arrivals)

    def _method(self, depth):
        policies, admit = self._list("method")
        to, arrivals = self._handler(depth - 1)
        return Rest(PerMethod(OpenApi(self._spec, to), {"*": policies})), _behind(admit, arrivals)

    def _addresses(self, depth):
        """Both fail, so each is tried, in either order, unless the other has refused the call first."""
        lists = {f"/{next(self._numbers)}": self._list("address") for _ in range(2)}

        def arrivals(trail, user):
            passed = [(trail, f"{base}/x", who) for base, (_, admit) in lists.items() for who in admit(trail, user)]
            return Arrivals(must=passed if len(passed) == len(lists) else [], may=passed)

        addresses = (Address(self._url + base, policies=policies) for base, (policies, _) in lists.items())
        return Http(*addresses, failover=1), arrivals


class Arrivals(NamedTuple):
    must: list
    may: list

    @classmethod
    def of_all(cls, each):
        each = list(each)
        return cls([call for one in each for call in one.must], [call for one in each for call in one.may])


def _behind(admit, arrivals):
    return lambda trail, user: Arrivals.of_all(arrivals(trail, passed) for passed in admit(trail, user))


def _branching(branches, arrivals):
    return lambda trail, user: Arrivals.of_all(arrivals(f"{trail}.{branch}", user) for branch in branches)


def request_of(trail, is_batch):
    if not is_batch:
        return Request("GET", "/x", headers={"x-trail": trail})
    items = [{"method": "GET", "path": "/x", "headers": {"x-trail": f"{trail}.{branch}"}} for branch in "123"]
    return Request("POST", "/", headers={"x-trail": trail}, body=json.dumps(items))


async def test_each_call_arrives_as_its_own_caller_and_past_every_guard(scripted, spec):
    backend = scripted(reply(503))
    clients = ["p", "q", "r"]
    scopes, users = set(), set()
    for seed in range(60):
        nest = Nest(seed, backend.url, spec)
        route, is_batch, arrivals = nest.route()
        backend.seen.clear()

        await asyncio.gather(*(route.handle(request_of(trail, is_batch)) for trail in clients))

        arrived = [(seen.headers["x-trail"], seen.target, seen.headers.get("x-gatelet-user")) for seen in backend.seen]
        expected = Arrivals.of_all(arrivals(trail, None) for trail in clients)
        assert set(expected.must) <= set(arrived) <= set(expected.may), seed
        assert len(arrived) == len(set(arrived)), seed
        scopes |= nest.scopes
        users |= {user for _, _, user in arrived}
    assert (scopes, users) == ({"route", "back end", "address", "method"}, set(USERS))


def own(attributes):
    async def mine(request, next):
        return await next(request)

    vars(mine).update(dict.fromkeys(attributes, True))
    return mine


OFFERED = ["reads_identity", "authorizes", "answers_early", "answers_again", "outermost"]
AUTHENTICATORS = [ApiKey(), Jwt("https://id.invalid", audience="api"), Authenticate(lambda request: None)]
GUARDS = [Require(), IpFilter(deny="192.0.2.0/24")]
COUNTERS = [RateLimit(1), RateLimit(1, by="user"), Quota(1, by="header:X-Api-Key"), Ban(errors=1, by="ip")]
policy_lists = st.lists(
    st.sampled_from([*AUTHENTICATORS, *GUARDS, *COUNTERS]) | st.sets(st.sampled_from(OFFERED), max_size=2).map(own),
    max_size=4,
)


def advice_for(build):
    with collecting_mistakes() as mistakes:
        build()
    return [mistake.advice for mistake in mistakes]


def can_answer_before_a_guard(policies):
    running = sorted(policies, key=lambda policy: not getattr(policy, "outermost", False))
    return any(
        getattr(first, "answers_early", False) and (second in AUTHENTICATORS or getattr(second, "authorizes", False))
        for first, second in itertools.combinations(running, 2)
    )


def test_a_list_is_accepted_or_refused_alike_in_every_scope(spec):
    service = OpenApi(spec, Mock())
    accepted = set()

    @for_all(policy_lists, examples=300)
    def judged_alike(policies):
        opening = [] if any(policy in AUTHENTICATORS for policy in policies) else [Public()]
        on_a_route = advice_for(lambda: Route("/", policies=[*opening, *policies], to=Mock()))

        assert advice_for(lambda: Backend(Mock(), policies=policies)) == on_a_route
        assert advice_for(lambda: Address("http://b.invalid", policies=policies)) == on_a_route
        assert advice_for(lambda: PerMethod(service, {"*": policies})) == on_a_route
        assert on_a_route or not can_answer_before_a_guard(policies)
        accepted.add(not on_a_route)

    judged_alike()
    assert accepted == {True, False}
