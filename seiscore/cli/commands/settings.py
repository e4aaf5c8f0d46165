"""`seiscore settings`."""

from dataclasses import replace
from pathlib import Path

import click

from seiscore.associate.associator import window_s
from seiscore.cli.common.options import PATH, config_option, stations_option
from seiscore.locate.region import Region
from seiscore.pipeline import ProcessingConfig
from seiscore.pipeline.settings import ProcessSettings, read_settings
from seiscore.settings import to_toml


@click.command()
@config_option
@stations_option("Fill in what follows from these stations.")
@click.option("--model", type=PATH, metavar="FILE", help="And from this velocity model.")
def command(config: Path | None, stations: tuple[Path, ...], model: Path | None) -> None:
    """Print every processing setting, explained, as TOML for --config or hub.toml.

    \b
    Example:
      seiscore settings --stations stations.csv > mine.toml
    """
    if model and not stations:
        raise click.UsageError("--model needs --stations")
    settings = read_settings(config)
    if stations:
        settings = _filled(
            settings, ProcessingConfig(settings=settings).with_files(stations, model).locator().region
        )
    click.echo(to_toml(settings), nl=False)


def _filled(settings: ProcessSettings, region: Region) -> ProcessSettings:
    times = region.times
    locate = replace(
        settings.locate,
        reach_km=round(times.reach_km, 2),
        max_depth_km=round(times.deepest_km, 2),
        usual_depth_km=round(times.usual_depth_km, 2),
        path_error=times.path_error,
        speed_error=times.speed_error,
    )
    associate = replace(settings.associate, window_s=round(window_s(region, settings.associate), 1))
    return replace(settings, locate=locate, associate=associate)
