"""A simulation as bytes in a waveform format, made step by step, at once or at the pace of a clock."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path

from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import make_encoder
from seiscore.simulate.faults import corrupt
from seiscore.simulate.simulation import Simulation
from seiscore.simulate.truth import add_truth, start_truth
from seiscore.times import LATEST_NS, SECOND_NS, format_time
from seiscore.waveform import Block

log = logging.getLogger(__name__)

_SAMPLES_PER_STEP = 2_000_000


def write_simulation(
    simulation: Simulation,
    output: str,
    format_name: str = "mseed",
    truth: Path | None = None,
    speed: float | None = None,
    endless: bool = False,
    progress: Callable[[float], None] = lambda _fraction: None,
) -> None:
    """Write to a file, a folder or `-`, and the truth to its own folder. A `speed` of 1 is real time."""
    encoder = _Encoder(simulation, format_name, live=speed is not None)
    if truth:
        start_truth(truth, simulation)
        log.info("the truth is in %s", truth)
    windows = _windows(simulation, truth, speed, endless, progress)
    if _is_folder(output):
        _write_folder(Path(output), windows, simulation, format_name)
        return
    with nullcontext(sys.stdout.buffer) if output == "-" else Path(output).open("wb") as file:
        for blocks in windows:
            file.write(encoder.encode(blocks))
            file.flush()
        file.write(encoder.finish())


def truth_beside(output: str) -> Path | None:
    """The usual folder for an output's truth; None for a pipe or a device."""
    path = Path(output).resolve()
    if _is_folder(output):
        return path.parent / f"{path.name}-truth"
    is_file = output != "-" and (Path(output).is_file() or not Path(output).exists())
    return path.parent / f"{path.stem}-truth" if is_file else None


def _is_folder(output: str) -> bool:
    return output != "-" and (output.endswith(("/", "\\")) or Path(output).is_dir())


def _windows(
    simulation: Simulation,
    truth: Path | None,
    speed: float | None,
    endless: bool,
    progress: Callable[[float], None],
) -> Iterator[list[Block]]:
    """The samples from the scenario's start. With a `speed`, each window comes once its last one is due."""
    scenario = simulation.scenario
    samples_per_s = scenario.rate_hz * scenario.stations * len(scenario.components)
    step_s = max(int(min(_SAMPLES_PER_STEP / samples_per_s, 3600 if speed is None else speed / 10)), 1)
    began, end_ns = time.monotonic(), LATEST_NS if endless else scenario.end_ns
    for start_ns in range(scenario.start_ns, end_ns, step_s * SECOND_NS):
        until_ns = min(start_ns + step_s * SECOND_NS, end_ns)
        if speed is not None:
            time.sleep(max(began + (until_ns - scenario.start_ns) / SECOND_NS / speed - time.monotonic(), 0))
        if truth:
            add_truth(truth, simulation.events_between(start_ns, until_ns))
        yield simulation.blocks(start_ns, until_ns)
        if speed is None:
            progress((until_ns - scenario.start_ns) / (end_ns - scenario.start_ns))


def _write_folder(
    folder: Path, windows: Iterable[list[Block]], simulation: Simulation, format_name: str
) -> None:
    """A file for each window, or for each of its blocks where a file holds only one."""
    folder.mkdir(parents=True, exist_ok=True)
    for blocks in filter(None, windows):
        for group in [[block] for block in blocks] if format_name == "sac" else [blocks]:
            stamp = format_time(min(block.start_ns for block in group), 0).replace(":", "")
            name = group[0].channel if len(group) == 1 else simulation.scenario.network
            encoder = _Encoder(simulation, format_name)
            (folder / f"{name}.{stamp}.{format_name}").write_bytes(encoder.encode(group) + encoder.finish())


class _Encoder:
    """Encodes one stream of a simulation's blocks, and garbles it if the scenario says so."""

    def __init__(self, simulation: Simulation, format_name: str, live: bool = False) -> None:
        self._scenario, self._offset = simulation.scenario, 0
        options = FormatOptions(
            rate_hz=self._scenario.rate_hz,
            units=simulation.inventory.units(),
            record_length=512 if live else 4096,
        )
        self._encoder = make_encoder(format_name, options)
        # A live reader cannot wait for miniSEED records to fill; frames of fixed size go out by themselves.
        self._flushes = live and format_name.startswith("mseed")

    def encode(self, blocks: list[Block]) -> bytes:
        """The bytes that these blocks complete."""
        return self._garbled(self._encoder.encode(blocks)) + (self.finish() if self._flushes else b"")

    def finish(self) -> bytes:
        """The bytes that were held back."""
        return self._garbled(self._encoder.finish())

    def _garbled(self, data: bytes) -> bytes:
        self._offset += len(data)
        return corrupt(self._scenario, data, self._offset - len(data))
