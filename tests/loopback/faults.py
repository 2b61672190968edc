"""The ways in which the loopback server can misbehave."""

import gzip
import re
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from http import HTTPStatus

from tasks.sources.ndbc.loopback.site import UNABLE
from tideeof.records.containers.decoding import unpack
from tideeof.simulation.text import HEADER


class Fault(Enum):
    NOT_FOUND = auto()
    HTML = auto()  # 200 with a maintenance page
    UNABLE = auto()  # 200 with "Unable to access data file"
    HEADER_ONLY = auto()
    EMPTY = auto()
    EMPTY_GZIP = auto()
    CUT_GZIP = auto()
    DAMAGED_GZIP = auto()
    WRONG_YEAR = auto()  # the rows of the year before
    TOO_MANY_REQUESTS = auto()  # 429 with Retry-After
    UNAVAILABLE = auto()  # 503 with Retry-After
    SERVER_ERROR = auto()
    # These act on the connection.
    RESET = auto()
    STALL = auto()  # never answers
    CUT_OFF = auto()  # closes halfway through the body
    TRICKLE = auto()  # a body that never ends, a byte at a time
    TRICKLE_HEADERS = auto()
    FLOOD = auto()  # a body that never ends, at full speed


@dataclass(frozen=True)
class Response:
    status: HTTPStatus
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)


NOT_FOUND = Response(HTTPStatus.NOT_FOUND, b"<html><body><h1>Not Found</h1></body></html>")
_MAINTENANCE = b"<!DOCTYPE html>\n<html><body><h1>Down for maintenance</h1></body></html>\n"


def spoil(sound: Response, fault: Fault, retry_after: str) -> Response:
    """The response with a fault of content. A fault of the connection leaves it as it is."""

    def ok(body: bytes) -> Response:
        return Response(HTTPStatus.OK, body)

    text = unpack(sound.body)
    packed = gzip.compress(text, compresslevel=1, mtime=0)
    half = len(packed) // 2
    busy = Response(HTTPStatus.SERVICE_UNAVAILABLE, _MAINTENANCE, {"Retry-After": retry_after})
    match fault:
        case Fault.NOT_FOUND:
            return NOT_FOUND
        case Fault.HTML:
            return ok(_MAINTENANCE)
        case Fault.UNABLE:
            return ok(UNABLE)
        case Fault.HEADER_ONLY:
            return ok(HEADER)
        case Fault.EMPTY:
            return ok(b"")
        case Fault.EMPTY_GZIP:
            return ok(gzip.compress(b""))
        case Fault.CUT_GZIP:
            return ok(packed[:half])
        case Fault.DAMAGED_GZIP:
            return ok(packed[:half] + bytes([packed[half] ^ 0xFF]) + packed[half + 1 :])
        case Fault.WRONG_YEAR if sound.status == HTTPStatus.OK:
            return ok(re.sub(rb"(?m)^\d{4}", lambda year: b"%d" % (int(year[0]) - 1), text))
        case Fault.TOO_MANY_REQUESTS:
            return replace(busy, status=HTTPStatus.TOO_MANY_REQUESTS)
        case Fault.UNAVAILABLE:
            return busy
        case Fault.SERVER_ERROR:
            return Response(HTTPStatus.INTERNAL_SERVER_ERROR, _MAINTENANCE)
    return sound
