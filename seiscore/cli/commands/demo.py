"""`seiscore demo`."""

import os
import secrets
import socket
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import click

from seiscore.cli.common.output import Column, print_table, progress
from seiscore.errors import SeiscoreError
from seiscore.event import Event
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import make_encoder
from seiscore.network.geodesy import distance_azimuth
from seiscore.pipeline import Pipeline, ProcessingConfig
from seiscore.simulate import Scenario, Simulation
from seiscore.sources.inputs import read_inputs
from seiscore.times import MINUTE_NS, SECOND_NS, format_time

_FULL_SCALE = 2**20 - 1  # of the recorder's 21 bits
_COLUMNS = (
    Column("true time"),
    *(Column(title, spec) for title, spec in (("latitude", ".3f"), ("longitude", ".3f"), ("km deep", ".1f"))),
    Column("ML", ".1f"),
    Column("| found"),
    *(Column(title, spec) for title, spec in (("latitude", ".3f"), ("longitude", ".3f"), ("km deep", ".1f"))),
    Column("ML", ".1f"),
    Column("km off", ".2f"),
)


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
    from seiscore.hub.demo_site import ANALYST, PAST_MINUTES, make_demo_site
    from seiscore.hub.program import run_hub
    from seiscore.serve.settings import split_address

    host, port = split_address(http or "8080")
    port, password = _free_port(host, [port] if http else [port, 0]), secrets.token_hex(5)
    address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    click.echo(f"Simulating the last {PAST_MINUTES} minutes of a network, so that there is something to see.")
    with tempfile.TemporaryDirectory(prefix="seiscore-demo-") as folder:
        config = load_config(make_demo_site(Path(folder), seed, address, password))
        click.echo(
            f"\nThe console is at  http://{address}/\n"
            f"To review, log in as  {ANALYST}  with the password  {password}\n"
            "A new earthquake comes within half a minute. Ctrl-C ends the demo and deletes its data.\n"
        )
        # Without a desktop, a text browser would take over the terminal.
        desktop = sys.platform != "linux" or "DISPLAY" in os.environ or "WAYLAND_DISPLAY" in os.environ
        if desktop and sys.stdout.isatty():
            threading.Thread(
                target=_open_when_up, args=(host, port, f"http://{address}/"), daemon=True
            ).start()
        run_hub(config)


def _free_port(host: str, choices: list[int]) -> int:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in choices:
        with suppress(OSError), socket.create_server((host, port), family=family) as listener:
            return int(listener.getsockname()[1])
    raise SeiscoreError(f"cannot listen on {host}:{choices[0]}; choose another address with --http")


def _open_when_up(host: str, port: int, url: str) -> None:
    for _ in range(100):
        with suppress(OSError), socket.create_connection((host, port), timeout=1):
            click.launch(url)
            return
        time.sleep(0.2)


def _process(seed: int) -> None:
    scenario = Scenario(duration_s=1200, faults=("gaps", "spikes"), max_magnitude=3.0, seed=seed)
    simulation = Simulation(scenario)
    options = FormatOptions(rate_hz=scenario.rate_hz, units=simulation.inventory.units())
    click.echo(
        f"Simulating {scenario.duration_s / 60:.0f} minutes of {scenario.stations} three-component stations"
        f" across {scenario.aperture_km:.0f} km, with gaps and spikes.\n"
    )
    with tempfile.TemporaryDirectory() as folder:
        capture = Path(folder) / "capture.asso"
        _record(simulation, options, capture)
        started_s = time.perf_counter()
        found = list(
            Pipeline(ProcessingConfig(simulation.inventory, simulation.model)).run(
                read_inputs([capture], options)
            )
        )
        spent_s, size = time.perf_counter() - started_s, capture.stat().st_size

    pairs = _paired(simulation.events, found)
    print_table(_COLUMNS, [_row(true, event) for true, event in pairs])
    matched = sum(true is not None and event is not None for true, event in pairs)
    click.echo(
        f"\nFound {matched} of {len(simulation.events)} earthquakes and {len(found) - matched} false ones"
        f" in a {size / 1e6:.1f} MB capture.\nFrom bytes to catalogue took {spent_s:.2f} s,"
        f" {scenario.duration_s / spent_s:,.0f} times faster than real time.\n"
        "\nIn a browser:    seiscore demo --serve"
        "\nYour own files:  seiscore process FOLDER --stations stations.xml"
        "\nA live network:  seiscore init site && seiscore run site/hub.toml"
    )


def _record(simulation: Simulation, options: FormatOptions, path: Path) -> None:
    scenario, encoder = simulation.scenario, make_encoder("asso", options)
    with path.open("wb") as file, progress("simulating") as show:
        for start_ns in range(scenario.start_ns, scenario.end_ns, MINUTE_NS):
            blocks = simulation.blocks(start_ns, start_ns + MINUTE_NS)
            file.write(
                encoder.encode(
                    [replace(b, samples=b.samples.clip(-_FULL_SCALE, _FULL_SCALE)) for b in blocks]
                )
            )
            show((start_ns - scenario.start_ns) / SECOND_NS / scenario.duration_s)
        file.write(encoder.finish())


def _paired(truth: list[Event], found: list[Event]) -> list[tuple[Event | None, Event | None]]:
    """Each true earthquake with the one found within two seconds of it, then the false ones."""
    spare = list(found)
    pairs: list[tuple[Event | None, Event | None]] = []
    for true in truth:
        near = [(abs(event.time_ns - true.time_ns), index) for index, event in enumerate(spare)]
        apart_ns, index = min(near, default=(MINUTE_NS, 0))
        pairs.append((true, spare.pop(index) if apart_ns <= 2 * SECOND_NS else None))
    return pairs + [(None, event) for event in spare]


def _row(true: Event | None, found: Event | None) -> list[object]:
    left, right = (
        [
            format_time(event.time_ns, 2)[11:-1],
            event.latitude,
            event.longitude,
            event.depth_km,
            event.magnitude,
        ]
        if event
        else [None] * 5
        for event in (true, found)
    )
    places = [*left[1:3], *right[1:3]]
    off_km = None if None in places else float(distance_azimuth(*places)[0])
    return [*left, f"| {right[0] or 'missed'}", *right[1:], off_km]
