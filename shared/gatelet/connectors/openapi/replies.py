"""A back end's HTTP response as the reply to a call."""

from contextlib import suppress
from typing import Any

from google.protobuf.descriptor import Descriptor

from gatelet.connectors.openapi.contract import Terms
from gatelet.core.response import Response
from gatelet.http.bodies import is_json
from gatelet.http.headers import Headers
from gatelet.http.problem import Problem, reason_phrase
from gatelet.schema import kinds, plain_json
from gatelet.schema.call import Payload, Reply
from gatelet.schema.codes import Code
from gatelet.schema.description import Method, new_message
from gatelet.schema.errors import Detail, RpcError, Unfit
from gatelet.schema.json_reader import JsonReader, slot_of

_READER = JsonReader()
_LONGEST_DETAIL = 1_000
_LARGEST_ERROR = 64 * 1024
_SAYINGS = ("detail", "message", "error_description", "error", "title")
_ABOUT_THE_BYTES = (
    *("content-type", "content-length", "content-encoding", "content-range", "accept-ranges"),
    *("content-md5", "content-digest", "repr-digest", "digest"),
)


def reply_of(response: Response, rpc: Method, terms: Terms) -> Reply:
    if response.problem:  # The gateway's own, from a handler that returns it.
        raise response.problem
    headers = Headers(response.headers)
    headers.discard(*_ABOUT_THE_BYTES)
    if response.status >= 300:
        return Reply(_error(response, rpc, terms), headers=headers)
    message = new_message(rpc.output)
    try:
        if response.body and rpc.output.fields:
            _fill(message, response, is_wrapped=bool(rpc.bindings[0].response_body))
    except Unfit as unfit:
        raise unfit.from_backend() from None
    reply = Reply(Payload.of(message, from_client=False), response.status, headers=headers)
    reply.is_blank = not response.body
    return reply


def _fill(message: Any, response: Response, *, is_wrapped: bool) -> None:
    field = message.DESCRIPTOR.fields[0]
    if is_wrapped and kinds.type_name(field) == kinds.HTTP_BODY:
        kind = response.headers.get("content-type", "").encode(errors="replace").decode()
        message.value.content_type, message.value.data = kind, response.content
        return
    try:
        value = response.json()
    except Problem:
        raise Unfit(f"is not JSON, and has the type {response.media_type[:100]!r}") from None
    if is_wrapped:
        _READER.set(message, slot_of(field), value)
    else:
        _READER.merge(message, value)


def _error(response: Response, rpc: Method, terms: Terms) -> RpcError:
    """The body goes along as a typed detail, where a filter can see what it holds."""
    status, said, details = response.status, None, []
    declared = next(filter(None, map(terms.errors.get, (str(status), f"{status // 100}XX", "DEFAULT"))), None)
    name, is_wrapped = declared or (plain_json.JSON, False)
    with suppress(Problem, Unfit):
        if response.body and len(response.content) <= _LARGEST_ERROR:
            said = response.json() if is_json(response.media_type) else response.text
            kind = rpc.output.file.pool.FindMessageTypeByName(name)
            details.append(_packed(kind, {"value": said} if is_wrapped else said))
    sentence = _sentence(said) if is_json(response.media_type) or response.media_type in ("", "text/plain") else ""
    detail = sentence[:_LONGEST_DETAIL] or f"The back end answered {status} {reason_phrase(status)}."
    return RpcError(Code.of_http(status), detail, details=details, status=status)


def _packed(kind: Descriptor, value: Any) -> Detail:
    return Detail(f"type.googleapis.com/{kind.full_name}", _READER.read(kind, value).SerializeToString())


def _sentence(said: Any) -> str:
    if isinstance(said, dict):
        return next(filter(None, (_sentence(said.get(name)) for name in _SAYINGS)), "")
    return said.strip() if isinstance(said, str) else ""
