"""Options that several commands share."""

import logging
from pathlib import Path

import click

from seiscore.errors import SeiscoreError
from seiscore.times import parse_time

PATH = click.Path(path_type=Path)


class _Time(click.ParamType[int]):
    name = "time"

    def convert(self, value: str | int, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            return value if isinstance(value, int) else parse_time(value)
        except SeiscoreError as error:
            self.fail(str(error), param, ctx)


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


json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON Lines instead of a table.")
verbose_option = click.option(
    "--verbose", "-v", is_flag=True, expose_value=False, callback=_set_verbose, help="Log each decision."
)
config_option = click.option(
    "--config", type=PATH, metavar="FILE", help="Settings in TOML; `seiscore settings` prints them all."
)
