"""What a row of the route table says, and what its handler is given."""

import asyncio
import json
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.selection import Patterns
from seiscore.serve.auth.access import Access
from seiscore.serve.auth.users import Role, User
from seiscore.serve.centre import Centre
from seiscore.serve.refusal import RefusalError

Least = Literal["public", "guest"] | Role
"""`public` is open even on a closed hub, so it must tell nothing. `guest` is open on any other."""

_PART_BYTES = 256 << 10


@dataclass(frozen=True, slots=True)
class Call:
    """A request that has passed its route's checks."""

    centre: Centre
    request: Request
    access: Access
    body: bytes
    """All of it; it was read within the limits on size and time."""

    @property
    def user(self) -> User:
        """Who has logged in. For a guest, see `access.user`: here they are asked to log in."""
        if not self.access.user:
            raise RefusalError(401, "this needs a login")
        return self.access.user

    def json(self) -> Record:
        """The body as a JSON object."""
        try:
            record = json.loads(self.body, parse_constant=_refuse_constant)
            json.dumps(record, ensure_ascii=False).encode()  # half a surrogate pair could not be stored
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            raise SeiscoreError("the request's body must be one JSON object")
        return record

    def require(self, code: str) -> None:
        """Ask for a login unless the caller may read a station or a channel."""
        if not self.access.may_read(code):
            raise RefusalError(401, f"{code} is restricted; log in to read it")

    def channels(self, patterns: Patterns = "*") -> list[str]:
        """The archive's channels that fit, and that the caller may read."""
        return list(filter(self.access.may_read, self.centre.folder.archive.channels(patterns)))


@dataclass(frozen=True, slots=True)
class Route:
    """One method on one path, and the least role that may use it."""

    method: Literal["GET", "POST", "PUT", "DELETE"]
    path: str
    """As Starlette writes it, such as `/api/1/orders/{id:int}`."""
    least: Least
    handler: Callable[[Call], Response] | Callable[[Call], Awaitable[Response]]
    """A plain function runs in a thread; a coroutine runs on the event loop, and must not block."""
    stores_nothing: bool = False
    """For a POST that only asks or computes, which a mirror answers too."""

    def __post_init__(self) -> None:
        if self.changes and self.least in ("public", "guest"):
            raise ValueError(f"{self.method} {self.path} changes something, so it must need a login")

    @property
    def changes(self) -> bool:
        """Whether it changes the hub or its data."""
        return self.method != "GET" and not self.stores_nothing


def target_of(request: Request) -> str:
    """The path and the query, as they were sent."""
    path, query = request.scope["raw_path"], request.scope["query_string"]
    return str((path + b"?" + query if query else path).decode("latin-1"))


def base_url_of(request: Request) -> str:
    """The scheme, host and port by which the client reached us."""
    return f"{request.scope['scheme']}://{request.headers.get('host', 'localhost')}"


def streamed(
    pieces: Iterable[bytes | str], media_type: str, headers: Mapping[str, str] | None = None
) -> StreamingResponse:
    """An answer that is made in a thread, a part at a time, only as fast as the client takes it."""
    return StreamingResponse(in_parts(pieces), headers=headers, media_type=media_type)


async def in_parts(pieces: Iterable[bytes | str]) -> AsyncIterator[bytes]:
    """Small pieces from a blocking iterator, joined so that few trips to a thread are needed."""
    rest = iter(pieces)
    while part := await asyncio.to_thread(_next_part, rest):
        yield part


def _next_part(pieces: Iterator[bytes | str]) -> bytes:
    taken, size = [], 0
    for piece in pieces:
        taken.append(piece.encode() if isinstance(piece, str) else piece)
        size += len(piece)
        if size >= _PART_BYTES:
            break
    return b"".join(taken)


def _refuse_constant(name: str) -> None:
    raise ValueError(name)
