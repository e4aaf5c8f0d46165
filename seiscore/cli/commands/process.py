"""`seiscore process`."""

import logging
from pathlib import Path

import click

from seiscore.cli.common.inputs import input_options
from seiscore.cli.common.network_options import network_options, report_events
from seiscore.cli.common.options import DATA
from seiscore.cli.pipes import only_prints
from seiscore.pipeline import Pipeline, ProcessingConfig
from seiscore.pipeline.settings import read_settings
from seiscore.sources.input_set import Inputs

log = logging.getLogger(__name__)


@click.command()
@network_options
@click.option("--data", type=DATA, metavar="DIR", help="Keep the waveforms and events in this data folder.")
@click.option(
    "--jobs",
    "-j",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Work in 12-hour slices on N cores; resumable.",
)
@click.option("--scheduler", metavar="ADDRESS", help="The same on a Dask cluster, such as tcp://host:8786.")
@input_options
def command(
    inputs: Inputs,
    stations: tuple[Path, ...],
    model: Path | None,
    delays: Path | None,
    config: Path | None,
    as_json: bool,
    output: Path | None,
    data: Path | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Detect and locate the earthquakes in waveforms.

    INPUT is a file, a folder, - for standard input, or a URL such as tcp://host:port. With --live, each
    earthquake is printed as soon as it is located, and again at each revision.

    \b
    Examples:
      seiscore process waveforms/ --stations stations.xml --output events.xml
      cat capture.asso | seiscore process - --rate 100 --stations stations.csv
      seiscore process archive/2025/ --stations stations.xml --jobs 4 --output 2025.csv
    """
    if jobs and scheduler:
        raise click.UsageError("give either --jobs or --scheduler; a cluster has its own number of workers")
    if (jobs or scheduler) and inputs.reading.live:
        raise click.UsageError(
            "--jobs and --scheduler split recorded data by time; leave them out with --live"
        )
    processing = ProcessingConfig(settings=read_settings(config)).with_files(stations, model, delays)
    inputs = inputs.with_inventory(processing.inventory, stations)
    if not (data or output):
        only_prints()
    if jobs or scheduler:
        from seiscore.reprocess.run import sliced_run

        with sliced_run(inputs, processing, jobs or 1, scheduler, data) as (run, events):
            if not report_events(events, as_json, output):
                log.info("no earthquakes found: %s", run.why_nothing)
        return
    pipeline = Pipeline(processing, live=inputs.reading.live)
    batches = inputs.read_or_warn("processing")
    if data:
        from seiscore.store.transfer import process_into
    events = process_into(data, pipeline, batches) if data else pipeline.run(batches)
    if not report_events(events, as_json, output):
        log.info("no earthquakes found: %s", pipeline.why_nothing())
