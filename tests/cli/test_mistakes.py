"""What a beginner gets wrong, and what they are told."""

import numpy as np
import pytest

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import make_decoder
from seiscore.hub.config import load_config
from seiscore.times import SECOND_NS
from tests.in_process import run


@pytest.fixture
def record(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("seiscore simulate --output sim.mseed --size 3 --components Z --duration 60 --events-per-hour 60")


@pytest.mark.parametrize("hub", ["site", "site/hub.toml"])
def test_a_hubs_folder_stands_for_its_data_folder(record, tmp_path, hub):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/hub.toml").write_text('data = "kept"')
    run(f"seiscore archive import sim.mseed --data {hub}")
    assert sorted(path.name for path in (tmp_path / "site").iterdir()) == ["hub.toml", "kept"]
    assert "XX.S03..HHZ" in run(f"seiscore archive list --data {hub}")
    assert run(f"seiscore catalog export --data {hub} --format csv").count("\n") == 1


@pytest.mark.parametrize(
    ("option", "words"), [("--select HHZ", "'*.*.*.HHZ'"), ("--since 2025-01-01", "between --since")]
)
def test_a_selection_that_leaves_nothing_is_named(record, caplog, option, words):
    run("seiscore info sim.mseed --select XX.S01")
    assert "no samples" not in caplog.text
    run(f"seiscore info sim.mseed {option}")
    assert words in caplog.text


def test_a_station_under_another_network_code_is_pointed_out(record, tmp_path, caplog):
    (tmp_path / "other.csv").write_text(
        (tmp_path / "sim-truth/stations.csv").read_text().replace("XX,S01", "YY,S01")
    )
    run("seiscore process sim.mseed --stations other.csv")
    assert "XX.S01 is not in the station file" in caplog.text and "the file has YY.S01" in caplog.text


@pytest.mark.parametrize(
    ("lines", "words"),
    [('format = "lines"', "in TOML set rate"), ("rate_hz = 100", "did you mean 'rate'")],
)
def test_a_source_without_its_rate_is_told_the_key(tmp_path, lines, words):
    (tmp_path / "hub.toml").write_text(f'[[source]]\nurl = "-"\n{lines}')
    with pytest.raises(SeiscoreError, match=words):
        load_config(tmp_path / "hub.toml")


@pytest.mark.parametrize(("given_hz", "warnings"), [(50, 1), (125, 1), (100, 0), (99, 0)])
def test_a_wrong_rate_on_a_line_without_a_clock_is_told_once(caplog, given_hz, warnings):
    """The line sends 100 samples/s with jitter. It starts with a backlog, and is later down for 30 s."""
    decoder = make_decoder("lines", FormatOptions(given_hz))
    sent_s = np.r_[np.zeros(40), np.arange(0, 35, 0.1), np.arange(65, 100, 0.1)]
    for time_s in sent_s + np.random.default_rng(1).uniform(0, 0.05, len(sent_s)):
        decoder.feed(b"7\n" * 10, round((1.7e9 + time_s) * SECOND_NS))
    assert len(caplog.messages) == warnings
    assert all(float(text.split()[1]) == pytest.approx(100, abs=1) for text in caplog.messages)
