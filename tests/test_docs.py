"""The examples of the manual and of `--help` work, and the manual's links and paths lead somewhere."""

import json
import logging
import re
import shutil
from pathlib import Path

import click
import pytest

from seiscore import read_waveforms
from seiscore.cli import program
from seiscore.formats.events.picks import read_picks
from seiscore.formats.stations.delays import read_delays
from seiscore.formats.stations.model import read_model
from seiscore.formats.stations.registry import read_stations
from seiscore.formats.waveforms.renaming import read_renaming
from seiscore.hub.config import load_config
from seiscore.settings import from_table, read_toml
from seiscore.simulate import Scenario
from seiscore.station.settings import read_station_settings
from tests.calibrate.helpers import write_pulse
from tests.in_process import commands, run, run_words
from tests.manual import (
    PAGES,
    README,
    ROOT,
    anchors,
    examples,
    is_in_project,
    links,
    prose,
    seiscore_commands,
    source_paths,
)

SCRIPTS = [example for example in examples("sh", "") if seiscore_commands(example.text)]
COMMANDS = dict(commands())
LAKE = {"type": "Polygon", "coordinates": [[[7.9, 46.0], [8.0, 46.05], [8.1, 46.0], [7.9, 46.0]]]}


def ends_offline(words):
    """Whether a command ends by itself, and needs no device, no network and no program beside it."""
    if any("://" in word for word in words) or {"--serve", "--follow", "--speed", "--live"} & set(words):
        return False
    if {"--check", "--dry-run"} & set(words) or words[:2] == ["station", "init"]:
        return True
    return words[0] not in ("run", "serve", "status", "station") and words[:2] != ["calibrate", "send"]


@pytest.fixture(scope="module")
def belongings(tmp_path_factory):
    """A folder with every file that the examples take for granted, from one simulated network."""
    folder = tmp_path_factory.mktemp("belongings")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        network = "seiscore simulate --size 5 --aperture 20 --events-per-hour 90"
        run(f"{network} --duration 240 --start 2024-01-31T12:00 -o sim.mseed")
        run(f"{network} --duration 80 --start 2025-03-01T12:00 -o archive/2025/ --truth later")
        for name in ("stations.csv", "stations.xml", "model.csv", "picks.csv"):
            shutil.copy(f"sim-truth/{name}", name)
        for name in ("record.mseed", "day.mseed", "waveforms/a.mseed", "recordings/a.mseed"):
            Path(name).parent.mkdir(exist_ok=True)
            shutil.copy("sim.mseed", name)
        run("seiscore convert sim.mseed --stations stations.csv --to asso -o capture.asso")
        run("seiscore process sim.mseed archive --stations stations.xml --data data")
        run("seiscore init site")
        run("seiscore station init hill")
        shutil.copy("hill/station.key", "station.key")
        shutil.copytree("data", "srv/site/data")
        Path("mnt/usb/seismic").mkdir(parents=True)
        Path("hub.toml").write_text("[precursor]")
        Path("lake.geojson").write_text(json.dumps(LAKE))
        Path("level.csv").write_text(
            "time,level\n" + "".join(f"2024-01-31T{hour:02}:00Z,{400 + hour}\n" for hour in range(24))
        )
        write_pulse("output.mseed", "input.mseed")
        shutil.copy("output.mseed", "pulse.mseed")
    return folder


@pytest.fixture
def here(belongings, tmp_path, monkeypatch):
    """A copy of them as the working folder."""
    shutil.copytree(belongings, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path


@pytest.fixture(autouse=True)
def log_level():
    """`--verbose` raises it for the whole process."""
    logger = logging.getLogger("seiscore")
    level = logger.level
    yield
    logger.setLevel(level)


def parse(words):
    """Have the real command line take the arguments, without running. Returns the command's name."""
    command, context = program, None
    while isinstance(command, click.Group):
        context = command.make_context("seiscore" if context is None else command.name, list(words), context)
        _, command, words = command.resolve_command(context, words)
    command.make_context(command.name, words, context)
    return next(name for name, known in COMMANDS.items() if known is command)


def perform(words):
    """Run a command, and see that it gives what it was asked for."""
    words = [word.removeprefix("/") for word in words]  # other disks are folders here
    options = ("-o", "--output", "--plot", "--write-delays")
    made = [Path(words[at + 1]) for at, word in enumerate(words) if word in options and words[at + 1] != "-"]
    for path in made:
        path.unlink(missing_ok=True)
    if "init" in words:
        shutil.rmtree(words[-1], ignore_errors=True)
    printed = run_words(words, b"a long password\n")
    assert all(path.stat().st_size for path in made)
    if words[0] in ("process", "locate") or words[:2] == ["catalog", "list"]:
        assert b" local " in printed


@pytest.mark.parametrize("example", SCRIPTS, ids=str)
def test_shell_examples_parse_and_those_that_can_run_do(example, here, caplog):
    for words in seiscore_commands(example.text):
        parse(words)
        if ends_offline(words):
            perform(words)
    assert [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING] == []


@pytest.mark.parametrize("example", examples("python"), ids=str)
def test_python_examples_run_and_show_the_simulated_network(example, here, capsys):
    code = compile(example.text, example.place, "exec")
    if "://" not in example.text:
        exec(code, {})
        assert re.search("2024-?01-?31T12", capsys.readouterr().out)


@pytest.mark.parametrize("example", examples("toml"), ids=str)
def test_toml_examples_load(example, here):
    path = here / "example.toml"
    path.write_text(example.text, encoding="utf-8")
    if "[digitiser]" in example.text:
        assert read_station_settings(path).line
    elif "[[earthquakes]]" in example.text:
        assert from_table(Scenario, read_toml(path), example.place).earthquakes
    else:
        path.write_text(example.text + '\n[[source]]\nurl = "-"\n', encoding="utf-8")
        assert load_config(path).sources


@pytest.mark.parametrize("example", examples("csv"), ids=str)
def test_csv_examples_load(example, tmp_path):
    path = tmp_path / "example.csv"
    path.write_text(example.text, encoding="utf-8")
    readers = {
        "latitude": lambda: read_stations(path).stations,
        "vp": lambda: read_model(path).vp,
        "p_delay_s": lambda: read_delays(path),
        "phase": lambda: read_picks(path),
        "to": lambda: read_renaming(path).rows,
        "level": lambda: read_waveforms(path)[0].samples,
    }
    header, *rows = example.text.splitlines()
    [read] = [read for column, read in readers.items() if column in header.split(",")]
    assert len(read()) == len(rows)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example_of_the_command_and_every_example_parses(name):
    text = run(f"{name} --help")
    shown = [parse(words) for words in seiscore_commands("\n".join(re.findall(r"(?m)^    \S.*", text)))]
    assert any(f"{other} ".startswith(f"{name} ") for other in shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_and_flags_in_the_text_exist(page):
    def flags(names):
        return {
            flag for name in names for one in COMMANDS[name].params for flag in one.opts + one.secondary_opts
        }

    for span in re.findall(r"`([^`]+)`", prose(page)):
        if re.fullmatch(r"seiscore (ring|[a-z ]+ \d+)", span):
            continue  # how a stored file begins
        words = span.split()
        named = {word for word in words if re.fullmatch(r"--[a-z][\w-]*", word)} - {"--help"}
        if words[0] == "seiscore":
            name = "seiscore"
            for word in words[1:]:
                if isinstance(COMMANDS[name], click.Group) and word.isalpha():
                    name += f" {word}"
            assert name in COMMANDS and named <= flags([name]), span
        elif words[0].startswith("--") or f"seiscore {words[0]}" in COMMANDS:
            assert named <= flags(COMMANDS), span


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_images_resolve(page):
    broken = []
    for link in links(page):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_source_paths_exist(page):
    assert [path for path in sorted(source_paths(page)) if not is_in_project(path)] == []


def test_a_wrong_source_path_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "`tests/manual.py`, `cli/__init__.py`, `setup.py`, `pyx/core/NAME.c` and `data/archive`; but\n"
        "`cli/absent.py`, `absent.js` and `pyx/NAME.js`.\n```sh\npytest tests/absent\n```\n"
    )
    wrong = {path for path in source_paths(page) if not is_in_project(path)}
    assert wrong == {"cli/absent.py", "absent.js", "pyx/NAME.js", "tests/absent"}


def test_the_readme_lists_every_page():
    listed = {ROOT / link.partition("#")[0] for link in links(README)}
    assert [page.name for page in PAGES if page not in {README, *listed}] == []
