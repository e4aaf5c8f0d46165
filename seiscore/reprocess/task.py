"""The work on one slice, complete in itself so that it can be sent to another process or machine."""

import logging
import pickle
import threading
from dataclasses import dataclass

from seiscore import __version__
from seiscore.errors import SeiscoreError
from seiscore.event import Event
from seiscore.formats.waveforms.base import Repeat
from seiscore.pipeline import Pipeline, ProcessingConfig
from seiscore.reprocess.slices import Slice, first_pick_ns
from seiscore.selection import Selection
from seiscore.sources.damage import DamageLog
from seiscore.sources.record_files import Excerpt, RecordIndex
from seiscore.waveform import Damage


@dataclass(frozen=True, slots=True)
class Task:
    """A slice and where its records lie."""

    slice: Slice
    wanted: Selection
    excerpt: Excerpt


@dataclass(frozen=True, slots=True)
class Outcome:
    """What a slice gave."""

    events: list[Event]
    damage: list[tuple[str, Damage]]
    repeats: list[Repeat]
    warnings: list[str]
    why_nothing: str


class _KeptDamage(DamageLog):
    def __init__(self) -> None:
        super().__init__()
        self.found: list[tuple[str, Damage]] = []

    def add(self, name: str, damage: Damage) -> None:
        self.found.append((name, damage))


class _KeptWarnings(logging.Handler):
    """Those of this thread alone: a Dask worker may run several slices at once."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.lines: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.lines.append(record.getMessage())


def run_task(version: str, pickled_config: bytes, task: Task) -> bytes:
    """Process a slice. The `Outcome` comes pickled, as it is sent and as it is kept."""
    if version != __version__:
        raise SeiscoreError(f"a worker runs seiscore {__version__}; install {version} there, as here")
    config: ProcessingConfig = pickle.loads(pickled_config)
    damage, warnings = _KeptDamage(), _KeptWarnings()
    batches = RecordIndex.of_excerpt(task.excerpt, damage).batches(task.wanted)
    logging.getLogger("seiscore").addHandler(warnings)
    try:
        pipeline = Pipeline(config)
        found = pipeline.run((batch for batch, _ in batches), is_whole=False)
        events = sorted(filter(task.slice.owns, found), key=first_pick_ns)
    except FileNotFoundError as error:
        raise SeiscoreError(
            f"{error.filename}: a worker cannot find it; every worker needs the inputs under the same paths"
        ) from None
    finally:
        logging.getLogger("seiscore").removeHandler(warnings)
    return pickle.dumps(
        Outcome(events, damage.found, list(damage.repeats.values()), warnings.lines, pipeline.why_nothing())
    )
