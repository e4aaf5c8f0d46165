import struct
import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
import pymseed
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.mseed import RecordScanner, decode_records
from seiscore.formats.waveforms.mseed_writer import MseedEncoder, pack_records
from seiscore.times import SECOND_NS, parse_time
from seiscore.waveform import Block, Flag
from tests.formats.waveforms.streams import START_NS, decode, encode, joined, motion, obspy_bytes, obspy_runs

BLOCK = Block("XX.A..HHZ", START_NS, 100.0, motion(1500))
RECORDS = obspy_bytes(BLOCK, reclen=512, encoding="STEIM2")
OBSPY_FILES = Path(obspy.__file__).parent / "io/mseed/tests/data"


def changed(at, layout, *values):
    record = bytearray(RECORDS[:512])
    struct.pack_into(layout, record, at, *values)
    return bytes(record)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("encoding", ["STEIM1", "STEIM2", "INT16", "INT32", "FLOAT32", "FLOAT64"])
def test_reads_what_obspy_writes(level, encoding, order):
    samples = motion(2000, bits=15 if encoding == "INT16" else 28)
    block = replace(BLOCK, samples=samples if "STEIM" in encoding else samples.astype(encoding.lower()))
    assert decode(None, obspy_bytes(block, reclen=256, encoding=encoding, byteorder=order)) == (
        joined([block]),
        0,
    )


@given(st.integers(1, 3000), st.integers(1, 32), st.sampled_from([1, 2]), st.integers(0, 3000))
def test_obspy_reads_what_is_written_however_it_is_cut(level, count, bits, steim, cut):
    block = replace(BLOCK, samples=motion(count, count, bits))
    encoder = MseedEncoder(2, 256, steim)
    whole = encoder.encode([block]) + encoder.finish()
    encoder, middle = MseedEncoder(2, 256, steim), block.time_of(cut)
    assert encoder.encode([block.cut(0, middle), block.cut(middle, 2**62)]) + encoder.finish() == whole
    assert obspy_runs(whole) == decode("mseed", whole)[0] == joined([block])


def test_steim2_is_no_larger_than_obspy():
    block = replace(BLOCK, samples=motion(100_000))
    assert len(pack_records(block, 512)) <= len(obspy_bytes(block, reclen=512, encoding="STEIM2"))


@pytest.mark.parametrize("kind", ["int32", "float32", "float64"])
def test_pymseed_reads_version_3(level, kind):
    block = Block("LONGNET.STATION1.00.HHZ", START_NS + 123, 0.1, motion(3000).astype(kind))
    (trace,) = traces = pymseed.MS3TraceList.from_buffer(pack_records(block, 512), unpack_data=True)
    assert (len(traces), trace.sourceid, trace[0].starttime) == (
        1,
        "FDSN:LONGNET_STATION1_00_H_H_Z",
        START_NS + 123,
    )
    assert list(trace[0].datasamples) == block.samples.tolist()
    with pytest.raises(SeiscoreError, match="mseed3"):
        encode("mseed", [block])


@pytest.mark.parametrize("name", ["mseed", "mseed3"])
@pytest.mark.parametrize("rate_hz", [1 / 86400, 1 / 3600, 1 / 60, 0.1, 18.75, 100 / 3, 40000.0])
def test_rates_flags_and_microseconds_survive(name, rate_hz):
    block = Block(".A..S Z", START_NS + 999_951_000, rate_hz, motion(50), Flag.CALIBRATION | Flag.COARSE_TIME)
    assert decode(None, encode(name, [block])) == (joined([block]), 0)


def test_an_odd_rate_goes_in_blockette_100():
    data = pack_records(replace(BLOCK, rate_hz=99.99873))
    assert obspy_runs(data)[0][2] == decode("mseed", data)[0][0][2] == float(np.float32(99.99873))


@pytest.mark.parametrize(
    "name",
    [
        "fullseed.mseed",
        "RJOB.BW.EHZ.D.300806.0000.fullseed",
        "various_noise_records.mseed",
        "single_record_negative_sr_fact_and_mult.mseed",
        "one_record_already_applied_time_correction.mseed",
        "BW.BGLD.__.EHE.D.2008.001.first_10_records",
        "three_records_zero_data_in_middle.mseed",
        "reclen_1024_without_sequence_numbers.mseed",
        "mseed_not_a_single_blkt_48byte_data_offset.mseed",
        "SRO_encoding.mseed",
        "GEOSCOPE16_4_encoding.mseed",
        "gaps.mseed",
    ],
)
def test_odd_files_read_as_in_obspy(name):
    assert decode(None, (OBSPY_FILES / name).read_bytes()) == (obspy_runs(OBSPY_FILES / name), 0)


@pytest.mark.parametrize(
    ("record", "start"),
    [
        (changed(26, "B", 60), "2024-01-01T00:00:00"),
        (changed(28, ">H", 10000), "2023-12-31T23:59:59"),
        (changed(36, ">B3xi", 0, -15000), "2023-12-31T23:59:56.5"),
        (changed(36, ">B3xi", 2, -15000), "2023-12-31T23:59:58"),
    ],
    ids=["second 60", "fraction 10000", "correction to apply", "correction applied"],
)
def test_header_times(record, start):
    assert decode_records(record)[0].start_ns == parse_time(start)


def test_fraction_10000_in_a_record_that_pymseed_decodes():
    record = (OBSPY_FILES / "SRO_encoding.mseed").read_bytes()[:4096]
    ((channel, start_ns, *rest),) = obspy_runs(record[:28] + bytes(2) + record[30:])
    found = decode("mseed", record[:28] + (10000).to_bytes(2) + record[30:])
    assert found == ([(channel, start_ns + SECOND_NS, *rest)], 0)


def test_samples_that_pymseed_decodes_outlive_its_buffers():
    records = [(OBSPY_FILES / f"{name}_encoding.mseed").read_bytes() for name in ("SRO", "CDSN", "DWWSSN")]
    kept = [decode_records(record) for record in records]
    assert [joined(blocks) for blocks in kept] == [obspy_runs(record) for record in records]


@pytest.mark.parametrize(
    "record",
    [changed(52, "B", 0), changed(30, ">H", 0), changed(32, ">hh", 0, 0)],
    ids=["log", "empty", "no rate"],
)
def test_records_without_samples_are_passed_over(record):
    assert decode("mseed", record + RECORDS) == (joined([BLOCK]), 0)


@pytest.mark.parametrize("name", ["mseed", "mseed3"])
def test_a_difference_beyond_30_bits_is_written_as_plain_integers(name):
    samples = np.array([0, 2**29, -(2**31), 2**31 - 1, 0] * 30, np.int32)
    data = encode(name, [replace(BLOCK, samples=samples)])
    record = pymseed.MS3Record.parse(data, unpack_data=True)
    assert (record.formatversion, record.encoding) == (3 if name == "mseed3" else 2, 3)
    assert list(record.datasamples) == samples.tolist()


@pytest.mark.parametrize("encoding", ["INT16", "INT32", "FLOAT32", "FLOAT64", "STEIM1", "STEIM2"])
def test_reads_version_3_as_pymseed_writes_it(encoding):
    kind = {"FLOAT32": "f", "FLOAT64": "d"}.get(encoding, "i")
    block = Block("XX.A.00.HHZ", START_NS + 123, 0.1, motion(500).astype(kind))
    record = pymseed.MS3Record()
    record.sourceid, record.starttime, record.samprate = "FDSN:XX_A_00_H_H_Z", block.start_ns, -10.0
    record.reclen, record.encoding = 512, pymseed.DataEncoding[encoding]
    record.extra = '{"FDSN": {"Time": {"Quality": 90, "Correction": 1.5}}}'  # which is already applied
    assert decode(None, b"".join(record.generate(block.samples, kind))) == (joined([block]), 0)


def test_records_run_on_through_midnight_and_new_year():
    records, _, _ = RecordScanner().scan(RECORDS)
    assert records["start_ns"][0] < parse_time("2024-01-01") < records["start_ns"][-1]
    assert records["start_ns"][1:].tolist() == records["end_ns"][:-1].tolist()


def test_the_byte_order_may_change_in_a_channel_without_blockette_1000():
    blocks = [BLOCK.cut(BLOCK.time_of(first), BLOCK.time_of(first + 50)) for first in (0, 50, 100)]
    data = b""
    for block, order in zip(blocks, "><>", strict=True):
        record = bytearray(obspy_bytes(block, reclen=512, encoding="STEIM1", byteorder=order))
        record[39], record[46:48] = 0, bytes(2)
        data += record
    assert decode("mseed", data) == (joined(blocks), 0)


@pytest.mark.parametrize(
    "bad",
    [
        b"junk" * 33,
        bytes(512),
        RECORDS[:200],
        changed(100, ">I", 0x81234567),
        changed(54, "B", 12),
        changed(52, "B", 77),
        changed(54, "B", 23),
    ],
    ids=["junk", "zeros", "cut short", "wrong sum", "wrong length", "unknown encoding", "too long"],
)
def test_damage_costs_only_itself(bad):
    data = bad + RECORDS[:1024] + bad + RECORDS[1024:] + bad
    assert (
        decode("mseed", data)
        == decode("mseed", data, cuts=range(len(data)))
        == (joined([BLOCK]), 3 * len(bad))
    )


def test_version_3_checksum_is_checked():
    data = bytearray(encode("mseed3", [BLOCK]))
    data[5] ^= 1
    assert [item.reason for item in decode_records(bytes(data))] == ["wrong checksum"]


def test_lengths_encodings_and_rates_may_change():
    later = Block(BLOCK.channel, BLOCK.end_ns, 100.0, motion(300, 1))
    slower = Block(BLOCK.channel, later.end_ns, 50.0, motion(300, 2).astype(np.float64))
    data = (
        RECORDS + obspy_bytes(later, reclen=256, encoding="INT32", byteorder="<") + encode("mseed3", [slower])
    )
    assert decode("mseed", data) == (joined([BLOCK, later, slower]), 0)


@pytest.mark.parametrize("true_hz", [99.995, 100.005])
def test_drift_does_not_add_up(true_hz):
    starts = [START_NS + round(i * 200 * SECOND_NS / true_hz) for i in range(500)]
    blocks = decode_records(
        b"".join(pack_records(Block("XX.A..HHZ", t, 100.0, motion(200)), 512) for t in starts)
    )
    assert len(joined(blocks)) == 1
    assert abs(blocks[-1].time_of(len(blocks[-1].samples) - 200) - starts[-1]) <= SECOND_NS // 1000


def test_the_scanner_lists_headers():
    scanner = RecordScanner()
    records, skipped, used = scanner.scan(RECORDS + RECORDS[:100], final=False)
    assert (scanner.channels, skipped, used) == ([BLOCK.channel], [], len(RECORDS))
    assert records["offset"].tolist() == list(range(0, len(RECORDS), 512))
    assert (records["count"].sum(), records["end_ns"][-1]) == (1500, BLOCK.end_ns)


def test_a_scanner_is_freed_without_the_garbage_collector():
    scanner = weakref.ref(RecordScanner())
    assert scanner() is None


def test_codes_are_safe_in_a_path():
    assert decode_records(changed(8, "5s", b"../\xe9A"))[0].channel == "XX.----A..HHZ"


@pytest.mark.parametrize("channel", ["XX.A..VERTICAL", "XX.WELL_1..TILT_X", "XX.A..L_XY_Z", "..."])
def test_version_3_keeps_unusual_codes(channel):
    assert decode_records(encode("mseed3", [replace(BLOCK, channel=channel)]))[0].channel == channel
