"""Stored samples: as traces to draw, as a spectrum, and as an amplitude."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import get_args

import numpy as np
from starlette.responses import JSONResponse, Response

from seiscore.console.filtering import CORNERS, Band, Filtering
from seiscore.console.parameters import CHANNELS, END, START, asked, window_of
from seiscore.console.reduction import Reduction, finite_or_null, finite_parts
from seiscore.dsp.noise_models import noise_models_db
from seiscore.dsp.seismograph import settling_s
from seiscore.dsp.spectra import smooth_by_octaves
from seiscore.errors import SeiscoreError
from seiscore.measure.magnitude import Magnitudes
from seiscore.report.spectra import SpectrumRequest, Units, compute_spectrum
from seiscore.report.waveforms import event_waveforms
from seiscore.serve.fdsn.query import Parameter
from seiscore.serve.refusal import RefusalError
from seiscore.serve.route import Call, Route
from seiscore.store.catalog.event_window import LONGEST_NS
from seiscore.times import DAY_NS, SECOND_NS, format_time, to_ns
from seiscore.waveform import Block

MAX_SAMPLES = 400_000_000
"""Read for one answer."""
MAX_HELD_SAMPLES = 10_000_000
"""For what needs its samples in memory together."""
MAX_COLUMNS = 500_000
"""Of all traces in one answer."""
MAX_WINDOW_DAYS = 400
_MOST_FREQUENCIES = 4000

_CHANNEL = Parameter("channel", "string", "NET.STA.LOC.CHA.")
_EVENT = Parameter("event", "string", "An event whose own waveform file is read too.")
_TRACES = (
    *(CHANNELS, START, END, _EVENT, *CORNERS),
    Parameter("width", "int", "Columns.", default="1000", least=1, most=MAX_COLUMNS),
    Parameter("wood_anderson", "boolean", "As that seismograph would have drawn it.", default="false"),
)
_SPECTRUM = (
    *(_CHANNEL, START, END, _EVENT),
    Parameter(
        "kind", "string", "Which spectrum.", default="amplitude", options=("amplitude", "psd", "noise")
    ),
    Parameter(
        "units", "string", "Counts where there is no response.", default="counts", options=get_args(Units)
    ),
)


def read_blocks(
    call: Call, patterns: str, window_ns: tuple[int, int], event_id: str | None, most_samples: int
) -> Iterator[Block]:
    """The samples that the caller may read, channel by channel."""
    folder, (start_ns, end_ns) = call.centre.folder, window_ns
    if end_ns - start_ns > MAX_WINDOW_DAYS * DAY_NS:
        raise RefusalError(413, f"the window is over {MAX_WINDOW_DAYS} days long; choose a shorter one")
    event = folder.catalog.get(event_id) if event_id and end_ns - start_ns <= LONGEST_NS else None
    most_samples = min(most_samples, 4 * MAX_HELD_SAMPLES) if event else most_samples
    channels = call.channels(patterns)
    spans = folder.archive.spans(channels, start_ns, end_ns)
    if sum((span.end_ns - span.start_ns) * span.rate_hz for span in spans) > most_samples * SECOND_NS:
        raise RefusalError(413, f"that is over {most_samples:,} samples; choose less time or fewer channels")
    if not event:
        return finite_parts(folder.archive.read(channels, start_ns, end_ns))
    blocks = event_waveforms(folder, event, patterns.split(","), start_ns, end_ns)
    return finite_parts(block for block in blocks if call.access.may_read(block.channel))


def _wood_anderson(call: Call, blocks: Iterable[Block]) -> Iterator[Block]:
    """Channels without a response are left out."""
    site = call.centre.site
    magnitudes = Magnitudes(site.processing.inventory, site.processing.settings.magnitude)
    return (trace for block in blocks if (trace := magnitudes.wood_anderson(block)))


def _wood_anderson_lead_ns(call: Call) -> int:
    return to_ns(settling_s(call.centre.site.processing.settings.magnitude.high_pass_hz))


def _traces(call: Call) -> Response:
    values = asked(call, _TRACES, needed=("start", "end"))
    (start_ns, end_ns), band, width = window_of(values), Band.of(values), values["width"]
    imitated = values["wood_anderson"]
    lead_ns = band.settling_ns + imitated * _wood_anderson_lead_ns(call)
    most_samples = MAX_HELD_SAMPLES if imitated else MAX_SAMPLES
    blocks = read_blocks(
        call, values["channels"], (start_ns - lead_ns, end_ns), values["event"], most_samples
    )
    traces = []
    for _, own in groupby(_wood_anderson(call, blocks) if imitated else blocks, lambda block: block.channel):
        filtering, reduction = Filtering(band), Reduction(start_ns, -((start_ns - end_ns) // width))
        for block in own:
            reduction.add(filtering.feed(block).cut(start_ns, end_ns))
        if trace := reduction.take():
            traces.append(trace | {"unit": "m" if imitated else "counts"})
        if len(traces) * width > MAX_COLUMNS:
            raise RefusalError(413, f"that is over {MAX_COLUMNS:,} columns; choose fewer channels")
    return JSONResponse({"traces": traces})


def _one_channel(call: Call, channel: str, window_ns: tuple[int, int], event_id: str | None) -> list[Block]:
    call.require(channel)
    blocks = read_blocks(call, channel, window_ns, event_id, MAX_HELD_SAMPLES)
    if not (own := [block for block in blocks if block.channel == channel]):
        raise RefusalError(404, f"{channel[:40]} has no samples in that window")
    return own


def _spectrum(call: Call) -> Response:
    values = asked(call, _SPECTRUM, needed=("channel", "start", "end"))
    blocks = _one_channel(call, values["channel"], window_of(values), values["event"])
    inventory = call.centre.site.processing.inventory
    response = inventory.response_for(blocks[0])
    units: Units = values["units"] if response and response.is_motion else "counts"
    spectrum = compute_spectrum(blocks, SpectrumRequest(values["kind"], units, inventory))
    if len(spectrum.frequencies_hz) > _MOST_FREQUENCIES:
        frequencies_hz, means = smooth_by_octaves(spectrum.frequencies_hz, spectrum.values, 96)
        spectrum = replace(spectrum, frequencies_hz=frequencies_hz, values=means)
    record = spectrum.to_json()
    if units == "acceleration" and spectrum.kind != "amplitude":
        low_db, high_db = noise_models_db(1 / spectrum.frequencies_hz)
        record |= {"low_model_db": finite_or_null(low_db), "high_model_db": finite_or_null(high_db)}
    return JSONResponse(record)


def largest_swing(trace: Block) -> tuple[int, float, float] | None:
    """The time, half the height and the period of the largest swing from a peak to the next trough."""
    values = trace.samples
    halves = np.split(np.arange(len(values)), np.flatnonzero(np.diff(values > 0)) + 1)
    if len(halves) < 2:
        return None
    peaks = np.array([half[np.abs(values[half]).argmax()] for half in halves])
    heights = np.abs(np.diff(values[peaks]))
    first, second = peaks[heights.argmax() :][:2].tolist()
    larger = first if abs(values[first]) >= abs(values[second]) else second
    return trace.time_of(larger), float(heights.max()) / 2, 2 * (second - first) / trace.rate_hz


def _amplitude(call: Call) -> Response:
    values = asked(call, (_CHANNEL, START, END, _EVENT), needed=("channel", "start", "end"))
    (start_ns, end_ns), channel = window_of(values), values["channel"]
    if end_ns - start_ns > LONGEST_NS:
        raise SeiscoreError("an amplitude is measured in a window of up to an hour")
    blocks = _one_channel(call, channel, (start_ns - _wood_anderson_lead_ns(call), end_ns), values["event"])
    if not (traces := list(_wood_anderson(call, blocks))):
        raise SeiscoreError(f"{channel} has no response in the station file; measure its duration instead")
    swings = [swing for trace in traces if (swing := largest_swing(trace.cut(start_ns, end_ns)))]
    if not swings:
        raise SeiscoreError("that window holds no whole swing; choose a longer one")
    time_ns, amplitude, period_s = max(swings, key=lambda swing: swing[1])
    reading = {"time": format_time(time_ns), "amplitude": amplitude, "period_s": period_s}
    return JSONResponse({"channel": channel, "magnitude_type": "ML"} | reading)


ROUTES = (
    Route("GET", "/api/1/waveforms", "guest", _traces),
    Route("GET", "/api/1/spectrum", "guest", _spectrum),
    Route("GET", "/api/1/amplitude", "guest", _amplitude),
)
