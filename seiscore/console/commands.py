"""What an administrator can have the hub send to a station."""

from starlette.concurrency import run_in_threadpool
from starlette.responses import JSONResponse, Response

from seiscore.console.parameters import Fields
from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.serve.refusal import RefusalError
from seiscore.serve.route import Call, Route

_NUMBERS = ("seconds", "percent", "page", "count")
_MAX_SETTINGS = 20_000


async def _ask(call: Call, command: str, arguments: Record) -> Record:
    """A line can take minutes to answer, so this waits outside the few threads that serve requests."""
    if not call.centre.hub:
        raise RefusalError(409, "no line to a station is open here; commands need `seiscore run`")
    return await run_in_threadpool(call.centre.hub.ask, command, arguments)


async def _polling(call: Call) -> Response:
    try:
        return JSONResponse(await _ask(call, "polling", {}))
    except (SeiscoreError, RefusalError):  # there is no such service
        return JSONResponse({"stations": []})


async def _command(call: Call) -> Response:
    body = Fields(call.json())
    station, command = body.text("station"), body.text("command")
    if command == "poll":
        return JSONResponse(await _ask(call, "poll", {"stations": [station], "priority": 1}))
    arguments: Record = {"station": station, "command": command}
    arguments |= {name: body.number(name, 0, 1e12) for name in _NUMBERS if body.has(name)}
    if body.has("settings"):
        arguments["settings"] = body.text("settings", _MAX_SETTINGS)
    return JSONResponse(await _ask(call, "station", arguments))


async def _calibrate(call: Call) -> Response:
    body = Fields(call.json())
    signal = body.choice("signal", ("pulse", "sine", "random"), "pulse")
    arguments = {"stations": [body.text("station")], "asked": {"signal": signal}}
    return JSONResponse(await _ask(call, "calibrate", arguments))


ROUTES = (
    Route("GET", "/api/1/polling", "admin", _polling),
    Route("POST", "/api/1/command", "admin", _command),
    Route("POST", "/api/1/calibrate", "admin", _calibrate),
)
