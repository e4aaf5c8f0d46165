"""The routes by which users place, follow and download orders."""

import asyncio
import re
import time

from starlette.responses import FileResponse, JSONResponse, Response

from seiscore.errors import SeiscoreError, did_you_mean
from seiscore.formats.waveforms.registry import WRITABLE
from seiscore.serve.order_book import Order
from seiscore.serve.refusal import RefusalError
from seiscore.serve.route import Call, Route
from seiscore.times import DAY_NS, parse_time

PATH = "/api/1/orders"
MAX_KEPT = 100
"""Orders of one user."""

_FIELDS = ("channels", "start", "end", "format")
_PATTERN = re.compile(r"[\w*?-]{0,16}(\.[\w*?-]{0,16}){0,3}", re.ASCII)
_MOST_PATTERNS = 200
_LONGEST_DAYS = 3660
_ANSWERS_KEPT = 4  # how many of the largest answers one user's files may add up to
_AT_ONCE_S = 3.0


def _accepted(call: Call) -> Order:
    record, centre = {"format": "mseed"} | call.json(), call.centre
    if unknown := sorted(record.keys() - set(_FIELDS)):
        raise SeiscoreError(f"an order has no field {unknown[0][:40]!r}; {did_you_mean(unknown[0], _FIELDS)}")
    if not all(isinstance(record.get(name), str) for name in _FIELDS[1:]):
        raise SeiscoreError("give start and end, like 2024-01-31T12:00:00Z, and the format, as text")
    start_ns, end_ns = parse_time(record["start"]), parse_time(record["end"])
    if not 0 < end_ns - start_ns <= _LONGEST_DAYS * DAY_NS:
        raise SeiscoreError(f"the end must be after the start, by at most {_LONGEST_DAYS} days")
    if (name := record["format"].lower()) not in WRITABLE:
        raise SeiscoreError(f"there is no format {name[:40]!r}; {did_you_mean(name[:40], WRITABLE)}")
    channels, most = _patterns(record.get("channels")), centre.settings.max_answer_bytes
    size = centre.folder.archive.estimate_bytes(channels, start_ns, end_ns)
    if size > most:
        raise RefusalError(413, f"that is over {most / 2**20:g} MiB; order less time or fewer channels")
    kept = centre.orders.of(call.user.name)
    if len(kept) >= MAX_KEPT or size + sum(order.size or 0 for order in kept) > _ANSWERS_KEPT * most:
        raise RefusalError(429, "your orders take too much room; delete some that you have downloaded")
    return centre.orders.add(call.user, channels, start_ns, end_ns, name)


def _patterns(value: object) -> tuple[str, ...]:
    items = value.split(",") if isinstance(value, str) else value
    if not isinstance(items, list) or not 0 < len(items) <= _MOST_PATTERNS:
        raise SeiscoreError(f'give 1 to {_MOST_PATTERNS} channels, like ["XX.STA..HH?"]')
    for item in items:
        if not isinstance(item, str) or not item.strip() or not _PATTERN.fullmatch(item.strip()):
            raise SeiscoreError(f"{str(item)[:40]!r} is not a channel; write NET.STA.LOC.CHA, with * and ?")
    return tuple(item.strip() for item in items)


async def _place(call: Call) -> Response:
    """Waits a moment, so that a small order from the archive is ready in the answer."""
    order = await asyncio.to_thread(_accepted, call)
    deadline = time.monotonic() + _AT_ONCE_S
    while order.state == "new" and time.monotonic() < deadline:
        await asyncio.sleep(0.05)
        latest = await asyncio.to_thread(call.centre.orders.get, order.id)
        order = latest or order
    return JSONResponse(order.to_json(), 201, {"Location": f"{PATH}/{order.id}"})


def _list(call: Call) -> Response:
    orders = call.centre.orders.of(None if call.user.is_at_least("admin") else call.user.name)
    return JSONResponse({"orders": [order.to_json() for order in orders], "formats": WRITABLE})


def _own(call: Call) -> Order:
    order = call.centre.orders.get(call.request.path_params["id"])
    if not order or not (order.user == call.user.name or call.user.is_at_least("admin")):
        raise RefusalError(404, "you have no such order")
    return order


def _show(call: Call) -> Response:
    return JSONResponse(_own(call).to_json())


def _download(call: Call) -> Response:
    order = _own(call)
    if not order.file:
        raise RefusalError(409, f"this order is not ready: {order.note or 'it is being cut'}")
    if not (path := call.centre.orders.files / order.file).is_file():
        raise RefusalError(410, "its file has been removed; order it again")
    return FileResponse(path, media_type="application/octet-stream", filename=order.file)


def _cancel(call: Call) -> Response:
    call.centre.orders.remove(_own(call))
    return Response(status_code=204)


ROUTES = (
    Route("GET", PATH, "reader", _list),
    Route("POST", PATH, "reader", _place),
    Route("GET", PATH + "/{id:int}", "reader", _show),
    Route("DELETE", PATH + "/{id:int}", "reader", _cancel),
    Route("GET", PATH + "/{id:int}/file", "reader", _download),
)
