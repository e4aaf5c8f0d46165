"""`seiscore spectrum`: spectra of a time window, or of an event's P or S."""

import math
from dataclasses import replace
from pathlib import Path
from typing import get_args

import click

from seiscore.cli.common.inputs import check_source, input_options, inputs_optional
from seiscore.cli.common.options import DATA, json_option, output_option, stations_option
from seiscore.cli.common.output import Column, RowPrinter, print_json
from seiscore.event import Phase
from seiscore.formats.stations.registry import read_stations
from seiscore.report.plots.figure import PICTURE_FORMATS, require_matplotlib
from seiscore.report.plots.spectra import spectrum_plot
from seiscore.report.spectra import SpectrumKind, SpectrumRequest, Units, phase_spectra, window_spectra
from seiscore.sources.input_set import Inputs
from seiscore.store.folder import DataFolder
from seiscore.store.transfer import stored_event
from seiscore.tables import write_table
from seiscore.times import EARLIEST_NS, LATEST_NS, to_ns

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
@stations_option("The responses, for ground units.")
@click.option(
    "--segment", "segment_s", type=_SECONDS, metavar="SECONDS", help="Longer resolves finer frequencies."
)
@output_option(help="A plot (.png, .svg, .pdf) or a table (.csv).")
@json_option
def command(
    inputs: Inputs,
    data: Path | None,
    duration_s: float | None,
    event_id: str | None,
    phase: Phase | None,
    kind: SpectrumKind,
    units: Units | None,
    stations: tuple[Path, ...],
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
    inputs = inputs.with_inventory(request.inventory, stations) if request.inventory else inputs
    inputs, subject = inputs.selecting(wanted), None
    if data and event_id:
        with DataFolder(data) as folder:
            event = stored_event(folder, event_id)
            spectra = phase_spectra(inputs, folder, event, phase or "P", duration_s, request)
        subject = f"{phase or 'P'} of event {event.id}"
    else:
        spectra = window_spectra(inputs, data, request)
    titles = ["channel", *["time_s"] * (kind == "spectrogram"), "frequency_hz", "value", "unit"]
    rows = (row for spectrum in spectra for row in spectrum.rows())
    if output and ending == "csv":
        write_table(output, titles, rows)
    elif output:
        spectrum_plot(spectra, subject).save(output)
    if as_json:
        for spectrum in spectra:
            print_json(spectrum.to_json())
    elif not output:
        numbers = [Column(title, ".6g", 12) for title in titles[1:-1]]
        table = RowPrinter(
            [Column("channel", width=max(len(s.channel) for s in spectra)), *numbers, Column("unit")]
        )
        for row in rows:
            table.print(row)
