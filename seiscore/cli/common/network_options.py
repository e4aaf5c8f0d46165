"""The options that describe a network, and those that say how its events are printed."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from seiscore.cli.common import options
from seiscore.cli.common.output import EVENT_COLUMNS, RowPrinter, event_row, print_json
from seiscore.errors import SeiscoreError
from seiscore.event import Event

network_options = options.stacked(
    options.stations_option("A station file; see `seiscore inventory`.", required=True),
    options.file_option("--model", help="CSV depth_km,vp,vs. [default: an average crust]"),
    options.file_option("--delays", help="Station delays, subtracted from the picks."),
    options.config_option,
    options.json_option,
    options.output_option(
        help="Also write the events to a file: .xml (QuakeML), .csv, .picks.csv, .geojson, .txt, .pha."
    ),
    options.verbose_option,
)


def report_events(events: Iterable[Event], as_json: bool, output: Path | None) -> int:
    """Print events as they come, write the final ones to `output`, and return how many those were."""
    count = 0
    table = RowPrinter(EVENT_COLUMNS)

    def printed() -> Iterator[Event]:
        nonlocal count
        for event in events:
            if as_json:
                print_json(event.to_json())
            else:
                table.print(event_row(event))
            sys.stdout.flush()
            if event.stage == "final":
                count += 1
                yield event

    if output is None:
        return sum(1 for _ in printed())

    from seiscore.formats.events.registry import event_format_for, export_events

    name = event_format_for(output)
    if name is None:
        raise SeiscoreError(f"{output}: the name does not say the format; end it in .xml, .csv or .geojson")
    unfinished = output.with_name(output.name + ".part")
    try:
        with unfinished.open("w", encoding="utf-8", newline="") as file:
            file.writelines(export_events(printed(), name))
        unfinished.replace(output)
    finally:
        unfinished.unlink(missing_ok=True)
    return count
