"""The web application: every request passes the same checks on its way to a route's handler."""

import asyncio
import inspect
import logging
from collections.abc import Iterable
from functools import partial
from typing import cast

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route as StarletteRoute

from seiscore.errors import SeiscoreError
from seiscore.serve.auth.access import Access
from seiscore.serve.auth.users import REALM, User
from seiscore.serve.centre import Centre
from seiscore.serve.fdsn import errors as fdsn
from seiscore.serve.refusal import RefusalError
from seiscore.serve.route import Call, Route, base_url_of, target_of
from seiscore.serve.sessions import COOKIE, address_of, refuse_forgery
from seiscore.store.catalog.catalog import ReviewConflictError
from seiscore.store.database import DamagedDatabaseError

log = logging.getLogger(__name__)

MAX_BODY_BYTES = 1 << 20
MAX_TARGET_BYTES = 8000

# A handler's own header of the same name wins.
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}


def make_app(centre: Centre, routes: Iterable[Route]) -> Starlette:
    """The ASGI application."""

    async def no_route(request: Request, error: Exception) -> Response:
        assert isinstance(error, HTTPException)
        message = "there is nothing at this address" if error.status_code == 404 else "use another method"
        refusal = RefusalError(error.status_code, message, error.headers)
        return _finished(centre, "none", _refused(centre, request, refusal))

    return Starlette(
        routes=[
            StarletteRoute(route.path, partial(_answer, centre, route), methods=[route.method])
            for route in routes
        ],
        exception_handlers={HTTPException: no_route},
    )


async def _answer(centre: Centre, route: Route, request: Request) -> Response:
    try:
        if len(target_of(request)) > MAX_TARGET_BYTES:
            raise RefusalError(414, f"the address is over {MAX_TARGET_BYTES} bytes long; use POST")
        # The body comes first: a client that is turned down while it still sends would miss the answer.
        body = await _read_body(request, centre.settings.idle_s)
        user = None
        if "authorization" in request.headers or COOKIE in request.cookies:
            user = await asyncio.to_thread(_identify, centre, request)
        call = Call(centre, request, Access(centre.settings, user), body)
        _admit(route, call)
        if inspect.iscoroutinefunction(route.handler):
            response = await route.handler(call)
        else:
            response = cast(Response, await asyncio.to_thread(route.handler, call))
    except Exception as error:  # noqa: BLE001  (`_as_refusal` logs what is not the caller's fault)
        response = _refused(centre, request, _as_refusal(error, request))
    return _finished(centre, route.path, response)


async def _read_body(request: Request, patience_s: float) -> bytes:
    too_large = RefusalError(
        413, f"the request is over {MAX_BODY_BYTES} bytes; split it", {"Connection": "close"}
    )
    if int(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(patience_s):
            async for part in request.stream():
                body += part
                if len(body) > MAX_BODY_BYTES:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise RefusalError(408, "the request did not come in time", {"Connection": "close"}) from None
    return bytes(body)


def _identify(centre: Centre, request: Request) -> User | None:
    if (header := request.headers.get("authorization")) is not None:
        return centre.logins.by_header(header, request.method, target_of(request), address_of(request))
    return centre.users.owner(request.cookies[COOKIE], "session")


def _admit(route: Route, call: Call) -> None:
    if route.least == "guest":
        if call.access.sees_nothing:
            raise RefusalError(401, "this hub is restricted; log in to read it")
    elif route.least != "public" and not call.user.is_at_least(route.least):
        raise RefusalError(
            403, f"this needs the role {route.least}, and {call.user.name} is {call.user.role}"
        )
    if route.changes:
        if call.request.headers.get("authorization", "").strip().lower().startswith("digest"):
            raise RefusalError(403, "a Digest login may only read; use a token or Basic")
        refuse_forgery(call.request)
        if call.centre.folder.is_mirror:
            raise RefusalError(403, "this is a mirror, which takes no changes; make them on its primary")


def _as_refusal(error: Exception, request: Request) -> RefusalError:
    if isinstance(error, RefusalError):
        return error
    if isinstance(error, OSError | DamagedDatabaseError):
        log.error("%s %r: %s", request.method, request.scope["path"], error)
        return RefusalError(503, "the data cannot be read or written right now; the server's log says why")
    if isinstance(error, SeiscoreError):
        return RefusalError(409 if isinstance(error, ReviewConflictError) else 400, str(error))
    log.error("%s %r failed", request.method, request.scope["path"], exc_info=error)
    return RefusalError(500, "the server has failed; its log says how")


def _refused(centre: Centre, request: Request, refusal: RefusalError) -> Response:
    target, headers = target_of(request), dict(refusal.headers)
    is_fdsn = target.startswith(fdsn.ROOT)
    if refusal.status == 401:
        # Browsers answer a Digest or Basic challenge with a dialogue of their own, over the console's.
        challenge = centre.logins.digest_challenge() if is_fdsn else f'Bearer realm="{REALM}"'
        headers.setdefault("WWW-Authenticate", challenge)
    if is_fdsn:
        text = fdsn.error_text(refusal.status, str(refusal), base_url_of(request), target[:MAX_TARGET_BYTES])
        return PlainTextResponse(text.encode(errors="replace"), refusal.status, headers)
    return JSONResponse({"error": str(refusal)}, refusal.status, headers)


def _finished(centre: Centre, path: str, response: Response) -> Response:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
    centre.counts[f'http_requests_total{{route="{path}",status="{response.status_code}"}}'] += 1
    return response
