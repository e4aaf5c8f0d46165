"""ASSO and EDAS, against plain twins written from their descriptions."""

import struct
from dataclasses import replace
from datetime import timedelta

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.edas import EdasDecoder, pack_frame
from seiscore.times import SECOND_NS, to_datetime
from seiscore.waveform import Block, Flag
from tests.formats.waveforms.streams import OPTIONS, START_NS, decode, encode, joined, sensor

ACKNOWLEDGEMENT = bytes.fromhex("BF139774 0000 7777 0800 000000000000 8188")


def plain_delta(delta):
    delta = (delta + 2**20) % 2**21 - 2**20
    length = next(n for n in (1, 2, 3) if -(2 ** (7 * n - 1)) <= delta < 2 ** (7 * n - 1))
    return bytes((delta >> 7 * i & 127) << 1 | (i == 0) for i in reversed(range(length)))


def plain_asso(blocks, unit=2):
    rows, frames = np.stack([block.samples for block in blocks], axis=1), []
    for first in range(0, len(rows), 20):
        deltas = b"".join(map(plain_delta, np.diff(rows[first : first + 20], axis=0).ravel().tolist()))
        t = to_datetime(blocks[0].start_ns) + timedelta(seconds=first / 100)
        clock = [t.microsecond // 10000, t.day, t.month, t.year - 2000, t.hour, t.minute, t.second]
        samples = b"".join(value.to_bytes(3, signed=True) for value in rows[first].tolist())
        frames.append(bytes([0x55, 0xAA, len(deltas), *samples, *clock, unit]) + deltas)
    return frames


def plain_edas(blocks, unit=2, signal=0):
    (z, n, e), rate, frames = (block.samples.tolist() for block in blocks), int(blocks[0].rate_hz), []
    for at in range(0, len(z), rate):
        body = b"".join(v.to_bytes(3, "little", signed=True) for c in (z, e, n) for v in c[at : at + rate])
        body += bytes(len(body) % 2)
        head = struct.pack("<3HIB", unit, 0x55AA, 8 + len(body), START_NS // SECOND_NS + at // rate, signal)
        words = head + bytes([-sum(head) % 256]) + body
        checksum = -sum(word for (word,) in struct.iter_unpack("<H", words)) % 65536
        frames.append(b"\xbf\x13\x97\x74" + words + struct.pack("<H", checksum))
    return frames


TWINS = {"asso": (plain_asso, 21), "edas": (plain_edas, 24)}


def test_the_twin_gives_the_published_deltas():
    assert [plain_delta(d).hex() for d in (1, -1, 64, -65)] == ["03", "ff", "0081", "fe7f"]


@pytest.mark.parametrize("name", TWINS)
@given(st.integers(0, 999), st.floats(0.05, 1), st.lists(st.integers(0, 1200), max_size=6))
def test_agrees_with_its_twin_however_it_is_cut(level, name, seed, share, cuts):
    twin, bits = TWINS[name]
    blocks = sensor(400, seed=seed, bits=round(share * bits))
    data = b"".join(twin(blocks))
    assert encode(name, blocks) == data
    assert decode(None, data, cuts=cuts) == (joined(blocks), 0)


@pytest.mark.parametrize("name", TWINS)
def test_damage_costs_only_the_damaged_frame(name):
    frames = TWINS[name][0](sensor(500))
    intact = decode(name, b"".join(frames[:2] + frames[3:]))[0]
    for length in range(1, len(frames[2]) - 1, 3):
        assert decode(name, b"".join([*frames[:2], frames[2][:length], *frames[3:]])) == (intact, length)
    data = b"\x55\xaa\xbf\x13\x97\x74 junk".join(frames)
    assert decode(name, data, cuts=range(len(data))) == (joined(sensor(500)), 11 * (len(frames) - 1))


@pytest.mark.parametrize("name", TWINS)
def test_stations_share_a_stream_and_a_gap_is_not_zeros(name):
    a, b = sensor(600), sensor(600, "XX.B", seed=5)
    hole = a[0].time_of(200), a[0].time_of(400)
    kept = [part for block in a for part in (block.cut(0, hole[0]), block.cut(hole[1], 2**62))]
    assert decode(name, encode(name, [*kept[:2], *a[1:], *b]))[0] == joined(kept + b)


@pytest.mark.parametrize("name", TWINS)
def test_an_unlisted_unit_gets_a_code_that_leads_back_to_it(name):
    data = b"".join(TWINS[name][0](sensor(100), unit=12))
    assert decode(name, data)[0] == joined(sensor(100, "XX.U0012"))
    assert encode(name, sensor(100, "XX.U0012")) == data


def test_asso_refuses_wide_samples_unless_asked_to_round():
    blocks = [replace(block, samples=np.full(20, 2**22 + 13, np.int32)) for block in sensor(20)]
    with pytest.raises(SeiscoreError, match=r"21 bits.*--round"):
        encode("asso", blocks)
    assert (
        decode("asso", encode("asso", blocks, replace(OPTIONS, round_samples=True)))[0][0][-1]
        == [2**19 + 2] * 20
    )


def test_asso_names_the_rate_that_its_times_show():
    with pytest.raises(SeiscoreError, match="--rate 100"):
        decode("asso", encode("asso", sensor(400)), FormatOptions())


def test_asso_at_a_rate_that_its_clock_cannot_stamp_exactly():
    blocks = [replace(block, rate_hz=90.0) for block in sensor(1000)]
    assert decode("asso", encode("asso", blocks), replace(OPTIONS, rate_hz=90.0)) == (joined(blocks), 0)


def test_edas_sensor_b_calibration_and_an_odd_rate():
    blocks = [
        Block(f"XX.A.01.BH{b.channel[-1]}", START_NS, 25.0, b.samples, Flag.CALIBRATION) for b in sensor(50)
    ]
    assert decode("edas", b"".join(plain_edas(blocks, unit=3, signal=2))) == (joined(blocks), 0)
    assert encode("edas", blocks) == b"".join(plain_edas(blocks, signal=1))


def test_edas_passes_over_other_frames_without_reporting_damage():
    assert pack_frame(0, 0x7777, bytes(6)) == ACKNOWLEDGEMENT
    decoder = EdasDecoder(OPTIONS)
    assert decoder.feed(ACKNOWLEDGEMENT) + decoder.finish() == []


@pytest.mark.data
@pytest.mark.parametrize(
    ("capture", "shift", "channels", "count"), [("iceland.asso", 3, 36, 36900), ("DYJN.edas", 0, 3, 6000)]
)
def test_captures_hold_their_sources_samples(real_data, capture, shift, channels, count):
    from seiscore.formats.stations.registry import read_stations

    table = "stations.csv" if shift else "stations_edas.csv"
    options = FormatOptions(rate_hz=100.0, units=read_stations(real_data / "captures" / table).units())
    runs, lost = decode(None, (real_data / "captures" / capture).read_bytes(), options)
    source = obspy.read(str(real_data / "networks/iceland_dyke/waveforms/*")).merge()
    assert (len(runs), lost) == (channels, 0)
    for channel, start_ns, _, _, samples in runs:
        (trace,) = source.select(station=channel.split(".")[1], component=channel[-1])
        assert samples == (trace.slice(obspy.UTCDateTime(ns=start_ns)).data[:count] >> shift).tolist()
