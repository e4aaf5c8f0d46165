"""Train the onset scorer on a folder of labelled recordings.

    python bench/train_scorer.py DATA                  writes seiscore/detect/scorer.bin
    python bench/train_scorer.py DATA --leave-out ncedc,nz_alpine --output other.bin

With --leave-out, it also prints how well the scorer is calibrated on the sets that it has not seen.
"""

import argparse
import os
from itertools import pairwise
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scorer.examples import Examples, make_examples
from scorer.network import SHIFT_UNIT_S, fit, outputs_of, sigmoid
from scorer.records import read_records

from seiscore.detect.scorer import WEIGHTS_FILE, Layers


def report(layers: Layers, examples: Examples) -> None:
    out = outputs_of(layers, examples.features)
    quality, real, timed = sigmoid(out[:, 0]), examples.is_onset > 0, examples.is_timed > 0
    for low, high in pairwise((0, 0.15, 0.4, 0.6, 0.8, 0.95, 1.001)):
        chosen = (quality >= low) & (quality < high)
        print(f"quality {low:.2f} to {high:.2f}: {real[chosen].mean():.2f} real of {chosen.sum()}")
    print(f"phase right: {np.mean((out[real, 1] > 0) == (examples.is_p[real] > 0)):.2f}")
    misses = np.abs(out[timed, 2] - examples.shift_s[timed] / SHIFT_UNIT_S) / np.exp(out[timed, 3])
    print(
        f"times within one standard error: {np.mean(misses < 1):.2f}; within two: {np.mean(misses < 2):.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--leave-out", default="", metavar="SET,SET")
    parser.add_argument("--output", type=Path, default=WEIGHTS_FILE)
    parser.add_argument("--scenes", type=int, default=40_000)
    parser.add_argument("--epochs", type=int, default=25)
    arguments = parser.parse_args()
    left_out = set(arguments.leave_out.split(","))
    records = read_records(arguments.data)
    examples = make_examples([r for r in records if r.source not in left_out], arguments.scenes, seed=1)
    print(f"{len(records)} records, {len(examples.features)} examples, {examples.is_onset.mean():.0%} onsets")
    layers = fit(examples, arguments.epochs, seed=2)
    np.concatenate([layer.ravel() for layer in layers]).astype("<f2").tofile(arguments.output)
    if unseen := [record for record in records if record.source in left_out]:
        report(layers, make_examples(unseen, 2000, seed=3))


if __name__ == "__main__":
    main()
