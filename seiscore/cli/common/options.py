"""Options that several commands share."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, reduce
from pathlib import Path
from typing import Any

import click

from seiscore.errors import SeiscoreError
from seiscore.times import parse_time

PATH = click.Path(path_type=Path)
Handler = Callable[..., Any]
"""The function of a command."""


def stacked(*decorators: Callable[[Handler], Handler]) -> Callable[[Handler], Handler]:
    """Several options as one decorator; the help lists them in this order."""
    return lambda handler: reduce(lambda inner, outer: outer(inner), reversed(decorators), handler)


@contextmanager
def as_usage_error(kind: Callable[[str], click.UsageError] = click.UsageError) -> Iterator[None]:
    """A value that is refused here came from the command line, so the exit status is 2."""
    try:
        yield
    except SeiscoreError as error:
        raise kind(str(error)) from None


class _Time(click.ParamType[int]):
    name = "time"

    def convert(self, value: str | int, param: click.Parameter | None, ctx: click.Context | None) -> int:
        with as_usage_error(click.BadParameter):
            return value if isinstance(value, int) else parse_time(value)


TIME = _Time()
"""An ISO 8601 time, given to the command in nanoseconds."""


class _DataFolder(click.ParamType[Path]):
    name = "dir"

    def convert(self, value: str | Path, param: click.Parameter | None, ctx: click.Context | None) -> Path:
        from seiscore.hub.location import data_folder_of, names_a_hub

        path = Path(value)
        return data_folder_of(path) if names_a_hub(path) else path


DATA = _DataFolder()
"""A data folder. A hub's folder or hub.toml stands for its data folder, or a writer would start a second."""


def _set_verbose(_ctx: click.Context, _option: click.Parameter, wanted: bool) -> None:
    if wanted:
        logging.getLogger("seiscore").setLevel(logging.DEBUG)


file_option = partial(click.option, type=PATH, metavar="FILE")


def stations_option(help: str, required: bool = False) -> Callable[[Handler], Handler]:
    """`--stations`, given to the command as a tuple of files and folders."""
    return file_option(
        "--stations", multiple=True, required=required, help=f"{help} A folder, or repeat it, for several."
    )


output_option = partial(file_option, "--output", "-o")
data_option = click.option("--data", required=True, type=DATA, metavar="DIR", help="The data folder.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON Lines instead of a table.")
verbose_option = click.option(
    "--verbose", "-v", is_flag=True, expose_value=False, callback=_set_verbose, help="Log each decision."
)
config_option = file_option("--config", help="Settings in TOML; `seiscore settings` prints them all.")
