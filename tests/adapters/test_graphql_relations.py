"""Relations, and the calls that they share."""

import asyncio
import gc
import threading

import pytest

from gatelet import Problem
from gatelet.adapters import GraphQL, Relation
from gatelet.config.options import ConfigError
from gatelet.intermediaries import Filter, Hide, PerMethod
from tests.backends.logbook import LONG_ID
from tests.support.events import public
from tests.support.graphql import data, error, post, schema_of, signatures

RELATIONS = {
    "logbook.v1.Car.trips": Relation("logbook.v1.Logbook.ListTrips", {"car_id": "id"}, pick="trips"),
    "Trip.car": Relation("GetCar", {"id": "carId"}),
    "Trip.speeds": Relation("ReplayTrip", {"name": "name"}, pick="speed_kmh"),
    "Trip.later": Relation("ListTrips", {"car_id": "car_id", "period.start_time": "start_time"}, pick="trips"),
    "Car.formerModels": Relation("ListCars", {"ids": "replaces.id"}, pick="cars"),
}
ITEMS = """message Item { int32 n = 1; string code = 2; } message Items { repeated Item items = 1; }
service S {
  rpc List(Item) returns (Items) { option (google.api.http) = {get: "/items"}; }
  rpc Get(Item) returns (Item) { option (google.api.http) = {get: "/item"}; }
}"""


@pytest.fixture
def route(logbook):
    return public(GraphQL(logbook.service, relations=RELATIONS))


@pytest.fixture
def items(grpc_backend):
    """A route on which `list(n: 3)` has the items 1 to 3, and each has a `twin` that `get` gives."""

    def start(get, relation=None, **options):
        def listed(request, context):
            return backend.proto.Items(items=[{"n": n, "code": f"{n}x"[:n]} for n in range(1, request.n + 1)])

        backend = grpc_backend(ITEMS, List=listed, Get=lambda request, context: get(request))
        relations = {"Item.twin": relation or Relation("Get", {"n": "n"})}
        return public(GraphQL(backend.service, relations=relations, **options))

    return start


def called(logbook):
    return [seen.method for seen in logbook.seen]


def test_a_relation_is_a_field_that_a_method_supplies(route):
    assert data(route, "{ listCars { cars { trips { name } } } }")["listCars"]["cars"] == [
        {"trips": [{"name": "cars/1/trips/1"}, {"name": "cars/1/trips/2"}]},
        {"trips": [{"name": f"cars/{LONG_ID}/trips/3"}]},
    ]


def test_the_rest_of_the_request_are_its_arguments(route):
    assert signatures(schema_of(route).type_map["Car"])[-2] == (
        "trips(period: ListTripsRequestPeriodInput, purposes: [TripPurpose!], pageSize: Int): [Trip!]"
    )
    assert data(route, "{ getCar(id: 1) { trips(purposes: [PRIVATE]) { name } } }")["getCar"]["trips"] == [
        {"name": "cars/1/trips/2"}
    ]


def test_it_may_fill_a_nested_field_and_pick_from_a_stream(route):
    assert data(route, '{ getTrip(name: "cars/1/trips/2") { speeds later { name } } }')["getTrip"] == {
        "speeds": [40.1, 80.2, 120.3],
        "later": [{"name": "cars/1/trips/2"}],
    }


def test_with_no_value_to_go_by_it_is_null_and_calls_nothing(route, logbook):
    cars = data(route, "{ listCars { cars { formerModels { model } } } }")["listCars"]["cars"]
    query = """mutation {
      createTrip(carId: 1, trip: {convoy: [{key: "a", value: {}}]}) { convoy { value { trips { name } } } }
    }"""

    assert cars == [{"formerModels": None}, {"formerModels": [{"model": "Estate"}]}]
    assert data(route, query) == {"createTrip": {"convoy": [{"value": {"trips": None}}]}}
    assert called(logbook) == ["ListCars", "ListCars", "CreateTrip"]


def test_identical_reads_are_made_once_in_a_request_and_again_in_the_next(route, logbook):
    query = "{ getCar(id: 1) { trips { car { model } again: car { trips { name } } } } }"

    for _ in range(2):
        assert [trip["car"] for trip in data(route, query)["getCar"]["trips"]] == [{"model": "Estate"}] * 2

    assert called(logbook) == ["GetCar", "ListTrips"] * 2


def test_a_read_is_not_shared_across_a_mutation(route):
    create = "createTrip(carId: 1) { car { trips { name } } }"

    made = data(route, f"mutation {{ a: {create} b: {create} }}")

    assert [len(trip["car"]["trips"]) for trip in made.values()] == [3, 4]


def test_a_shared_failure_is_reported_at_each_field(route, logbook):
    answer = post(route, "{ a: getCar(id: 9) { id } b: getCar(id: 9) { id } }").json()

    assert sorted(each["path"] for each in answer["errors"]) == [["a"], ["b"]]
    assert called(logbook) == ["GetCar"]


def test_relations_resolve_together_up_to_the_concurrency(grpc_backend):
    together, running, peaks = threading.Barrier(3), set(), []

    async def count(call, next):
        running.add(call)
        peaks.append(len(running))
        try:
            return await next(call)
        finally:
            running.remove(call)

    def get(request, context):
        together.wait(20)
        return request

    backend = grpc_backend(ITEMS, Get=get, List=lambda *_: backend.proto.Items(items=[{"n": n} for n in range(1, 10)]))
    relations = {"Item.twin": Relation("Get", {"n": "n"})}
    route = public(GraphQL(PerMethod(backend.service, {"t.S.Get": [count]}), relations=relations, concurrency=3))

    assert data(route, "{ list { items { twin { n } } } }")["list"]["items"] == [
        {"twin": {"n": n}} for n in range(1, 10)
    ]
    assert max(peaks) == 3


def test_calls_beyond_the_limit_fail_and_the_others_are_kept(items):
    answer = post(items(lambda item: item, max_calls=3), "{ list(n: 3) { items { twin { n } } } }").json()

    assert answer["data"]["list"]["items"] == [{"twin": {"n": 1}}, {"twin": {"n": 2}}, {"twin": None}]
    assert [(each["message"], each["extensions"]["code"]) for each in answer["errors"]] == [
        ("The query needs more than 3 calls. Ask for less.", "RESOURCE_EXHAUSTED")
    ]


def test_errors_beyond_a_hundred_are_only_counted(items):
    answer = post(items(lambda item: item, max_calls=1), "{ list(n: 150) { items { twin { n } } } }").json()

    assert answer["data"]["list"]["items"] == [{"twin": None}] * 150
    assert (len(answer["errors"]), answer["errors"][-1]["message"]) == (
        101,
        "50 more fields have failed, and are null.",
    )


def test_every_top_level_failure_is_listed_and_the_first_hundred_have_details(route):
    aliases = " ".join(f"a{number}: getCar(id: 9) {{ id }}" for number in range(102))

    errors = post(route, f"{{ {aliases} }}").json()["errors"]

    assert ["details" in each["extensions"] for each in errors] == [True] * 100 + [False] * 2


@pytest.mark.filterwarnings("error")
def test_running_out_of_cost_among_relations_ends_them_all_with_one_error(items):
    route = items(lambda item: item, max_cost=150)

    answer = post(route, "{ list(n: 60) { items { twin { n twin { n } } } } }").json()
    gc.collect()  # Of any coroutine that was left behind.

    assert (answer["data"], [each["path"] for each in answer["errors"]]) == ({"list": None}, [["list"]])


def test_text_and_whole_numbers_stand_for_each_other(items):
    to_text = items(lambda item: item, Relation("Get", {"code": "n"}))
    assert data(to_text, "{ list(n: 1) { items { twin { code } } } }")["list"]["items"] == [{"twin": {"code": "1"}}]

    to_number = items(lambda item: item, Relation("Get", {"n": "code"}))
    answer = post(to_number, "{ list(n: 2) { items { twin { n } } } }").json()
    assert answer["data"]["list"]["items"] == [{"twin": {"n": 1}}, {"twin": None}]
    assert answer["errors"][0]["message"].startswith("The field n must be a whole number")


@pytest.mark.parametrize(
    ("failure", "extensions"),
    [
        (Problem(429, "Too many.", headers={"retry-after": "7"}), {"code": "RESOURCE_EXHAUSTED", "retry_after": 7}),
        (Problem(503, "Away.", cause="db.internal is down"), {"code": "UNAVAILABLE"}),
        (KeyError("db.internal"), {"code": "INTERNAL"}),
    ],
)
def test_a_methods_policies_guard_its_relation_and_their_causes_stay_in_the_log(logbook, log, failure, extensions):
    async def refuse(call, next):
        raise failure

    route = public(GraphQL(PerMethod(logbook.service, {"logbook.v1.Logbook.ListTrips": [refuse]}), relations=RELATIONS))

    response = post(route, "{ getCar(id: 1) { model trips { name } } }")

    assert response.json()["data"] == {"getCar": {"model": "Estate", "trips": None}}
    assert response.json()["errors"][0]["extensions"] == {**extensions, "status": getattr(failure, "status", 500)}
    assert "db.internal" not in response.text
    assert ("db.internal" in log.getvalue()) == ("retry_after" not in extensions)


def test_no_call_outlives_a_request_that_runs_out_of_time(logbook):
    ended = []

    async def hang(call, next):
        try:
            await asyncio.Event().wait()
        finally:
            ended.append(call.rpc.name)

    route = public(GraphQL(PerMethod(logbook.service, {"*": [hang]})), timeout=0.5)

    assert error(route, "{ a: getCar(id: 1) { id } b: getCar(id: 2) { id } }")["extensions"]["status"] == 504
    assert ended == ["logbook.v1.Logbook.GetCar"] * 2


@pytest.mark.parametrize(
    "hidden", ["Logbook.ListTrips", "Car.id", "ListTripsRequest.car_id", "ListTripsResponse.trips", "Trip"]
)
def test_a_relation_that_uses_anything_hidden_is_absent(logbook, hidden):
    route = public(GraphQL(Filter(logbook.service, {f"logbook.v1.{hidden}": Hide()}), relations=RELATIONS))

    assert "trips" not in schema_of(route).type_map["Car"].fields


@pytest.mark.parametrize(
    ("key", "method", "arguments", "pick", "advice"),
    [
        ("trips", "ListTrips", {}, None, 'Name a type and its new field, such as "User.posts".'),
        ("Car.my-trips", "ListTrips", {}, None, "Name a type and its new field"),
        ("logbook.v1.Cra.trips", "ListTrips", {}, None, "Did you mean logbook.v1.Car?"),
        ("Car.model", "ListTrips", {}, None, "logbook.v1.Car has a field model already."),
        ("Car.trips", "ListTrip", {}, None, "no method by the name ListTrip. Did you mean ListTrips?"),
        ("Car.trips", "CreateTrip", {}, None, "so it must be bound to GET"),
        ("Car.trips", "ListTrips", {"car": "id"}, None, "ListTripsRequest has no field car. Did you mean car"),
        ("Car.trips", "ListTrips", {"car_id": "number"}, None, "Car has no field number. Its fields are id, model,"),
        ("Car.trips", "ListTrips", {"car_id": "id.low"}, None, "Car.id is not one object, so it has no field low."),
        ("Car.trips", "ListTrips", {"car_id": "fuel"}, None, "cannot take the value of logbook.v1.Car.fuel"),
        ("Trip.cars", "GetCar", {"id": "tags"}, None, "cannot take the value of logbook.v1.Trip.tags"),
        ("Car.trips", "ListTrips", {}, "trip", "Did you mean trips?"),
        ("Car.trips", "ListTrips", {}, "trips.name", "trips is not one object"),
        ("Car.trips", "ListTrips", ["car_id"], None, 'such as {"user_id": "id"}.'),
    ],
)
def test_a_faulty_relation_is_reported_with_its_fix(logbook, key, method, arguments, pick, advice):
    with pytest.raises(ConfigError) as caught:
        GraphQL(logbook.service, relations={key: Relation(method, arguments, pick=pick)})

    assert advice in str(caught.value)
    assert caught.value.mistakes[0].file == __file__


def test_one_field_cannot_be_declared_twice(logbook):
    with pytest.raises(ConfigError, match=r"logbook\.v1\.Car\.trips is the same field"):
        GraphQL(logbook.service, relations={**RELATIONS, "Car.trips": Relation("ListTrips", {})})
