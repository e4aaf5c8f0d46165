"""Traces as they are recorded, as server-sent events."""

import asyncio
import json
import time
from collections import deque
from collections.abc import AsyncIterator, Iterable, Sequence
from functools import cache

from starlette.responses import Response, StreamingResponse

from seiscore.console.filtering import CORNERS, Band, Filtering
from seiscore.console.parameters import CHANNELS, asked
from seiscore.console.reduction import Reduction, finite_parts
from seiscore.console.waveforms import MAX_COLUMNS
from seiscore.errors import SeiscoreError
from seiscore.selection import matcher
from seiscore.serve.centre import Hub
from seiscore.serve.fdsn.query import Parameter
from seiscore.serve.refusal import RefusalError
from seiscore.serve.route import Call, Route
from seiscore.times import SECOND_NS, format_time, to_ns
from seiscore.waveform import Block

MAX_CHANNELS = 128
_INTERVAL_S = 1.0
_LIFE_S = 3600  # a login that has ended reads no longer than this
_MOST_WAITING = 20_000  # blocks; a client that falls further behind sees a gap
_PARAMETERS = (
    *(CHANNELS, *CORNERS),
    Parameter("seconds", "double", "How much of the past to start with.", default="120", least=1, most=7200),
    Parameter(
        "width", "int", "Columns in that time.", default="1000", least=1, most=MAX_COLUMNS // MAX_CHANNELS
    ),
)


class _Traces:
    """One client's channels. Samples older than those already sent are left out."""

    def __init__(self, band: Band, step_ns: int, start_ns: int) -> None:
        self._band, self._step_ns, self._start_ns = band, step_ns, start_ns
        self._channels: dict[str, tuple[Filtering, Reduction]] = {}
        self._reached_ns: dict[str, int] = {}

    def message(self, blocks: Iterable[Block]) -> bytes:
        now_ns = time.time_ns()
        for block in finite_parts(blocks):
            self._add(block, now_ns)
        traces = [trace for _, reduction in self._channels.values() if (trace := reduction.take())]
        text = json.dumps({"time": format_time(now_ns), "traces": traces}, separators=(",", ":"))
        return f"data: {text}\n\n".encode()

    def _add(self, block: Block, now_ns: int) -> None:
        code = block.channel
        if code not in self._channels:
            if len(self._channels) >= MAX_CHANNELS:
                return
            self._channels[code] = Filtering(self._band), Reduction(0, self._step_ns)
            self._reached_ns[code] = self._start_ns - self._band.settling_ns
        if block.start_ns < self._reached_ns[code]:
            block = block.cut(self._reached_ns[code], block.end_ns)
        # One packet from the future must not hide all that follows it.
        if len(block.samples) and block.start_ns < now_ns + 60 * SECOND_NS:
            self._reached_ns[code] = block.end_ns - round(SECOND_NS / 2 / block.rate_hz)
            filtering, reduction = self._channels[code]
            block = filtering.feed(block)
            reduction.add(
                block if block.start_ns >= self._start_ns else block.cut(self._start_ns, block.end_ns)
            )


async def _messages(
    call: Call, hub: Hub, patterns: str, band: Band, span_ns: int, width: int
) -> AsyncIterator[bytes]:
    centre, fits, waiting = call.centre, matcher(patterns), deque[Block](maxlen=_MOST_WAITING)
    wanted = cache(lambda code: fits(code) and call.access.may_read(code))
    now_ns, ends = time.time_ns(), time.monotonic() + _LIFE_S
    traces = _Traces(band, span_ns // width, now_ns - span_ns)

    def hear(blocks: Sequence[Block]) -> None:
        waiting.extend(block for block in blocks if wanted(block.channel))

    def past() -> bytes:
        channels = call.channels(patterns)[:MAX_CHANNELS]
        start_ns = now_ns - span_ns - band.settling_ns
        return traces.message(centre.folder.archive.read(channels, start_ns, now_ns + 60 * SECOND_NS))

    with hub.on_blocks(hear):
        await asyncio.sleep(0.1)  # for the recorder to store what came just before we listened
        yield await asyncio.to_thread(past)
        while not centre.stopping.is_set() and time.monotonic() < ends:
            await asyncio.sleep(_INTERVAL_S)
            yield traces.message([waiting.popleft() for _ in range(len(waiting))])


def _live(call: Call) -> Response:
    values = asked(call, _PARAMETERS)
    if not call.centre.hub:
        raise RefusalError(409, "nothing is being recorded here; live traces need `seiscore run`")
    if len(call.channels(values["channels"])) > MAX_CHANNELS:
        raise SeiscoreError(f"choose up to {MAX_CHANNELS} channels")
    messages = _messages(
        call, call.centre.hub, values["channels"], Band.of(values), to_ns(values["seconds"]), values["width"]
    )
    return StreamingResponse(messages, media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})


ROUTES = (Route("GET", "/api/1/live", "guest", _live),)
