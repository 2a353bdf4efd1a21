"""Protobuf's own json_format is the reference."""

import json
import random

import pytest
from google.protobuf import descriptor_pb2, json_format

from gatelet.http import exact_json
from gatelet.schema import plain_json
from gatelet.schema.description import Description
from gatelet.schema.errors import Unfit
from gatelet.schema.json_reader import JsonReader
from gatelet.schema.json_writer import JsonWriter
from tests.backends.grpc_server import Proto

SCALARS = {
    **{kind: [0, 1, -1, 2**31 - 1, -(2**31)] for kind in ("int32", "sint32", "sfixed32")},
    **{kind: ["0", "-1", str(2**63 - 1), str(-(2**63))] for kind in ("int64", "sint64", "sfixed64")},
    **{kind: [0, 2**32 - 1] for kind in ("uint32", "fixed32")},
    **{kind: ["0", str(2**64 - 1)] for kind in ("uint64", "fixed64")},
    "double": [0, 0.1, -1e300, 5e-324, "NaN", "Infinity", "-Infinity"],
    "float": [0, 0.1, 16777216, 1.0000001, 3.4e38, 1e-30, "NaN", "-Infinity"],
    "bool": [True, False],
    "string": ["", "å\u2028\U0001f697", "\0"],
    "bytes": ["", "AA==", "+/+/"],
    "Colour": ["NONE", "RED", 7],
}
WELL_KNOWN = {
    "Timestamp": ["0001-01-01T00:00:00Z", "1969-12-31T23:59:59.500Z", "9999-12-31T23:59:59.999999999Z"],
    "Duration": ["0s", "-0.500s", "1.000001s", "315576000000s"],
    "FieldMask": ["", "a,bC.dE"],
    "Struct": [{}, {"a": None, "b": [1.5, {"c": []}]}],
    "Value": [True, "x", 3, {}, [], [None]],
    "ListValue": [[], [[], {}]],
    "Empty": [{}],
    "Any": [
        {},
        {"@type": "type.googleapis.com/t.All", "oneInt64": "5"},
        {"@type": "example.com/google.protobuf.Duration", "value": "2s"},
        {"@type": "x/google.protobuf.Any", "value": {"@type": "x/google.protobuf.Value", "value": None}},
    ],
    **{f"{kind}Value": SCALARS[kind.lower()] for kind in ("Double", "Float", "Int64", "UInt64", "Int32", "UInt32")},
    **{f"{kind}Value": SCALARS[kind.lower()] for kind in ("Bool", "String", "Bytes")},
}
VALUES = SCALARS | {f"google.protobuf.{name}": values for name, values in WELL_KNOWN.items()}
SHAPES = {"one": "{}", "many": "repeated {}", "named": "map<string, {}>", "maybe": "optional {}"}


def short(kind):
    return kind.rpartition(".")[2].lower()


@pytest.fixture(scope="module")
def proto(tmp_path_factory):
    fields = [
        f"{form.format(kind)} {shape}_{short(kind)}" for kind in [*VALUES, "All"] for shape, form in SHAPES.items()
    ]
    fields += ["map<bool, string> by_bool", "map<sint64, string> by_number"]
    imports = ("any", "duration", "empty", "field_mask", "struct", "timestamp", "wrappers")
    file = tmp_path_factory.mktemp("proto") / "all.proto"
    file.write_text(
        'syntax = "proto3"; package t;'
        + "".join(f'import "google/protobuf/{name}.proto";' for name in imports)
        + "enum Colour { NONE = 0; RED = 1; } message All {"
        + "".join(f"{field} = {number};" for number, field in enumerate(fields, 1))
        + 'oneof side { string left = 900; All right = 901; } string renamed = 902 [json_name = "@id"]; }'
    )
    return Proto(file)


def read(proto, text):
    return JsonReader().read(proto.All.DESCRIPTOR, exact_json.loads(text))


def made_up(chance, depth=0):
    members = {"by_bool": {"true": "a"}, "byNumber": {"-9007199254740993": "b"}, "@id": "c"} if depth else {}
    for kind in chance.sample([*VALUES, *["All"] * (depth < 2)], 8):
        shape = chance.choice([*SHAPES])
        values = [made_up(chance, depth + 1) if kind == "All" else chance.choice(VALUES[kind]) for _ in range(2)]
        value = {"many": values, "named": dict(zip("ab", values, strict=True))}.get(shape, values[0])
        members[chance.choice([f"{shape}_{short(kind)}", f"{shape}{short(kind).capitalize()}"])] = value
    return members


@pytest.mark.parametrize("options", [{}, {"defaults": True, "proto_names": True}])
def test_every_type_in_every_shape_maps_as_protobuf_maps_it(proto, options):
    chance, writer = random.Random(7), JsonWriter(**options)
    theirs = {"always_print_fields_with_no_presence": bool(options), "preserving_proto_field_name": bool(options)}
    for _ in range(300):
        text = json.dumps(made_up(chance))
        expected = json_format.Parse(text, proto.All(), descriptor_pool=proto.pool)

        assert read(proto, text).SerializeToString(deterministic=True) == expected.SerializeToString(deterministic=True)
        assert writer.write(expected) == json_format.MessageToDict(expected, descriptor_pool=proto.pool, **theirs), text


@pytest.mark.parametrize(
    ("given", "written"),
    [
        ('{"oneUint64": 18446744073709551615}', {"oneUint64": "18446744073709551615"}),
        ('{"oneInt64": 9007199254740993.0}', {"oneInt64": "9007199254740993"}),
        ('{"oneInt64": "9.007199254740993e15"}', {"oneInt64": "9007199254740993"}),
        ('{"oneInt32": "-7", "oneDouble": "1e2"}', {"oneInt32": -7, "oneDouble": 100}),
        ('{"oneBytes": "-_8"}', {"oneBytes": "+/8="}),
        ('{"oneColour": 1, "oneAll": null, "manyBool": null}', {"oneColour": "RED"}),
        ('{"oneValue": null, "left": null, "right": {}}', {"oneValue": None, "right": {}}),
        ('{"oneTimestamp": "2026-01-01t01:00:00.1+01:00"}', {"oneTimestamp": "2026-01-01T00:00:00.100Z"}),
        ('{"oneFieldmask": "post_code,*"}', {"oneFieldmask": "postCode,*"}),
        ('{"oneFloat": 3.4028235e38}', {"oneFloat": 3.4028235e38}),
    ],
)
def test_other_spellings_give_the_exact_value(proto, given, written):
    assert JsonWriter().write(read(proto, given)) == written


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ("[]", "The message must be an object."),
        ('{"oneInt32": 2147483648}', "oneInt32 must be a whole number from -2147483648 to 2147483647"),
        ('{"oneInt64": true}', "oneInt64 must be a whole number"),
        ('{"oneInt64": " 1"}', "oneInt64 must be a whole number"),
        ('{"oneInt64": "1_0"}', "oneInt64 must be a whole number"),
        ('{"oneInt64": "1e99999999999999999999"}', "oneInt64 must be a whole number"),
        ('{"oneInt64": 1e-999999999}', "oneInt64 must be a whole number"),
        ('{"oneInt64": 9007199254740993.5}', "oneInt64 must be a whole number"),
        ('{"oneFloat": 1e39}', "oneFloat is too large for a float"),
        ('{"oneDouble": 1e999}', "oneDouble is too large for a double"),
        ('{"oneDouble": "nan"}', "oneDouble must be a number"),
        ('{"oneBool": "true"}', "oneBool must be true or false"),
        ('{"oneBytes": "a"}', "oneBytes must be base64"),
        ('{"oneColour": "BLUE"}', "oneColour must be one of NONE, RED."),
        ('{"oneColour": "RED\\u0000x"}', "oneColour must be one of NONE, RED."),
        ('{"manyString": [null]}', "manyString[0] must be a string"),
        ('{"manyInt32value": [null]}', "manyInt32value[0] must not be null"),
        ('{"manyAll": {}}', "manyAll must be a list"),
        ('{"byBool": {"yes": ""}}', "byBool.yes must be true or false"),
        ('{"left": "", "right": {}}', "right cannot be given together with left"),
        ('{"one_bool": true, "oneBool": true}', "one_bool is also given as oneBool"),
        ('{"oneAll": {"namedAll": {"k": {"x": 1}}}}', "oneAll.namedAll.k.x does not exist"),
        ('{"oneTimestamp": "2026-02-30T00:00:00Z"}', "oneTimestamp must be a Timestamp"),
        ('{"oneTimestamp": "0001-01-01T00:00:00+01:00"}', "oneTimestamp must be a Timestamp"),
        ('{"oneDuration": "315576000001s"}', "oneDuration must be a Duration"),
        ('{"oneStruct": []}', "oneStruct must be an object"),
        ('{"oneAny": {"@type": "x/t.Nothing"}}', "oneAny.@type must name a message type"),
        ('{"oneAny": {"@type": "x/t.All\\u0000"}}', "oneAny.@type must name a message type"),
        ('{"oneAll":' * 66 + "{}" + "}" * 66, "is nested more than 64 levels deep"),
        ('{"oneValue":' + "[" * 40 + "]" * 40 + "}", "is nested more than 64 levels deep"),
    ],
)
def test_a_value_that_does_not_fit_names_its_field(proto, given, complaint):
    with pytest.raises(Unfit) as refusal:
        read(proto, given)

    assert complaint in str(refusal.value)


def test_proto2_has_closed_enums_and_extensions(tmp_path):
    (tmp_path / "old.proto").write_text("""
        syntax = "proto2"; package t;
        enum Colour { RED = 1; }
        message All { optional Colour colour = 1; extensions 10 to 20; }
        extend All { optional int64 stamp = 10; repeated All more = 11; }""")
    old = Proto(tmp_path / "old.proto")
    value = {"colour": "RED", "[t.stamp]": "5", "[t.more]": [{"[t.stamp]": "0"}]}

    assert JsonWriter().write(read(old, json.dumps(value))) == value
    with pytest.raises(Unfit, match="colour must be one of RED"):
        read(old, '{"colour": 2}')


def test_plain_json_comes_out_as_it_went_in():
    field = descriptor_pb2.FieldDescriptorProto
    fields = [
        field(name="id", type=field.TYPE_INT64),
        field(name="nick_name", json_name="nick-name", type=field.TYPE_STRING),
        field(name="tags", type=field.TYPE_STRING, label=field.LABEL_REPEATED),
        field(name="price", type=field.TYPE_DOUBLE),
        field(name="free", type=field.TYPE_MESSAGE, type_name=plain_json.JSON),
        field(name=plain_json.OTHERS, type=field.TYPE_STRING),
    ]
    for number, each in enumerate(fields, 1):
        each.number, each.label = number, each.label
    file = descriptor_pb2.FileDescriptorProto(name="gatelet/shop.proto", dependency=[plain_json.JSON_FILE])
    file.message_type.add(name="Pet", field=fields)
    kind = Description.of([plain_json.json_file(), file], {}).pool.FindMessageTypeByName("Pet")
    text = b'{"id":9007199254740993,"price":10,"free":[0.10000000000000000001],"nick-name":null,"tags":[],"new":{}}'

    pet = JsonReader().read(kind, exact_json.loads(text))

    assert exact_json.dumps(JsonWriter().write(pet)) == text
    pet.others_ = '{"nick-name": 5, "id": null}'
    assert JsonWriter().write(pet).keys() == {"id", "price", "free"}
    assert JsonWriter().write(pet)["id"] == 2**53 + 1
