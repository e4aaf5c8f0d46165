"""Handing slices to workers, and joining what they find into one catalogue."""

import logging
import pickle
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, contextmanager
from pathlib import Path

from seiscore import __version__
from seiscore.errors import SeiscoreError
from seiscore.event import Event
from seiscore.pipeline import ProcessingConfig
from seiscore.reprocess.checkpoints import Checkpoints, checkpoints_of
from seiscore.reprocess.plan import Plan
from seiscore.reprocess.task import Outcome, run_task
from seiscore.reprocess.workers import Workers, cluster_workers, local_workers
from seiscore.sources.damage import DamageLog
from seiscore.sources.input_set import Inputs
from seiscore.sources.inputs import open_inputs
from seiscore.times import format_time
from seiscore.waveform import Damage

log = logging.getLogger(__name__)


class Run:
    """Slices finish in any order; their events come out in the order of time."""

    def __init__(self, plan: Plan, config: ProcessingConfig, workers: Workers, kept: Checkpoints) -> None:
        self._plan, self._workers, self._kept = plan, workers, kept
        self._config = pickle.dumps(config)
        self.why_nothing = "the inputs have no samples in the chosen time"
        """What to tell someone who expected an earthquake."""

    def events(self, damage: DamageLog, progress: Callable[[float], None]) -> Iterator[Event]:
        """All events. What neighbouring slices both had to say is said once."""
        warned: set[str] = set()
        counted: set[tuple[str, Damage]] = set()
        for part, outcome in zip(self._plan.slices, self._outcomes(progress), strict=True):
            log.debug("the slice from %s has %d events", format_time(part.start_ns, 0), len(outcome.events))
            for line in outcome.warnings:
                if line not in warned:
                    warned.add(line)
                    log.warning("%s", line)
            for item in outcome.damage:
                if item not in counted:
                    damage.add(*item)
            counted = set(outcome.damage)
            damage.add_repeats(outcome.repeats)
            self.why_nothing = f"in the last slice, {outcome.why_nothing}"
            yield from outcome.events

    def _outcomes(self, progress: Callable[[float], None]) -> Iterator[Outcome]:
        slices = self._plan.slices
        names = [self._plan.task(part)[1] for part in slices]
        to_do = deque(
            (part, name) for part, name in zip(slices, names, strict=True) if not self._kept.has(name)
        )
        if len(to_do) < len(slices):
            log.info("resuming: %d of %d slices were done before", len(slices) - len(to_do), len(slices))
        running: dict[Future[bytes], str] = {}
        for wanted in names:
            while True:
                while to_do and len(running) < self._workers.queue_length:
                    part, name = to_do.popleft()
                    task, _ = self._plan.task(part)
                    running[self._workers.executor.submit(run_task, __version__, self._config, task)] = name
                progress(1 - (len(to_do) + len(running)) / len(slices))
                if self._kept.has(wanted):
                    break
                done, _ = wait(running, return_when=FIRST_COMPLETED)
                for future in done:
                    self._kept.save(running.pop(future), future.result())
            yield self._kept.load(wanted)


@contextmanager
def sliced_run(
    inputs: Inputs, config: ProcessingConfig, jobs: int, scheduler: str | None, data: Path | None
) -> Iterator[tuple[Run, Iterator[Event]]]:
    """A run on `jobs` cores or on a cluster, and its events. `data` gets what an unsliced run stores.

    Unless the block ends without an error, the finished slices are kept for the same run to resume.
    """
    paths = [Path(name).resolve() for name in inputs.names]
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="seiscore-")))
        workers = stack.enter_context(cluster_workers(scheduler) if scheduler else local_workers(jobs))
        with inputs.progress("indexing") as show:
            recordings = stack.enter_context(open_inputs(inputs.names, inputs.options, inputs.reading, show))
        if recordings.index is None:
            raise SeiscoreError(
                "a stream cannot be split by time; save it to a file, or leave out --jobs and --scheduler"
            )
        plan = Plan(recordings.index, inputs.reading.wanted, config.settings.associate.window_s, scratch)
        if data:
            from seiscore.store.folder import DataFolder
            from seiscore.store.transfer import catalogued
        folder = stack.enter_context(DataFolder(data, write=True)) if data else None
        kept = stack.enter_context(checkpoints_of(pickle.dumps((config, list(map(str, paths))))))
        run = Run(plan, config, workers, kept)
        with inputs.progress("processing") as show:
            events = run.events(recordings.damage, show)
            yield run, catalogued(events, folder) if folder else events
        if folder:
            if not all(path.is_relative_to(folder.archive.files.root.resolve()) for path in paths):
                with inputs.progress("archiving") as show:
                    for batch, fraction in plan.batches():
                        folder.archive.add(batch.blocks)
                        show(fraction)
            folder.cut_events()
