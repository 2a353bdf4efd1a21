"""Which certificates a TLS connection trusts."""

import os
import ssl
from contextlib import suppress
from functools import cache
from pathlib import Path


def public_trust() -> ssl.SSLContext:
    """For a back end that names no CA of its own."""
    return trust_in(_public_bundle())


def load_public_trust() -> None:
    """Ahead of the first connection, which reports any failure."""
    with suppress(OSError):
        public_trust()


def trust_in(bundle: str | None) -> ssl.SSLContext:
    """Takes a file or a folder, or None for Mozilla's roots. Loading one is slow, so all its users share it."""
    return _shared(bundle or _mozillas_roots())


@cache
def _shared(bundle: str) -> ssl.SSLContext:
    return _loaded(bundle)


def own_context(ca: str) -> ssl.SSLContext:
    """A context that the caller may change. It trusts the PEM text `ca`, or without that the public roots."""
    if ca:
        return _lenient(ssl.create_default_context(cadata=ca))
    return _loaded(_public_bundle())


def _public_bundle() -> str:
    return os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR") or _mozillas_roots()


def _mozillas_roots() -> str:
    import certifi  # A route that makes no TLS connection should not wait for it to load.

    return certifi.where()


def _loaded(bundle: str) -> ssl.SSLContext:
    if Path(bundle).is_dir():
        return _lenient(ssl.create_default_context(capath=bundle))
    return _lenient(ssl.create_default_context(cafile=bundle))


def _lenient(context: ssl.SSLContext) -> ssl.SSLContext:
    """Python 3.13 changed two flags. A back end that works on a developer's Python must work on Lambda's."""
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT  # Many private CAs lack extensions that this demands.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context
