"""`seiscore spectrum`: spectra of a time window, or of an event's P or S."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import get_args

import click
import numpy as np

from seiscore.cli.common.archive_inputs import check_source, inputs_optional
from seiscore.cli.common.event_filters import stored_event
from seiscore.cli.common.inputs import Inputs, input_options
from seiscore.cli.common.options import DATA, PATH, json_option
from seiscore.cli.common.output import Column, RowPrinter, print_json
from seiscore.errors import SeiscoreError
from seiscore.event import Event, Phase
from seiscore.formats.stations.registry import read_stations
from seiscore.report.plots.figure import PICTURE_FORMATS, require_matplotlib
from seiscore.report.plots.spectra import spectrum_plot
from seiscore.report.spectra import (
    Spectrum,
    SpectrumKind,
    SpectrumRequest,
    Units,
    compute_spectra,
    phase_windows,
    within_limit,
)
from seiscore.report.waveforms import event_waveforms, unbroken_runs
from seiscore.selection import Selection
from seiscore.store.folder import DataFolder
from seiscore.tables import write_table
from seiscore.times import EARLIEST_NS, LATEST_NS, to_ns
from seiscore.waveform import Block, station_of

_SECONDS = click.FloatRange(0, 1e9, min_open=True)


@inputs_optional
@click.command("spectrum")
@input_options
@click.option(
    "--data", type=DATA, metavar="DIR", help="A data folder: its archive, and its catalogue for --event."
)
@click.option(
    "--duration", "duration_s", type=_SECONDS, metavar="SECONDS", help="The window's length, from --since."
)
@click.option(
    "--event", "event_id", metavar="ID", help="Take the windows from this event's picks; or `last`."
)
@click.option(
    "--phase", type=click.Choice(["P", "S"], case_sensitive=False), help="With --event.  [default: P]"
)
@click.option(
    "--kind",
    type=click.Choice(get_args(SpectrumKind)),
    default="amplitude",
    show_default=True,
    help="psd is the power spectral density; noise is that of acceleration, beside Peterson's models.",
)
@click.option(
    "--units", type=click.Choice(get_args(Units)), help="[default: velocity with --stations, or else counts]"
)
@click.option("--stations", type=PATH, metavar="FILE", help="The responses, for ground units.")
@click.option(
    "--segment", "segment_s", type=_SECONDS, metavar="SECONDS", help="Longer resolves finer frequencies."
)
@click.option(
    "--output", "-o", type=PATH, metavar="FILE", help="A plot (.png, .svg, .pdf) or a table (.csv)."
)
@json_option
def command(
    inputs: Inputs,
    data: Path | None,
    duration_s: float | None,
    event_id: str | None,
    phase: Phase | None,
    kind: SpectrumKind,
    units: Units | None,
    stations: Path | None,
    segment_s: float | None,
    output: Path | None,
    as_json: bool,
) -> None:
    """Compute the spectrum of a time window, or of an event's P or S, for each channel.

    \b
    Examples:
      seiscore spectrum record.mseed --since 2024-01-31T12:00 --duration 60 -o spectrum.png
      seiscore spectrum --data data --event last --phase S --select XX.STA -o s.png
      seiscore spectrum day.mseed --kind noise --stations stations.xml -o noise.png
    """
    check_source(inputs, data, both=event_id is not None)
    units = units or ("acceleration" if kind == "noise" else "velocity" if stations else "counts")
    ending = output.suffix.lower()[1:] if output else None
    wanted = inputs.reading.wanted
    if wanted.start_ns == EARLIEST_NS and inputs.options.start_ns is not None:
        wanted = replace(wanted, start_ns=inputs.options.start_ns)
    has_start, has_end = wanted.start_ns != EARLIEST_NS, wanted.end_ns != LATEST_NS
    for wrong, complaint in (
        (event_id and not data, "--event needs --data, the folder whose catalogue holds it"),
        (math.isnan((duration_s or 0) + (segment_s or 0)), "--duration and --segment must be numbers"),
        (phase and not event_id, "--phase needs --event"),
        (event_id and (has_start or has_end), "with --event the picks set the window; give only --duration"),
        (
            duration_s and not event_id and (has_end or not has_start),
            "--duration needs --since, and takes the place of --until",
        ),
        (
            kind == "noise" and units != "acceleration",
            "the noise models are of acceleration; leave out --units",
        ),
        (units != "counts" and not stations, "ground units need the responses; give --stations"),
        (ending not in (None, "csv", *PICTURE_FORMATS), "end the --output name in .png, .svg, .pdf or .csv"),
    ):
        if wrong:
            raise click.UsageError(complaint)
    if ending in PICTURE_FORMATS:
        require_matplotlib()
    if duration_s and has_start:
        wanted = replace(wanted, end_ns=wanted.start_ns + to_ns(duration_s))
    request = SpectrumRequest(kind, units, read_stations(stations) if stations else None, segment_s)
    inputs = inputs.with_units(request.inventory.units()) if request.inventory else inputs
    subject = None
    with ExitStack() as stack:
        folder = stack.enter_context(DataFolder(data)) if data else None
        runs: Iterable[Block]
        if folder and event_id:
            event = stored_event(folder, event_id)
            runs, subject = (
                _phase_runs(inputs, folder, event, phase or "P", duration_s),
                f"{phase or 'P'} of event {event.id}",
            )
        elif folder:
            runs = folder.archive.read(
                list(filter(wanted.takes, folder.archive.channels())), wanted.start_ns, wanted.end_ns
            )
        else:
            runs = unbroken_runs(list(within_limit(_read(inputs, wanted))))
        spectra = compute_spectra(runs, request)
    if not spectra:
        raise SeiscoreError(
            "no samples of those channels in that window; check --select, --since and --until"
        )
    if output and ending == "csv":
        write_table(output, *_table(spectra))
    elif output:
        spectrum_plot(spectra, subject).save(output)
    if as_json:
        for spectrum in spectra:
            print_json(spectrum.to_json())
    elif not output:
        titles, rows = _table(spectra)
        numbers = [Column(title, ".6g", 12) for title in titles[1:-1]]
        table = RowPrinter(
            [Column("channel", width=max(len(s.channel) for s in spectra)), *numbers, Column("unit")]
        )
        for row in rows:
            table.print(row)


def _read(inputs: Inputs, wanted: Selection) -> Iterator[Block]:
    batches = replace(inputs, reading=replace(inputs.reading, wanted=wanted)).read()
    return (block for batch in batches for block in batch.blocks)


def _phase_runs(
    inputs: Inputs, folder: DataFolder, event: Event, phase: Phase, duration_s: float | None
) -> list[Block]:
    windows = phase_windows(event, phase, duration_s)
    if not windows:
        raise SeiscoreError(f"event {event.id} has no {phase} picks; try the other phase, or --since")
    if not any(map(inputs.reading.wanted.takes, windows)):
        raise SeiscoreError(f"event {event.id} has {phase} picks only at {', '.join(sorted(windows)[:20])}")
    start_ns, end_ns = min(start for start, _ in windows.values()), max(end for _, end in windows.values())
    wanted = replace(inputs.reading.wanted, start_ns=start_ns, end_ns=end_ns)
    blocks = (
        _read(inputs, wanted)
        if inputs.names
        else event_waveforms(folder, event, list(windows), start_ns, end_ns)
    )
    picked = (
        block for block in blocks if station_of(block.channel) in windows and wanted.takes(block.channel)
    )
    return unbroken_runs(
        list(within_limit(block.cut(*windows[station_of(block.channel)]) for block in picked))
    )


def _table(spectra: Sequence[Spectrum]) -> tuple[list[str], Iterator[tuple[object, ...]]]:
    def rows() -> Iterator[tuple[object, ...]]:
        for spectrum in spectra:
            times = [()] if spectrum.times_s is None else [(time_s,) for time_s in spectrum.times_s.tolist()]
            for time, values in zip(times, np.atleast_2d(spectrum.values), strict=True):
                pairs = zip(spectrum.frequencies_hz.tolist(), values.tolist(), strict=True)
                if not np.isnan(values[0]):
                    yield from ((spectrum.channel, *time, *pair, spectrum.unit) for pair in pairs)

    time_title = ["time_s"] if spectra[0].kind == "spectrogram" else []
    return ["channel", *time_title, "frequency_hz", "value", "unit"], rows()
