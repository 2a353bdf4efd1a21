import json
from xml.etree import ElementTree

import pytest

from gatelet import ConfigError
from gatelet.http.limits import NESTING
from gatelet.transforms import JsonToXml, XmlToJson

ODD = '<a b="\'">&amp; ]]> \t\r\n é😀'


@pytest.mark.parametrize(
    ("options", "xml", "value"),
    [
        ({}, "<n><t>x</t></n>", {"n": {"t": "x"}}),
        ({}, "<n><a>007</a><a> true </a><b/></n>", {"n": {"a": ["007", " true "], "b": ""}}),
        ({}, '<n id="1"><p unit="kg">2</p></n>', {"n": {"@id": "1", "p": {"@unit": "kg", "#text": "2"}}}),
        ({}, '<x:n xmlns:x="urn:x" xml:lang="sv"/>', {"x:n": {"@xmlns:x": "urn:x", "@xml:lang": "sv"}}),
        ({}, "<p>a <b>b</b> <i/></p>", {"p": {"#children": ["a ", {"b": "b"}, " ", {"i": ""}]}}),
        ({"ordered": True}, "<e><a/><b/><a/></e>", {"e": {"#children": [{"a": ""}, {"b": ""}, {"a": ""}]}}),
        ({"lists": ["i"]}, "<l><i>1</i></l>", {"l": {"i": ["1"]}}),
        ({"lists": ["i"]}, "<l><i>1</i><i>2</i></l>", {"l": {"i": ["1", "2"]}}),
        ({"lists": ["l/i"]}, "<r><l/><i>1</i></r>", {"r": {"l": {"i": []}, "i": "1"}}),
    ],
)
def test_each_form_converts_both_ways(answered, send, backend, options, xml, value):
    assert answered(XmlToJson(**options), xml).json() == value
    send(JsonToXml(), value)
    assert (backend.last.body.decode(), backend.last.headers["content-type"]) == (xml, "application/xml; charset=utf-8")


@pytest.mark.parametrize(
    ("options", "xml", "value"),
    [
        ({}, "<n>\n <!-- c --><?pi?>\n <t><![CDATA[<&>]]>&#229;&lt;</t>\n</n>", {"n": {"t": "<&>å<"}}),
        ({}, '<!DOCTYPE n SYSTEM "n.dtd"><n><![CDATA[&nbsp;]]></n>', {"n": "&nbsp;"}),
        ({"ordered": True}, "<e>\n <a/>\n</e>", {"e": {"#children": [{"a": ""}]}}),
        ({"lists": ["l/i"]}, "<l>\n</l>", {"l": {"i": []}}),
        ({"lists": ["l/i"]}, '<x:l xmlns:x="u"><x:i/></x:l>', {"x:l": {"@xmlns:x": "u", "x:i": [""]}}),
        ({"namespaces": "strip"}, '<x:n xmlns:x="u" x:a="1"><t xmlns="v">x</t></x:n>', {"n": {"@a": "1", "t": "x"}}),
        ({"namespaces": "strip"}, '<n xmlns:x="u" x:a="1" a="2"/>', {"n": {"@x:a": "1", "@a": "2"}}),
    ],
)
def test_what_is_not_data_is_left_out(answered, options, xml, value):
    assert answered(XmlToJson(**options), xml).json() == value


@pytest.mark.parametrize(
    "document",
    [
        '<!DOCTYPE n [<!ENTITY e "x">]><n>&e;</n>',
        '<!DOCTYPE n [<!ENTITY e SYSTEM "URL">]><n>&e;</n>',
        '<!DOCTYPE n [<!ENTITY % e SYSTEM "URL"> %e;]><n/>',
        '<!DOCTYPE n SYSTEM "URL"><n>&e;</n>',
        '<!DOCTYPE n SYSTEM "URL"><n a="&e;"/>',
    ],
)
@pytest.mark.parametrize("transform", [XmlToJson(on="request"), JsonToXml()], ids=repr)
def test_no_entity_is_expanded_fetched_or_lost(send, backend, transform, document):
    response = send(transform, document.replace("URL", backend.url).encode())
    assert (response.status, "entity 'e'" in response.text, backend.seen) == (400, True, [])


@pytest.mark.parametrize(
    ("options", "body", "xml"),
    [
        (
            {},
            '{"a": 1.10, "b": 9007199254740993, "c": false, "d": null}',
            "<root><a>1.10</a><b>9007199254740993</b><c>false</c><d/></root>",
        ),
        ({"root": "r"}, '{"å": 1}', "<r><å>1</å></r>"),
        ({"root": "r", "item": "i"}, "[1, [2]]", "<r><i>1</i><i><i>2</i></i></r>"),
        ({}, '{"a": [1, 2]}', "<root><a>1</a><a>2</a></root>"),
    ],
)
def test_json_gets_one_root_and_keeps_its_digits(answered, options, body, xml):
    assert answered(JsonToXml(on="response", **options), body).text == xml


def test_text_stays_text(send, backend):
    send(JsonToXml(), {"n": {"@a": ODD, "#text": ODD}})
    element = ElementTree.XML(backend.last.body)
    assert (element.text, element.attrib) == (ODD, {"a": ODD})


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        *(({"n": {key: 1}}, "not an XML name") for key in ("a b", "1st", "", "a><b", "@a b", "a:b:c", "a€", "a\n")),
        ({"n": {"x:a": 1}}, "prefix"),
        ({"n": "\x00"}, "U+0000"),
        ({"n": {"@a": [1]}}, "only text"),
    ],
)
def test_what_xml_cannot_hold_is_refused(send, value, cause):
    response = send(JsonToXml(), value)
    assert (response.status, cause in response.json()["detail"]) == (400, True)


def test_a_body_in_the_target_format_passes(answered):
    assert answered(XmlToJson(), '{"a": 1}', {"Content-Type": "application/hal+json"}).body == b'{"a": 1}'
    assert answered(JsonToXml(on="response"), "<a />", {"Content-Type": "text/xml"}).body == b"<a />"


def test_a_back_ends_errors_are_converted_too(answered):
    response = answered(XmlToJson(), "<error>No.</error>", {"Content-Type": "text/xml"}, 404)
    assert (response.status, json.loads(response.body)) == (404, {"error": "No."})


def test_the_back_end_may_answer_in_its_own_format(send, backend):
    send(XmlToJson(), headers={"accept": "application/json"})
    assert backend.last.headers["accept"] == "application/json, application/xml, text/xml"


@pytest.mark.parametrize(
    ("build", "advice"),
    [
        (lambda: XmlToJson(lists=["a//b"]), "names of elements"),
        (lambda: XmlToJson(lists=["a"], ordered=True), "one list"),
        (lambda: JsonToXml(root="a b"), "element's name"),
    ],
)
def test_a_mistake_comes_with_its_fix(build, advice):
    with pytest.raises(ConfigError, match=advice):
        build()


@pytest.mark.parametrize(
    "value", [{"@xmlns:a": "", "a:b": 1}, {"@xmlns:xml": "x"}, {"@xmlns:xmlns": "x"}, {"xmlns:a": 1}]
)
def test_prefixes_that_xml_forbids_are_refused(send, value):
    assert send(JsonToXml(), value).status == 400


def test_the_deepest_value_that_is_read_can_be_written(send, backend):
    send(JsonToXml(), b'{"a":' * NESTING + b"1" + b"}" * NESTING)
    assert backend.last.body == b"<a>" * NESTING + b"1" + b"</a>" * NESTING
