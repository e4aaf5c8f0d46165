"""The route by which a mirror follows this folder."""

from starlette.responses import Response

from seiscore.serve.route import Call, Route
from seiscore.store.mirror import protocol as mirror_protocol


def _answer(call: Call) -> Response:
    request = call.request
    body = mirror_protocol.answer(call.centre.folder, request.path_params["question"], request.query_params)
    return Response(body, media_type=mirror_protocol.MEDIA_TYPE)


ROUTES = (Route("GET", mirror_protocol.PATH + "{question}", "reader", _answer),)
