"""`convert` and `info`, run as a user would."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from seiscore.waveform import Block
from tests.formats.waveforms.streams import START_NS, decode, encode, joined, obspy_runs, sensor

BLOCKS = sensor(70_000)


@pytest.fixture
def source(tmp_path):
    (tmp_path / "in.mseed").write_bytes(encode("mseed", BLOCKS))
    return tmp_path / "in.mseed"


def test_info_lists_segments_and_counts_junk(seiscore):
    block = BLOCKS[0]
    data = (
        encode("mseed", [block.cut(block.time_of(300), 2**62)])
        + b"junk"
        + encode("mseed", [block.cut(0, block.time_of(200))])
    )
    done = seiscore("info", "-", "--json", stdin=data)
    first, second = map(json.loads, done.stdout.splitlines())
    assert first == {
        "channel": "XX.A..HHZ",
        "start": "2023-12-31T23:59:58.000000Z",
        "end": "2023-12-31T23:59:59.990000Z",
        "rate": 100.0,
        "samples": 200,
    }
    assert second["samples"] == 69_700
    assert "standard input: skipped 4 bytes" in done.stderr
    seiscore("info", "-", "--strict", stdin=data, status=1)


@pytest.mark.parametrize(("content", "cause"), [(b"", "empty"), (b"Dear reader,\n", "not a waveform")])
def test_what_is_no_waveform_gets_one_line(seiscore, tmp_path, content, cause):
    (tmp_path / "letter").write_bytes(content)
    (line,) = seiscore("convert", tmp_path / "letter", "-o", tmp_path / "out", status=1).stderr.splitlines()
    assert "letter" in line and cause in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["asso", "edas", "raw"])
def test_there_and_back_through_pipes(seiscore, source, name):
    there = seiscore("convert", source, "--to", name, "-o", "-")
    how = there.stderr.partition("to read it:")[2].split() or ["--rate", 100, "--station", "XX.A"]
    assert obspy_runs(seiscore("convert", "-", *how, "-o", "-", stdin=there.raw).raw) == joined(BLOCKS)


def test_sac_goes_to_a_folder_and_a_failure_keeps_the_old_file(seiscore, source, tmp_path):
    seiscore("convert", source, "--to", "sac", "-o", tmp_path / "sac")
    assert obspy_runs(tmp_path / "sac/*.sac") == joined(BLOCKS)
    (tmp_path / "one.sac").write_text("old")
    assert "folder" in seiscore("convert", source, "--to", "sac", "-o", tmp_path / "one.sac", status=1).stderr
    assert (tmp_path / "one.sac").read_text() == "old"


def test_csv_leaves_cells_empty_where_a_channel_has_no_sample(seiscore):
    z, n, _ = sensor(4)
    data = encode("mseed", [z, replace(n, rate_hz=50.0, samples=n.samples[:2])])
    rows = list(
        csv.reader(seiscore("convert", "-", "--to", "csv", "-o", "-", stdin=data).stdout.splitlines())
    )
    assert rows[0] == ["time", "XX.A..HHN", "XX.A..HHZ"]
    assert rows[2:4] == [
        ["2023-12-31T23:59:58.010000Z", "", str(z.samples[1])],
        ["2023-12-31T23:59:58.020000Z", str(n.samples[1]), str(z.samples[2])],
    ]


@pytest.mark.parametrize("design", ["kaiser", "blackman", "blackman16", "cosine"])
def test_decimation_keeps_the_slow_wave_in_place(seiscore, design):
    seconds = np.arange(70_000) / 100
    samples = (1e5 * (np.sin(seconds * np.pi) + np.sin(seconds * 74 * np.pi))).astype(np.int32)
    data = encode("mseed", [Block("XX.A..HHZ", START_NS, 100.0, samples)])
    done = seiscore("convert", "-", "--decimate", 5, "--filter", design, "-o", "-", stdin=data)
    ((_, start_ns, rate_hz, _, values),), _ = decode("mseed", done.raw)
    expected = 1e5 * np.sin(((start_ns - START_NS) / 1e9 + np.arange(len(values)) / 20) * np.pi)
    assert rate_hz == 20 and np.abs(values - expected)[200:-200].max() < 200
