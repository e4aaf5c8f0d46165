"""A browser's login: the session cookie, and the check against requests forged by another site."""

from urllib.parse import urlsplit

from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from seiscore.errors import SeiscoreError
from seiscore.serve.auth.users import SESSION_NS, User
from seiscore.serve.refusal import RefusalError
from seiscore.serve.route import Call, Route
from seiscore.times import SECOND_NS

COOKIE = "seiscore_session"
PATH = "/api/1/session"


def address_of(request: Request) -> str:
    """The client's IP address."""
    return request.client.host if request.client else ""


def refuse_forgery(request: Request) -> None:
    """For a request that changes something.

    A browser adds cookies and remembered passwords by itself, whichever page made the request. But it also
    says where that page is from, and lets only our own pages add a header.
    """
    headers = request.headers
    try:
        origin = urlsplit(headers["origin"]).netloc if "origin" in headers else headers.get("host")
    except ValueError:
        origin = ""
    site = headers.get("sec-fetch-site")
    if site not in ("same-origin", "none") and (site or origin != headers.get("host")):
        raise RefusalError(403, "this request comes from a page of another site")
    if "authorization" not in headers and "x-requested-with" not in headers:
        raise RefusalError(403, "a request that relies on a session must have the header X-Requested-With")


def _state(call: Call, user: User | None) -> Response:
    centre = call.centre
    return JSONResponse(
        {
            "user": user and user.to_json(),
            "login_required": call.access.sees_nothing and not user,
            "mirror": centre.folder.is_mirror,
            "live": centre.hub is not None,
        }
    )


def _who(call: Call) -> Response:
    return _state(call, call.access.user)


def _log_in(call: Call) -> Response:
    refuse_forgery(call.request)
    record = call.json()
    name, password = record.get("name"), record.get("password")
    if not isinstance(name, str) or not isinstance(password, str):
        raise SeiscoreError("give a name and a password")
    # A session made from a token would outlive the token's revocation.
    if call.centre.users.owner(password, "token"):
        raise SeiscoreError("that is a token; a browser logs in with the password")
    user = call.centre.logins.by_password(name, password, address_of(call.request))
    response = _state(call, user)
    response.set_cookie(
        COOKIE,
        call.centre.users.start_session(user.name),
        max_age=SESSION_NS // SECOND_NS,
        secure=call.request.scope["scheme"] == "https",
        httponly=True,
        samesite="strict",
    )
    return response


def _log_out(call: Call) -> Response:
    refuse_forgery(call.request)
    if text := call.request.cookies.get(COOKIE):
        call.centre.users.end_session(text)
    response = Response(status_code=204)
    response.delete_cookie(COOKIE, httponly=True, samesite="strict")
    return response


ROUTES = (
    Route("GET", PATH, "public", _who),
    Route("POST", PATH, "public", _log_in, stores_nothing=True),
    Route("DELETE", PATH, "public", _log_out, stores_nothing=True),
)
