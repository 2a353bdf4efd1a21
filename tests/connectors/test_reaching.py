"""Through a real forward proxy, and over TLS with a private authority."""

import base64
import gzip
import socket
import ssl
import subprocess
import sys

import pytest
import trustme

from gatelet import ConfigError, Secret
from gatelet.connectors import CircuitBreaker, Http, Proxy, Tls
from gatelet.http.basic_credentials import basic_authorization
from gatelet.wire.trust import own_context, public_trust
from tests.backends.scripted import reply
from tests.support.events import call, public
from tests.support.servers import eventually, free_port

AUTHORITY = trustme.CA()
CA = AUTHORITY.cert_pem.bytes().decode()


def server_tls(*, demand_certificate=False):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    AUTHORITY.issue_cert("127.0.0.1").configure_cert(context)
    if demand_certificate:
        AUTHORITY.configure_trust(context)
        context.verify_mode = ssl.CERT_REQUIRED
    return context


@pytest.fixture(scope="module")
def proxy_url(tmp_path_factory):
    """proxy.py, which wants the name "gate" and the password "way"."""
    port = free_port()
    options = f"--hostname 127.0.0.1 --port {port} --basic-auth gate:way --threaded --num-acceptors 1 --log-level c"
    command = [sys.executable, "-m", "proxy", *options.split(), "--data-dir", str(tmp_path_factory.mktemp("proxy"))]

    def is_up():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(command) as process:
        try:
            eventually(is_up, 60)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()


@pytest.fixture
def proxy(proxy_url, monkeypatch):
    monkeypatch.setenv("PROXY_PASSWORD", "way")
    return Proxy(proxy_url, username="gate", password=Secret("PROXY_PASSWORD"))


def choosing(url, password=None):
    headers = {"x-proxy-host": "127.0.0.1", "x-proxy-port": url.rpartition(":")[2]}
    return headers | ({"proxy-authorization": basic_authorization("gate", password)} if password else {})


@pytest.mark.parametrize("secure", [False, True])
def test_a_request_passes_through_the_proxy_and_its_password_does_not(scripted, proxy, proxy_url, secure):
    backend = scripted(tls=server_tls() if secure else None)
    route = public(Http(backend.url, proxy=proxy, tls=Tls(ca=CA)))

    assert [call(route, "POST", "/a?b=%7e", body=b"c").text for _ in range(2)] == ["ok", "ok"]
    assert (backend.last.target, backend.last.body) == ("/a?b=%7e", b"c")
    assert len(backend.connections) == (1 if secure else 2)
    assert "proxy-authorization" not in backend.last.headers

    # Nor does the connection that it opened serve a route that lacks it.
    refused = call(public(Http(backend.url, proxy=proxy_url, tls=Tls(ca=CA))))
    assert (refused.status, refused.json()["detail"], len(backend.seen)) == (502, "The proxy refused the request.", 2)


def test_tls_is_verified_inside_a_tunnel(scripted, proxy):
    backend = scripted(tls=server_tls())
    assert (call(public(Http(backend.url, proxy=proxy))).status, backend.seen) == (502, [])


@pytest.mark.parametrize("secure", [False, True])
def test_a_client_may_choose_a_listed_proxy_and_bring_its_own_password(scripted, proxy_url, store, log, secure):
    backend = scripted(tls=server_tls() if secure else None)
    to = Http(backend.url, allowed_proxies=[proxy_url], tls=Tls(ca=CA), breaker=CircuitBreaker(errors=1))
    sent = [choosing(proxy_url, "way"), choosing(proxy_url, "wrong"), choosing(proxy_url), {}]

    assert [call(public(to), headers=headers).status for headers in sent] == [200, 502, 502, 200]
    assert not any("proxy" in name for seen in backend.seen for name in seen.headers)


def test_a_client_cannot_name_a_proxy_of_its_own(scripted, proxy):
    backend, own = scripted(), scripted()
    assert call(public(Http(backend.url, allowed_proxies=[proxy])), headers=choosing(own.url)).status == 403
    assert call(public(Http(backend.url)), headers=choosing(own.url)).status == 200
    assert (own.connections, len(backend.seen)) == ([], 1)


def test_a_clients_password_goes_only_to_a_proxy_that_it_chose(scripted):
    proxy = scripted()
    call(public(Http("http://orders.test/v1", proxy=proxy.url)), "GET", "/a", {"proxy-authorization": "Basic eDp5"})
    assert (proxy.last.target, "proxy-authorization" in proxy.last.headers) == ("http://orders.test/v1/a", False)


def test_a_post_that_a_proxy_has_read_is_not_sent_again(scripted):
    proxy = scripted(reply(407))
    assert (call(public(Http("http://orders.test", proxy=proxy.url, retries=2)), "POST").status, len(proxy.seen)) == (
        502,
        1,
    )


def test_a_client_certificate_is_presented_by_its_own_route_only(scripted, monkeypatch, tmp_path):
    backend, issued = scripted(tls=server_tls(demand_certificate=True)), AUTHORITY.issue_cert("gateway.test")
    monkeypatch.setenv("CLIENT_KEY", issued.private_key_pem.bytes().decode().replace("\n", "\\n"))
    (tmp_path / "ca.pem").write_text("# Åsa's authority\r\n" + CA.replace("\n", "\r\n"), "utf-16")
    tls = Tls(ca=str(tmp_path / "ca.pem"), cert=issued.cert_chain_pems[0].bytes().decode(), key=Secret("CLIENT_KEY"))

    assert [call(public(Http(backend.url, tls=each))).status for each in (tls, Tls(ca=CA), None)] == [200, 502, 502]
    monkeypatch.setenv("CLIENT_KEY", "not a key")
    assert call(public(Http(backend.url, tls=tls))).status == 500


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"ca": "absent.pem"}, "no file absent.pem"),
        ({"ca": "-----BEGIN nonsense"}, "no certificate"),
        ({"cert": CA}, "cert and key"),
        ({"cert": CA, "key": "-----BEGIN PRIVATE KEY"}, "belongs in a Secret"),
    ],
)
def test_unusable_tls_options_are_refused(options, advice):
    with pytest.raises(ConfigError, match=advice):
        Tls(**options)


@pytest.mark.parametrize(("forward", "arrived"), [(True, "phone"), (False, None)])
def test_the_user_agent_can_be_withheld(backend, forward, arrived):
    call(public(Http(backend.url, forward_user_agent=forward)), headers={"user-agent": "phone"})
    assert backend.last.headers.get("user-agent") == arrived


def test_a_download_passes_as_a_file_or_as_base64_text(scripted):
    file, about = bytes(range(256)), {"Content-Type": "application/pdf", "Content-Disposition": "attachment"}
    backend = scripted(
        reply(200, file, about), reply(200, gzip.compress(file), about | {"Content-Encoding": "gzip"}), reply(404, "no")
    )
    as_file, as_text = call(public(Http(backend.url))), call(public(Http(backend.url, download="base64")))

    assert (as_file.body, as_file.headers["content-disposition"]) == (file, "attachment")
    assert (as_text.body, as_text.media_type) == (base64.b64encode(file), "text/plain")
    assert as_text.headers["x-original-content-type"] == "application/pdf"
    assert call(public(Http(backend.url, download="base64"))).text == "no"


@pytest.mark.parametrize("context", [public_trust, lambda: own_context(CA), lambda: own_context("")])
def test_certificates_are_judged_alike_on_every_python(context):
    flags = context().verify_flags

    assert (flags & ssl.VERIFY_X509_STRICT, flags & ssl.VERIFY_X509_PARTIAL_CHAIN) == (0, ssl.VERIFY_X509_PARTIAL_CHAIN)
