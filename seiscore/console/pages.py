"""The files that a browser loads."""

import hashlib
from functools import cache
from pathlib import Path
from urllib.parse import urlsplit

from starlette.responses import Response

from seiscore.serve.refusal import RefusalError
from seiscore.serve.route import Call, Route

_STATIC = Path(__file__).with_name("static")
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; img-src 'self'"
)


def _index(call: Call) -> Response:
    tiles = urlsplit(call.centre.settings.tile_url or "")
    policy = f"{_POLICY} {tiles.scheme}://{tiles.netloc}" if tiles.netloc else _POLICY
    page = (_STATIC / "index.html").read_bytes()
    return Response(page, headers={"Content-Security-Policy": policy}, media_type="text/html")


@cache
def _files() -> dict[str, Path]:
    return {path.relative_to(_STATIC).as_posix(): path for path in _STATIC.rglob("*.*")}


def _file(call: Call) -> Response:
    path = _files().get(call.request.path_params["name"])
    if not path or path.suffix not in _MEDIA_TYPES:
        raise RefusalError(404, "the console has no such file")
    content = path.read_bytes()
    headers = {"Cache-Control": "no-cache", "ETag": f'"{hashlib.sha256(content).hexdigest()[:24]}"'}
    if call.request.headers.get("if-none-match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[path.suffix])


ROUTES = (Route("GET", "/", "public", _index), Route("GET", "/console/{name:path}", "public", _file))
