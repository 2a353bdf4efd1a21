"""Our signer gives what botocore's gives."""

from datetime import datetime
from unittest import mock
from urllib.parse import parse_qs, quote, urlencode, urlsplit

import botocore.credentials
from botocore.auth import SigV4Auth, SigV4QueryAuth
from botocore.awsrequest import AWSRequest
from hypothesis import strategies as st

from gatelet.aws.account import Credentials
from gatelet.aws.signing import Signer
from tests.support.properties import for_all

words = st.from_regex(r"[a-z][a-z0-9-]{0,12}", fullmatch=True)
tokens = st.from_regex(r"[A-Za-z0-9/+=]{1,60}", fullmatch=True)
credentials = st.builds(Credentials, st.from_regex(r"[A-Z0-9]{20}", fullmatch=True), tokens, st.none() | tokens)
hosts = st.builds("{}.example{}".format, words, st.sampled_from(["", ":8443"]))
segments = st.text(min_size=1, max_size=12).filter(lambda text: text.strip("."))
paths = st.lists(segments, max_size=4).map(lambda parts: "/" + "/".join(quote(part, safe="") for part in parts))
headers = st.dictionaries(words.map("x-test-{}".format) | st.just("content-type"), tokens, max_size=3)


def signer_at(moment, *arguments):
    seconds = datetime.fromisoformat(moment).timestamp()
    with mock.patch("time.time", return_value=seconds):
        return Signer(*arguments)


@for_all(credentials, words, words, hosts, paths, headers, st.binary(max_size=200), examples=200)
def test_a_post_is_signed_as_botocore_signs_it(keys, region, service, host, path, fields, body):
    theirs = AWSRequest("POST", f"https://{host}{path}", dict(fields), body)
    SigV4Auth(botocore.credentials.Credentials(*keys), service, region).add_auth(theirs)

    ours = signer_at(theirs.headers["x-amz-date"], keys, region, service).sign_post(host, path, fields, body)

    assert ours == {name.lower(): value for name, value in theirs.headers.items()}


@for_all(credentials, words, hosts, st.dictionaries(words, st.text(min_size=1), max_size=3), st.integers(1, 900))
def test_a_get_is_presigned_as_botocore_presigns_it(keys, region, host, parameters, seconds):
    request = AWSRequest("GET", f"https://{host}/?{urlencode(parameters, quote_via=quote)}")
    SigV4QueryAuth(botocore.credentials.Credentials(*keys), "elasticache", region, seconds).add_auth(request)
    theirs = parse_qs(urlsplit(request.url).query)

    ours = signer_at(theirs["X-Amz-Date"][0], keys, region, "elasticache").presign_get(host, parameters, seconds)

    assert parse_qs(ours) == theirs


def test_a_traceback_cannot_show_the_secret():
    assert repr(Credentials("id", "secret", "token")) == "<Credentials id>"
