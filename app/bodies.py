"""Reading a request's body: within the limits, and as JSON whatever its Content-Type says."""

import json
import re
from typing import Any

import numpy as np
from fastapi import Request

from simsift.app.errors import Refusal
from simsift.app.service import service_of
from simsift.problem.errors import SpecError, quote
from simsift.problem.limits import over
from simsift.tables.text import decode

# Parsing more than this on the event loop would hold up other requests.
INLINE_BYTES = 64 * 1024
# A job with data may be this many times the limit on a body.
WITH_DATA = 8
_ALL_BUT_BRACKETS = re.compile(r'(?:"(?:[^"\\]++|\\.)*+"|[^"\[\]{}]++)++')


async def read_bytes(request: Request, times: int = 1) -> bytes:
    """`times` is how many times the limit this body may be."""
    limit, parts, size = times * service_of(request).limits.body_bytes, [], 0
    declared = request.headers.get("content-length", "")
    if request.headers.get("content-encoding", "identity") != "identity":
        raise Refusal(415, "Send the body uncompressed.")
    if declared.isdecimal() and int(declared) > limit:
        raise Refusal(413, over("body_bytes", int(declared), limit))
    async for part in request.stream():
        if (size := size + len(part)) > limit:
            raise Refusal(413, over("body_bytes", size, limit))
        parts.append(part)
    return b"".join(parts)


async def read_json(request: Request, unique_keys: bool = False) -> Any:
    """An empty body is an empty object."""
    return await _parsed(request, await read_bytes(request), unique_keys)


async def read_job_document(request: Request) -> Any:
    data, limit = await read_bytes(request, WITH_DATA), service_of(request).limits.body_bytes
    if len(data) > limit and b'"data"' not in data:
        raise Refusal(413, over("body_bytes", len(data), limit))
    return await _parsed(request, data, unique_keys=True)


async def _parsed(request: Request, data: bytes, unique_keys: bool) -> Any:
    service = service_of(request)
    if len(data) <= INLINE_BYTES:
        return _parse(data, service.limits.nesting, unique_keys)
    return await service.gateway.long(lambda _: _parse(data, service.limits.nesting, unique_keys))


def _parse(data: bytes, nesting: int, unique_keys: bool) -> Any:
    text = decode(data)
    if not text or text.isspace():
        return {}
    try:
        document = json.loads(text, object_pairs_hook=_unique if unique_keys else None)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        hint = ' A table needs "Content-Type: text/csv".' * (text.lstrip()[0] not in "[{")
        raise Refusal(400, f"The body is not JSON: {error.msg} ({place}).{hint}") from None
    except RecursionError:
        raise SpecError.at("", f'The body is over the "nesting" limit of {nesting}.') from None
    except SpecError:
        raise
    except ValueError:
        raise SpecError.at("", "The body holds a number with thousands of digits.") from None
    if text.count("[") + text.count("{") > nesting and (depth := _depth(text)) > nesting:
        raise SpecError.at("", over("nesting", depth, nesting))
    return document


def _depth(text: str) -> int:
    brackets = np.frombuffer(_ALL_BUT_BRACKETS.sub("", text).encode(), np.uint8)
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int16(1), np.int16(-1))
    return int(steps.cumsum(dtype=np.int16).max(initial=0))


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise SpecError.at("", f"The field {quote(key)} is given twice in one object.")
            seen.add(key)
    return found
