"""The routes by which a mirror follows this folder, and an upper hub its catalogue."""

from starlette.responses import JSONResponse, Response

from seiscore.serve.route import Call, Route
from seiscore.store.catalog.revision import to_record
from seiscore.store.mirror.protocol import MEDIA_TYPE, PATH, answer, revisions_after

_PAGE = 50


def _revisions(call: Call) -> Response:
    after = call.request.query_params.get("after", "")
    page, cursor = revisions_after(call.centre.folder.catalog, after, _PAGE)
    events = [to_record(call.access.shown(revision.event)) for revision in page]
    return JSONResponse({"events": events, "cursor": cursor})


def _mirror(call: Call) -> Response:
    body = answer(call.centre.folder, call.request.path_params["question"], call.request.query_params)
    return Response(body, media_type=MEDIA_TYPE)


ROUTES = (
    Route("GET", "/api/1/revisions", "guest", _revisions),
    Route("GET", PATH + "{question}", "reader", _mirror),
)
