"""Headers as gRPC metadata and back. In a header, the value of a name that ends in -bin is base64."""

import base64
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import TypeAlias
from urllib.parse import quote

from gatelet.http.headers import HOP_BY_HOP, Headers
from gatelet.schema.codes import Code
from gatelet.schema.errors import Detail, RpcError

Metadata: TypeAlias = Iterable[tuple[str, str | bytes]]

DETAILS = "grpc-status-details-bin"

_IS_KEY = re.compile(r"[0-9a-z_.-]+").fullmatch
_IS_RESERVED = re.compile(rf"grpc-.*|content-(type|length|encoding)|host|{HOP_BY_HOP.pattern}").fullmatch
_PRINTABLE = "".join(map(chr, range(0x20, 0x7F)))


def to_metadata(headers: Headers) -> list[tuple[str, str | bytes]]:
    """Metadata holds printable ASCII, so anything else is percent-encoded."""
    metadata: list[tuple[str, str | bytes]] = []
    for name, value in headers.multi_items():
        if not _IS_KEY(name) or _IS_RESERVED(name):
            continue
        if name.endswith("-bin"):
            metadata += [(name, _decoded(name, member.strip())) for member in value.split(",")]
        else:
            is_clean = value.isascii() and value.isprintable()
            metadata.append((name, value if is_clean else quote(value, _PRINTABLE, errors="surrogateescape")))
    return metadata


def add_metadata(headers: Headers, metadata: Metadata) -> None:
    for name, value in metadata:
        if not _IS_RESERVED(name):
            with suppress(ValueError):  # What no header can hold.
                headers.add(name, base64.b64encode(value).decode() if isinstance(value, bytes) else value)


def read_details(status: bytes) -> Sequence[Detail]:
    """From a google.rpc.Status."""
    from google.protobuf.message import DecodeError
    from google.rpc.status_pb2 import Status

    try:
        return [Detail(detail.type_url, detail.value) for detail in Status.FromString(status).details]
    except DecodeError:
        return ()


def write_details(error: RpcError) -> bytes:
    from google.rpc.status_pb2 import Status

    details = [detail._asdict() for detail in error.details]
    return bytes(Status(code=error.code, message=error.detail, details=details).SerializeToString())


def _decoded(name: str, text: str) -> bytes:
    try:
        return base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
    except ValueError:
        raise RpcError(Code.INVALID_ARGUMENT, f"The {name} header must be base64.") from None
