"""`seiscore demo`."""

import os
import secrets
import socket
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from seiscore.cli.common.output import Column, print_table, progress
from seiscore.event import Event
from seiscore.network.geodesy import distance_azimuth
from seiscore.report.benchmarks import compare_with_truth
from seiscore.simulate import Scenario
from seiscore.times import format_time

_ORIGIN = Column("latitude", ".3f"), Column("longitude", ".3f"), Column("km deep", ".1f"), Column("ML", ".1f")
_COLUMNS = (Column("true time"), *_ORIGIN, Column("| found"), *_ORIGIN, Column("km off", ".2f"))


@click.command()
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=1, help="Another network and earthquakes.")
@click.option("--serve", is_flag=True, help="Run a hub on it instead, and open the console, until Ctrl-C.")
@click.option(
    "--http", metavar="HOST:PORT", help="Where to serve.  [default: 127.0.0.1:8080, or a free port]"
)
def command(seed: int, serve: bool, http: str | None) -> None:
    """Simulate a network, record it as a digitiser's bytes, and find its earthquakes in them.

    \b
    Examples:
      seiscore demo
      seiscore demo --serve
    """
    if serve:
        _serve(seed, http)
    elif http:
        raise click.UsageError("--http goes with --serve")
    else:
        _process(seed)


def _serve(seed: int, http: str | None) -> None:
    from seiscore.hub.config import load_config
    from seiscore.hub.demo_site import ANALYST, PAST_MINUTES, free_port, make_demo_site
    from seiscore.hub.program import run_hub
    from seiscore.serve.settings import split_address

    host, port = split_address(http or "8080")
    port, password = free_port(host, [port] if http else [port, 0]), secrets.token_hex(5)
    address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    url = f"http://{address}/"
    click.echo(f"Simulating the last {PAST_MINUTES} minutes of a network, so that there is something to see.")
    with tempfile.TemporaryDirectory(prefix="seiscore-demo-") as folder:
        config = load_config(make_demo_site(Path(folder), seed, address, password))
        click.echo(
            f"\nThe console is at  {url}\n"
            f"To review, log in as  {ANALYST}  with the password  {password}\n"
            "A new earthquake comes within half a minute. Ctrl-C ends the demo and deletes its data.\n"
        )
        # Without a desktop, a text browser would take over the terminal.
        desktop = sys.platform != "linux" or "DISPLAY" in os.environ or "WAYLAND_DISPLAY" in os.environ
        if desktop and sys.stdout.isatty():
            threading.Thread(target=_open_when_up, args=(host, port, url), daemon=True).start()
        run_hub(config)


def _open_when_up(host: str, port: int, url: str) -> None:
    for _ in range(100):
        with suppress(OSError), socket.create_connection((host, port), timeout=1):
            click.launch(url)
            return
        time.sleep(0.2)


def _process(seed: int) -> None:
    scenario = Scenario(duration_s=1200, faults=("gaps", "spikes"), max_magnitude=3.0, seed=seed)
    click.echo(
        f"Simulating {scenario.duration_s / 60:.0f} minutes of {scenario.stations} three-component stations"
        f" across {scenario.aperture_km:.0f} km, with gaps and spikes.\n"
    )
    with progress("simulating") as show:
        pairs, size, spent_s = compare_with_truth(scenario, show)
    print_table(_COLUMNS, [_row(true, event) for true, event in pairs])
    found = [event is not None for true, event in pairs if true]
    click.echo(
        f"\nFound {sum(found)} of {len(found)} earthquakes and {len(pairs) - len(found)} false ones"
        f" in a {size / 1e6:.1f} MB capture.\nFrom bytes to catalogue took {spent_s:.2f} s,"
        f" {scenario.duration_s / spent_s:,.0f} times faster than real time.\n"
        "\nIn a browser:    seiscore demo --serve"
        "\nYour own files:  seiscore process FOLDER --stations stations.xml"
        "\nA live network:  seiscore init site && seiscore run site/hub.toml"
    )


def _cells(event: Event | None) -> list[Any]:
    if event is None:
        return [None] * 5
    clock = format_time(event.time_ns, 2)[11:-1]
    return [clock, event.latitude, event.longitude, event.depth_km, event.magnitude]


def _row(true: Event | None, found: Event | None) -> list[object]:
    left, right = _cells(true), _cells(found)
    places = [*left[1:3], *right[1:3]]
    off_km = None if None in places else float(distance_azimuth(*places)[0])
    return [*left, f"| {right[0] or 'missed'}", *right[1:], off_km]
