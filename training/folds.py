"""From records to weights, with chosen sets left out."""

import os
from collections import Counter
from collections.abc import Collection, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from seiscore.detect.weights import Layer, Weights
from training.examples import read_examples, write_examples
from training.networks import onset_layers, record_layers
from training.records import Record

OWN_SHARE = 0.1
"""A network that has this share of a set's records is that set's network."""
BATCHES = {"onset": 320, "record": 16}

_SHARE_SCENES = 4000  # are made at a time, each share with a seed of its own
_MOST_WORKERS = 4


@dataclass(frozen=True)
class Effort:
    """How much is learned from, and for how long."""

    seed: int = 1
    scenes: int = 128_000
    steps: int = 15_000


def train(records: list[Record], folds: Sequence[Collection[str]], effort: Effort) -> list[Weights]:
    """Weights for each fold, which names the sets to leave out. All folds share one lot of scenes."""
    # One thread each, so that the sums, and with them the weights, are the same on any number of cores.
    os.environ.update(OPENBLAS_NUM_THREADS="1", XLA_FLAGS="--xla_cpu_multi_thread_eigen=false")
    counts = [min(_SHARE_SCENES, effort.scenes - first) for first in range(0, effort.scenes, _SHARE_SCENES)]
    seeds = [1000 * effort.seed + share for share in range(len(counts))]
    workers = min(os.cpu_count() or 1, _MOST_WORKERS)
    with TemporaryDirectory() as folder, ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        list(pool.map(partial(write_examples, records, Path(folder)), counts, seeds))
        left_out = [left_out_with(sets, records) for sets in folds]
        fitted = {
            name: [
                pool.submit(fit_network, Path(folder), name, one, effort.steps, effort.seed)
                for one in left_out
            ]
            for name in ("record", "onset")
        }
        return [
            Weights(onset.result(), record.result())
            for onset, record in zip(fitted["onset"], fitted["record"], strict=True)
        ]


def left_out_with(sets: Collection[str], records: list[Record]) -> np.ndarray:
    """For each record: whether it is of one of the sets, of their networks, or of a station of theirs."""
    networks = set()
    for name in sets:
        counts = Counter(record.network for record in records if record.source == name)
        networks |= {code for code, count in counts.items() if count >= OWN_SHARE * counts.total()}
    stations = {record.station for record in records if record.source in sets}
    return np.array([record.network in networks or record.station in stations for record in records])


def fit_network(folder: Path, name: str, is_left_out: np.ndarray, steps: int, seed: int) -> list[Layer]:
    """One network, from the examples in a folder that hold no record that is left out."""
    from training import fit  # JAX is loaded only in the workers

    shares = read_examples(folder, name)
    banned = np.r_[is_left_out, False]
    rows = [np.flatnonzero(~banned[share["records"]].any(axis=1)) for share in shares]
    layers, loss = (onset_layers(), fit.onset_loss) if name == "onset" else (record_layers(), fit.record_loss)
    return fit.fit(layers, loss, fit.batches(shares, rows, BATCHES[name], seed), steps, seed)
