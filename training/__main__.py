"""python -m training weights DATA | left-out DATA | scores DATA"""

import logging
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import click

from seiscore.detect.weights import WEIGHTS_FILE, Weights, read_weights, write_weights
from training.folds import Effort, left_out_with, train
from training.left_out import folds_of, left_out_rows
from training.records import Record, read_records
from training.scores import score_network, score_records

_DATA = click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
_SEED = click.option("--seed", type=click.IntRange(0), default=Effort.seed, show_default=True)
_SCENES = click.option("--scenes", type=click.IntRange(20), default=Effort.scenes, show_default=True)
_STEPS = click.option("--steps", type=click.IntRange(20), default=Effort.steps, show_default=True)


@click.group()
def training() -> None:
    """DATA is a folder of labelled recordings, with the sets under picks/ and networks/."""
    logging.disable(logging.WARNING)


@training.command()
@_DATA
@_SEED
@_SCENES
@_STEPS
@click.option(
    "--output", type=click.Path(path_type=Path), default=WEIGHTS_FILE, help="[default: the package's]"
)
def weights(data: Path, output: Path, **effort: int) -> None:
    """Learn from all sets, and write the weights."""
    records = _records_in(data)
    (learned,) = train(records, [[]], Effort(**effort))
    _write(output, learned, records, [], Effort(**effort))


@training.command("left-out")
@_DATA
@_SEED
@_SCENES
@_STEPS
@click.option(
    "--keep",
    type=click.Path(file_okay=False, path_type=Path),
    help="A folder for each fold's weights, and for all.bin, which is what `weights` would write.",
)
def left_out(data: Path, keep: Path | None, **effort: int) -> None:
    """Score each set by weights that have seen nothing of its network."""
    records = _records_in(data)
    folds = folds_of(records)
    trained = [*folds, []] if keep else folds
    learned = train(records, trained, Effort(**effort))
    if keep:
        keep.mkdir(parents=True, exist_ok=True)
        for fold, own in zip(trained, learned, strict=True):
            _write(
                keep / (f"without_{fold[0]}.bin" if fold else "all.bin"), own, records, fold, Effort(**effort)
            )
    for name, row in left_out_rows(data, records, folds, learned[: len(folds)]):
        _print(name, row)


@training.command()
@_DATA
@click.option("--weights", type=click.Path(exists=True, dir_okay=False, path_type=Path), default=WEIGHTS_FILE)
def scores(data: Path, weights: Path) -> None:
    """Score one file of weights on every set."""
    for kind, score in (("picks", score_records), ("networks", score_network)):
        for table in sorted(data.glob(f"{kind}/*/picks.csv")):
            _print(f"{kind}/{table.parent.name}", score(table.parent, read_weights(weights)))


def _records_in(data: Path) -> list[Record]:
    if records := read_records(data):
        return records
    raise click.ClickException(
        f"{data} has no labelled recordings, such as picks/NAME/picks.csv and waveforms/"
    )


def _write(path: Path, learned: Weights, records: list[Record], fold: list[str], effort: Effort) -> None:
    used = [
        record for record, is_out in zip(records, left_out_with(fold, records), strict=True) if not is_out
    ]
    sets = sorted({record.source for record in used})
    write_weights(path, learned, {"sets": sets, "records": len(used), **asdict(effort)})


def _print(name: str, row: Mapping[str, float]) -> None:
    cells = (
        f"{key}={value:.2f}" if isinstance(value, float) else f"{key}={value}" for key, value in row.items()
    )
    click.echo(" ".join([f"{name:24}", *cells]))


if __name__ == "__main__":
    training()
