"""The catalogue as a feed of revisions, which an upper hub follows."""

from starlette.responses import JSONResponse, Response

from seiscore.serve.route import Call, Route
from seiscore.store.catalog.revision import Revision, to_record

_PAGE = 50


def _cursor_at(revision: Revision) -> str:
    return f"{revision.stored_ns}:{revision.sequence}"


def _revisions(call: Call) -> Response:
    """A cursor that is not from this catalogue starts the feed again."""
    catalog, cursor = call.centre.folder.catalog, call.request.query_params.get("after", "")
    number = cursor.rpartition(":")[2]
    after = int(number) if number.isdecimal() and len(number) < 19 else 0
    if list(map(_cursor_at, catalog.changes(after - 1, 1))) != [cursor]:
        after, cursor = 0, ""
    page = catalog.changes(after, _PAGE)
    events = [to_record(call.access.shown(revision.event)) for revision in page]
    return JSONResponse({"events": events, "cursor": _cursor_at(page[-1]) if page else cursor})


ROUTES = (Route("GET", "/api/1/revisions", "guest", _revisions),)
