"""`seiscore process` with --jobs or --scheduler."""

import logging
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from seiscore.cli.common.inputs import Inputs
from seiscore.cli.common.network_options import report_events
from seiscore.cli.common.output import progress
from seiscore.errors import SeiscoreError
from seiscore.event import Event
from seiscore.pipeline import ProcessingConfig
from seiscore.reprocess.checkpoints import checkpoints_of
from seiscore.reprocess.plan import Plan
from seiscore.reprocess.run import Run
from seiscore.reprocess.workers import cluster_workers, local_workers
from seiscore.sources.inputs import open_inputs

if TYPE_CHECKING:
    from seiscore.store.folder import DataFolder

log = logging.getLogger(__name__)


def process_slices(
    inputs: Inputs,
    config: ProcessingConfig,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    output: Path | None,
    data: Path | None,
) -> None:
    """Process recorded inputs in slices, and report and store the events as an unsliced run does."""
    paths = [Path(name).resolve() for name in inputs.names]
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="seiscore-")))
        workers = stack.enter_context(cluster_workers(scheduler) if scheduler else local_workers(jobs or 1))
        with progress("indexing") as show:
            recordings = stack.enter_context(open_inputs(inputs.names, inputs.options, inputs.reading, show))
        if recordings.index is None:
            raise SeiscoreError(
                "a stream cannot be split by time; save it to a file, or leave out --jobs and --scheduler"
            )
        plan = Plan(recordings.index, inputs.reading.wanted, config.settings.associate.window_s, scratch)
        folder = stack.enter_context(_data_folder(data)) if data else None
        kept = stack.enter_context(checkpoints_of(pickle.dumps((config, list(map(str, paths))))))
        run = Run(plan, config, workers, kept)
        with progress("processing") as show:
            events = run.events(recordings.damage, show)
            if not report_events(_catalogued(events, folder) if folder else events, as_json, output):
                log.info("no earthquakes found: %s", run.why_nothing)
        if folder:
            if not all(path.is_relative_to(folder.archive.files.root.resolve()) for path in paths):
                _archive(plan, folder)
            folder.cut_events()


def _data_folder(path: Path) -> "DataFolder":
    from seiscore.store.folder import DataFolder

    return DataFolder(path, write=True)


def _catalogued(events: Iterable[Event], folder: "DataFolder") -> Iterator[Event]:
    for event in events:
        folder.catalog.add(event)
        yield event


def _archive(plan: Plan, folder: "DataFolder") -> None:
    with progress("archiving") as show:
        for batch, fraction in plan.batches():
            folder.archive.add(batch.blocks)
            show(fraction)
