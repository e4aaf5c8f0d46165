"""`seiscore init`."""

import shlex
from pathlib import Path

import click

from seiscore.cli.common.options import PATH
from seiscore.hub.location import CONFIG_NAME, DEFAULT_DATA
from seiscore.hub.site import FILES, make_site


@click.command("init")
@click.argument("folder", metavar="DIR", type=PATH)
def command(folder: Path) -> None:
    """Make a folder with a commented hub.toml, which works at once on a simulated network.

    \b
    Example:
      seiscore init site && seiscore run site/hub.toml
    """
    make_site(folder)
    config, data = (shlex.quote(str(folder / name)) for name in (CONFIG_NAME, DEFAULT_DATA))
    click.echo(
        f"Wrote {', '.join(FILES)} in {folder}.\n\n"
        f"Start the hub; its first simulated earthquake comes within a minute:\n"
        f"  seiscore run {config}\n"
        f"Then, in another terminal:\n"
        f"  seiscore status {config}\n"
        f"  seiscore catalog list --data {data}"
    )
