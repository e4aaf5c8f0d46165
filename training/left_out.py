"""How good the picker is on a network that it has never seen."""

from collections.abc import Iterator
from pathlib import Path

from seiscore.detect.weights import Weights
from training.records import Record
from training.scores import calibration, score_records, stream_picks

FOLDS = (
    ("ncedc", "ncedc_polarity", "noise_bavn", "antarctic_ice", "iceland_dyke", "rutford_ice"),
    ("ridgecrest", "ridgecrest_hour", "stead_mixed", "pelee", "micro_mw", "norway"),
    ("sichuan", "corinth", "nz_alpine", "colombia_mesetas"),
)
"""Sets that are left out together, which takes three trainings instead of one for each."""

Row = tuple[str, dict[str, float]]


def folds_of(records: list[Record]) -> list[list[str]]:
    """Those of the sets that there are. Any other set is a fold by itself."""
    sets = {record.source for record in records}
    others = [[name] for name in sorted(sets.difference(*FOLDS))]
    return [*filter(None, ([name for name in fold if name in sets] for fold in FOLDS)), *others]


def left_out_rows(
    data: Path, records: list[Record], folds: list[list[str]], weights: list[Weights]
) -> Iterator[Row]:
    """The scores of each set under picks/, then how well the detector's picks on all sets are calibrated."""
    weights_of = {name: own for fold, own in zip(folds, weights, strict=True) for name in fold}
    for table in sorted(data.glob("picks/*/picks.csv")):
        if own := weights_of.get(table.parent.name):
            yield table.parent.name, score_records(table.parent, own)
    yield from calibration([(record, stream_picks(record, weights_of[record.source])) for record in records])
