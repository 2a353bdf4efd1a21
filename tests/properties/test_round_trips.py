import copy
import json
from decimal import Decimal
from xml.etree import ElementTree

from hypothesis import strategies as st

from gatelet import Response
from gatelet.http import exact_json
from gatelet.transforms import JsonToXml, XmlToJson
from tests.support.events import call, public
from tests.support.properties import for_all

names = st.sampled_from(["a", "b", "é", "a-b.c"])
in_xml = st.characters(min_codepoint=32, codec="utf-8", exclude_characters="\ufffe\uffff")
texts = st.lists(in_xml | st.sampled_from([*"<>&\"'\t\n\r ", "]]>", "&amp;"]), max_size=5).map("".join)
numbers = st.from_regex(r"-?(0|[1-9][0-9]{0,24})(\.[0-9]{1,24})?([eE][-+]?[0-9]{1,3})?", fullmatch=True)
json_texts = st.recursive(
    numbers | st.text(max_size=5).map(json.dumps) | st.sampled_from(["true", "null"]),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{' , '.join(items)}]")
        | st.lists(inner, max_size=3).map(
            lambda items: "{" + ",".join(f'"{n}":\n{v}' for n, v in enumerate(items)) + "}"
        )
    ),
    max_leaves=8,
)
# What XML can say: text, and objects of it in which a list has at least two members.
xml_values = st.recursive(
    texts,
    lambda inner: st.dictionaries(names, inner | st.lists(inner, min_size=2, max_size=3), min_size=1, max_size=3),
    max_leaves=8,
)


def element(name, attributes, text, children=()):
    made = ElementTree.Element(name, attributes)
    made.text = text
    for child, tail in children:
        made.append(copy.copy(child))
        made[-1].tail = tail
    return made


attributes = st.dictionaries(names, texts, max_size=2)
words = st.just("") | texts.filter(str.strip)  # Blanks alone between elements are indentation, which is left out.
elements = st.recursive(
    st.builds(element, names, attributes, texts),
    lambda inner: st.builds(element, names, attributes, words, st.lists(st.tuples(inner, words), max_size=3)),
    max_leaves=6,
)


async def mirror(request):
    return Response(200, request.body, headers={"content-type": request.headers["content-type"]})


def through(body, *policies):
    response = call(public(mirror, policies=policies), "POST", "/", {"content-type": "text/plain"}, body)
    assert response.status == 200, response.text
    return response.body


@for_all(json_texts)
def test_json_keeps_every_digit_and_character(text):
    again = exact_json.dumps(exact_json.loads(text))

    assert json.loads(again, parse_float=Decimal) == json.loads(text, parse_float=Decimal)


@for_all(names, xml_values)
def test_json_comes_back_from_its_xml(root, value):
    assert json.loads(through(json.dumps({root: value}).encode(), JsonToXml(), XmlToJson())) == {root: value}


@for_all(elements, st.sampled_from(["utf-8", "utf-16", "iso-8859-1"]))
def test_xml_in_any_encoding_comes_back_from_its_ordered_json(root, encoding):
    sent = ElementTree.tostring(root, encoding)

    back = through(sent, XmlToJson(on="request", ordered=True), JsonToXml(on="response"))

    assert ElementTree.canonicalize(back) == ElementTree.canonicalize(sent)


keys = names | st.sampled_from(
    ["@a", "@", "#text", "#children", "@xmlns", "@xmlns:x", "x:a", "@x:a", "xmlns:a", "1", ""]
)
any_values = st.recursive(
    st.none() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(keys, inner, max_size=3),
    max_leaves=6,
)


@for_all(any_values)
def test_any_json_becomes_well_formed_xml_or_is_refused(value):
    response = call(public(mirror, policies=[JsonToXml()]), "POST", body=json.dumps(value).encode())

    if response.status == 200:
        assert ElementTree.fromstring(response.body).tag
    else:
        assert (response.status, response.json()["detail"][:23]) == (400, "The request's body has ")
