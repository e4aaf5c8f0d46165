"""Source URLs as the input of a command."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, Full, Queue

from seiscore.formats.waveforms.base import FormatOptions
from seiscore.sources.receiver import Receiver, Source
from seiscore.sources.sequence import Sequencer
from seiscore.sources.url import parse_url
from seiscore.times import EARLIEST_NS
from seiscore.waveform import Batch, Block, Damage

_ROUND_S = 0.25
_QUEUED_READS = 64


def _pump(receiver: Receiver, queue: "Queue[list[Block | Damage]]", stopping: threading.Event) -> None:
    try:
        while not stopping.is_set() and not receiver.ended:
            _put(receiver.poll(_ROUND_S), queue, stopping)
    finally:
        _put(receiver.close(), queue, stopping)


def _put(
    items: list[Block | Damage], queue: "Queue[list[Block | Damage]]", stopping: threading.Event
) -> None:
    while items and not stopping.is_set():
        with suppress(Full):
            queue.put(items, timeout=_ROUND_S)
            return


def receive(sources: Sequence[Source]) -> Iterator[list[Block | Damage]]:
    """All that the sources bring, as it comes, a few times a second, until every one has ended."""
    queue: Queue[list[Block | Damage]] = Queue(_QUEUED_READS)
    stopping = threading.Event()
    with ThreadPoolExecutor(len(sources)) as pool:
        pumps = [pool.submit(_pump, Receiver(source), queue, stopping) for source in sources]
        try:
            while pumps or not queue.empty():
                items: list[Block | Damage] = []
                with suppress(Empty):
                    items += queue.get(timeout=_ROUND_S)
                    for _ in range(queue.qsize()):
                        items += queue.get_nowait()
                yield items
                for pump in [pump for pump in pumps if pump.done()]:
                    pumps.remove(pump)
                    pump.result()
        finally:
            stopping.set()


def read_live(
    urls: Sequence[str],
    format_name: str | None,
    options: FormatOptions,
    on_damage: Callable[[Damage], None] = lambda _damage: None,
) -> Iterator[Batch]:
    """Live lines as batches for a pipeline. What comes out of order is left out; a hub would keep it."""
    sources = [Source(str(url), url, format_name, options).checked() for url in map(parse_url, urls)]
    sequencer, until_ns = Sequencer(), EARLIEST_NS
    for items in receive(sources):
        for damage in (item for item in items if isinstance(item, Damage)):
            on_damage(damage)
        step = sequencer.step((item for item in items if isinstance(item, Block)), time.monotonic())
        for block in (*step.out_of_order, *step.ahead):
            on_damage(Damage("samples out of time order", 0, block.samples.nbytes, block.channel))
        if step.until_ns is not None and (step.blocks or step.until_ns > until_ns):
            until_ns = max(until_ns, step.until_ns)
            yield Batch(step.blocks, until_ns)
    if blocks := sequencer.step((), time.monotonic(), last=True).blocks:
        yield Batch(blocks, until_ns)
