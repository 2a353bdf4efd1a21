import html
import json
from urllib.parse import quote, quote_plus

import pytest

from gatelet import Secret
from gatelet.http import exact_json
from gatelet.telemetry.redaction import censored
from gatelet.transforms import xml_tree


@pytest.mark.parametrize("value", ["s3cret +/=é<&>'\"\\", " s3cret-1\n", "s3cret/1\r\ns3cret/2"])
@pytest.mark.parametrize(
    "spell",
    [
        str.strip,
        quote,
        quote_plus,
        repr,
        json.dumps,
        html.escape,
        xml_tree.escape,
        lambda text: quote(text, safe=""),
        lambda text: repr(text.encode()),
        lambda text: exact_json.dumps(text).decode(),
    ],
)
async def test_a_secret_is_cut_out_however_it_is_escaped(monkeypatch, value, spell):
    monkeypatch.setenv("WORD", value)

    text = censored(f"before {spell(await Secret('WORD').get())} after")

    assert ("s3cret" in text, text[:7], text[-6:]) == (False, "before ", " after")
