"""Other programs' files. ObsPy's own reading of the samples in its package is the reference."""

import gzip
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import obspy
import pytest

from seiscore import SeiscoreError, read_waveforms
from seiscore.formats.waveforms.foreign import reader
from seiscore.formats.waveforms.foreign.signatures import identify
from seiscore.formats.waveforms.registry import detect_format
from seiscore.formats.waveforms.renaming import read_renaming, shortened
from seiscore.times import SECOND_NS, parse_time
from tests.fuzz.foreign import win_second
from tests.in_process import run_words

PACKAGE = Path(obspy.__file__).parent


def sample(name):
    module, file = name.split("/")
    return PACKAGE / "io" / module / "tests/data" / file


def info(*words):
    return [json.loads(line) for line in run_words(["info", *map(str, words), "--json"]).splitlines()]


def saved(folder, data, name="file"):
    (folder / name).write_bytes(data)
    return folder / name


def trace(channel="HHZ", seed=0):
    header = {"station": "STA", "channel": channel, "sampling_rate": 100, "starttime": "2024-01-31T12:00"}
    return obspy.Trace(np.random.default_rng(seed).integers(-999, 999, 500, np.int32), header)


def written(folder, format_name, *traces):
    obspy.Stream(traces).write(str(folder / "written"), format_name)
    return (folder / "written").read_bytes()


GSE2, KNET = sample("gse2/loc_RNON20040609200559.z"), sample("nied/test.knet")
REFTEK, WIN = sample("reftek/104800000_000093F8"), sample("win/10030302.00")
FIRST_CHANNELS = {
    "ah/hrv.lh.zne": ".HRV..LHE",
    "ah/ah2.f": ".RSCP..IPZ",
    "ascii/slist_float.ascii": "XX.TEST..BHZ",
    "ascii/tspair.ascii.gz": "XX.TEST..BHZ",
    "css/test_css_2.wfdisc": ".TESTbe..HHE",
    "css/test_nnsa.wfdisc": ".TESTbe..HHE",
    "cybershake/test.grm": "CS.USC.00.MXE",
    "dmx/131114_090600.dmx": "ETNA.EMFO..Z",
    "gse2/acc.gse": ".GRB1..BZ",
    "gse2/boa___00_07a.gse": "abcdef.BBOA..CPZ",
    "gse2/twiceCHK2.gse2": ".RNHA..EHN",
    "kinemetrics/BX456_MOLA-02351.evt": ".MOLA..0",
    "kinemetrics/STNA.20020722.044649.evt.gz": ".STN..X",
    "nied/test.knet": "BO.AKT013..EW",
    "pdas/p1246001.108": "XX.T0001..HH0",
    "reftek/104800000_000093F8": ".TL01.01.0",
    "reftek/065520000_013EE8A0.rt130": ".91F5.09.0",
    "sac/testxy.sac": ".sta..Q",
    "seg2/20180307_031245000.0.seg2": "XX.T0001..FH0",
    "segy/00001034.sgy_first_trace": "XX.T0001..CH0",
    "segy/1.su_first_trace": "XX.T0001..FH0",
    "seisan/90010319.1320J90": ".JMI..S E",
    "seisan/1996-06-03-1917-52S.TEST__002": ".KBS..L Z",
    "sh/101.QHD": "XX.T0001..BH0",
    "sh/QFILE-TEST-ASC.ASC": ".TEST..BHE",
    "wav/3cssan.near.8.1.RNON.wav": "XX.T0001..FH0",
    "win/1070533011_1701260003.win": "XX.F111..HH0",
    "y/YAZRSPE.20100119.060433": ".AZR.SP.E",
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", FIRST_CHANNELS)
def test_samples_and_times_are_obspys_also_after_conversion(name, tmp_path):
    def digest(stream):
        return sorted((round(t.stats.starttime.timestamp, 3), t.data.astype(float).tobytes()) for t in stream)

    run_words(["convert", str(sample(name)), "-o", str(tmp_path / "out")])
    converted, expected = obspy.read(tmp_path / "out"), obspy.read(sample(name))
    assert digest(converted) == digest(expected)
    assert len({one.id for one in converted}) == len(expected)
    assert read_waveforms(sample(name))[0].channel == FIRST_CHANNELS[name]


def test_counts_that_obspy_gives_as_floats_are_integers():
    assert read_waveforms(KNET)[0].samples.dtype == np.int32


@pytest.mark.parametrize(("name", "order"), [("sh/QFILE-TEST-SUN.QHD", ">"), ("sh/QFILE-TEST.QHD", "<")])
def test_a_q_file_is_read_in_either_byte_order(name, order):
    expected = obspy.read(sample(name), byteorder=order).sort()
    assert [one.samples.tolist() for one in read_waveforms(sample(name))] == [
        t.data.tolist() for t in expected
    ]


def test_seg2_is_timed_by_its_utc_stamp_if_it_has_one():
    blocks = read_waveforms(sample("seg2/20130107_103041000.CET.3c.cont.0.seg2.gz"))
    start_ns = parse_time("2013-01-07T09:30:41")
    assert [(one.channel, one.start_ns) for one in blocks] == [(f".BA1..{c}", start_ns) for c in "XYZ"]


def test_win_keeps_its_gaps_its_century_and_what_precedes_a_cut(tmp_path, caplog):
    data = win_second("981231235958", {1: [1, 2], 2: [7, 8]}) + win_second("981231235959", {1: [3, 4]})
    data += win_second("990101000005", {1: [5, 6], 2: [9, 10]})
    start_ns = parse_time("1998-12-31T23:59:58")
    blocks = read_waveforms(saved(tmp_path, data + win_second("990101000006", {1: [0, 0]})[:-1]))
    assert [(b.channel[3:7], (b.start_ns - start_ns) / SECOND_NS, b.samples.tolist()) for b in blocks] == [
        ("0001", 0, [1, 2, 3, 4]),
        ("0001", 7, [5, 6]),
        ("0002", 0, [7, 8]),
        ("0002", 7, [9, 10]),
    ]
    assert "cut short" in caplog.text


def test_local_time_and_a_missing_date_are_told_once_and_can_be_given(caplog):
    assert info(WIN, sample("win/10030302.01"))[0]["samples"] == 12000
    assert caplog.text.count("--utc-offset") == 1
    assert info(WIN, "--utc-offset", 9)[0]["start"].startswith("2010-03-02T17:00:00")
    assert info(KNET, "--utc-offset", 9)[0]["start"].startswith("1996-08-10T18:12:24")
    undated = sample("segy/planes.segy_first_trace")
    assert info(undated)[0]["start"].startswith("1970") and "no date" in caplog.text
    assert info(undated, "--start", "2024-01-31T12:00")[0]["start"].startswith("2024-01-31T12:00:00")


def test_segy_traces_without_a_number_or_a_rate_take_their_place_and_the_files_rate(tmp_path):
    data = bytearray(sample("segy/planes.segy_first_trace").read_bytes())
    data[3600 + 116 : 3600 + 118] = bytes(2)
    lines = info(saved(tmp_path, data + data[3600:]))
    assert [(line["channel"], line["rate"]) for line in lines] == [(f"XX.T000{n}..CH0", 250) for n in (1, 2)]


def test_traces_of_one_code_stay_distinct_unless_they_are_copies(tmp_path):
    blocks = read_waveforms(saved(tmp_path, written(tmp_path, "GSE2", trace(), trace(), trace(seed=1))))
    assert [block.channel for block in blocks] == [".STA..HHZ", ".STA.2.HHZ"]
    assert blocks[1].samples.tolist() == trace(seed=1).data.tolist()


def test_gse2_in_a_message_with_long_lines_and_a_damaged_section(tmp_path, caplog):
    head, _, rest = written(tmp_path, "GSE2", trace()).partition(b"DAT2\n")
    body, _, checksum = rest.partition(b"CHK2")
    long_lines = head + b"DAT2\n" + body.replace(b"\n", b"") + b"\nCHK2" + checksum
    cut = written(tmp_path, "GSE2", trace("HHN"))[:600] + b"\n"
    message = b"BEGIN IMS1.0\nMSG_TYPE DATA\nDATA_TYPE WAVEFORM IMS1.0:CM6\n" + cut + long_lines + b"STOP\n"
    [block] = read_waveforms(saved(tmp_path, message.replace(b"\n", b"\r\n")))
    assert block.samples.tolist() == trace().data.tolist() and "cut short" in caplog.text


def test_a_damaged_reftek_packet_costs_only_its_samples(tmp_path, caplog):
    data = bytearray(REFTEK.read_bytes())
    data[1024 + 200] ^= 1
    lost = int(data[1024 + 20 : 1024 + 22].hex())
    assert sum(len(block.samples) for block in read_waveforms(saved(tmp_path, data))) == 3 * 3788 - lost
    assert "1024 bytes at byte 1024" in caplog.text


def test_reftek_units_and_streams_in_one_file_stay_apart(tmp_path):
    first = sample("reftek/230000005_0036EE80_cropped.rt130").read_bytes()
    packets = np.frombuffer(first, np.uint8).reshape(-1, 1024)
    other_unit, other_stream = packets.copy(), packets.copy()
    other_unit[:, 5], other_stream[:, 18] = 0xEF, 1
    blocks = read_waveforms(saved(tmp_path, first + other_unit.tobytes() + other_stream.tobytes()))
    assert {block.channel[:-2] for block in blocks} == {".D1EE.01", ".D1EE.02", ".D1EF.01"}


def test_text_with_a_bom_and_a_japanese_memo_or_cut_short(tmp_path, caplog):
    text = KNET.read_bytes().replace(b"Memo.", b"Memo. " + "地震".encode("shift_jis"))
    [block] = read_waveforms(saved(tmp_path, b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n")))
    assert block.samples.tolist() == obspy.read(KNET)[0].data.tolist() and not caplog.text
    read_waveforms(saved(tmp_path, text[: len(text) // 2]))
    assert "cut short" in caplog.text


def test_a_frame_of_ours_inside_another_format_does_not_claim_it(tmp_path):
    assert (
        detect_format(sample("segy/1.sgy_first_trace").read_bytes() + written(tmp_path, "MSEED", trace()))
        == "obspy"
    )


def test_our_own_formats_and_other_files_are_not_taken_for_these():
    folders = ("io/mseed", "io/gcf", "io/nlloc", "io/nordic", "io/xseed", "imaging")
    paths = [path for name in folders for path in (PACKAGE / name / "tests").rglob("*") if path.is_file()]
    assert len(paths) > 100
    assert [path.name for path in paths if identify(path.read_bytes())] == []


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("format_name", [None, "obspy"])
def test_a_pickle_is_never_loaded(tmp_path, format_name):
    path = saved(tmp_path, pickle.dumps(["obspy.core.stream", Touch(tmp_path / "ran")], 2))
    with pytest.raises(SeiscoreError):
        read_waveforms(path, format=format_name)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("way", ["relative", "link"])
def test_samples_outside_the_files_folder_are_refused(tmp_path, way):
    (folder := tmp_path / "inner").mkdir()
    row = sample("css/test_css.wfdisc").read_bytes().splitlines()[0]
    name = row[213:245].strip().decode()
    shutil.copy(sample(f"css/{name}"), tmp_path)
    if way == "link":
        (folder / name).symlink_to(tmp_path / name)
    else:
        row = row[:148] + b"..".ljust(64) + row[212:]
    with pytest.raises(SeiscoreError, match="outside its folder"):
        read_waveforms(saved(folder, row + b"\n"))


def test_the_limit_is_on_the_unzipped_size(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "MOST_BYTES", 1 << 20)
    with pytest.raises(SeiscoreError, match="over 1 MiB"):
        read_waveforms(saved(tmp_path, gzip.compress(GSE2.read_bytes() + b"\n" * (1 << 20))))


def test_without_obspy_the_refusal_names_the_format_and_other_files_are_read(tmp_path, monkeypatch, caplog):
    written(tmp_path, "MSEED", trace())
    shutil.copy(GSE2, tmp_path)
    monkeypatch.setitem(sys.modules, "obspy", None)
    with pytest.raises(SeiscoreError, match=r'is Reftek 130: .*pip install "\.\[formats\]"'):
        read_waveforms(REFTEK)
    assert len(read_waveforms(tmp_path)) == 1 and "is GSE2: this needs ObsPy" in caplog.text


def test_a_readme_and_a_picture_cost_no_import_of_obspy(tmp_path):
    written(tmp_path, "MSEED", trace())
    saved(tmp_path, b"Origin Time and WID2 lines are explained here.\n", "README")
    shutil.copy(next(PACKAGE.rglob("*.png")), tmp_path)
    code = "import sys, seiscore; seiscore.read_waveforms(sys.argv[1]); sys.exit('obspy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)


def test_a_pipe_is_read_whole_even_if_called_live(seiscore):
    assert ".RNON..Z" in seiscore("info", "-", "--live", stdin=gzip.compress(GSE2.read_bytes())).stdout


def test_numbered_channels_take_names_from_options():
    assert [line["channel"] for line in info(WIN, "--station", "N.A")] == ["N.A..A100", "N.A..A101"]
    assert [line["channel"] for line in info(WIN, "--station", "N.A", "--channels", "E,Z")] == [
        "N.A..HHE",
        "N.A..HHZ",
    ]
    with pytest.raises(SeiscoreError, match="3 numbered channels"):
        info(REFTEK, "--channels", "Z,N")


def test_a_table_renames_any_format_before_the_selection(tmp_path):
    table = saved(
        tmp_path, b"from,to\nXX.A100,N.ATKH..HHZ\n*.TL01,XX.HILL.--\n*.*.*.0,*.*.*.EHZ\n*.STA,YY.B\n"
    )
    written(tmp_path, "MSEED", trace())
    lines = info(WIN, REFTEK, tmp_path / "written", "--rename", table, "--select", "*.*.*.??Z")
    assert [line["channel"] for line in lines] == ["N.ATKH..HHZ", "XX.HILL..EHZ", "YY.B..HHZ"]


@pytest.mark.parametrize("row", ["STA,XX.B", "*.A,B", "*.A,XX.B/C", "*.A,XX.B?", "*.A,XX."])
def test_a_wrong_row_of_the_table_is_named(row):
    with pytest.raises(SeiscoreError, match="line 2"):
        read_renaming("names.csv", f"from,to\n{row}\n".encode())


def test_long_codes_stay_distinct_stations_in_version_2_and_whole_in_the_archive(tmp_path):
    prefixes = ("CHB", "MYG", "MYZ", "YMT", "YMG", "IBR")
    stations = [p + end for p in prefixes for n in range(99) for end in (f"{n:03}", f"H{n:02}")]
    assert len({shortened(f"BO.{station}..UD").rsplit(".", 2)[0] for station in stations}) == len(stations)
    run_words(["convert", str(KNET), "-o", str(tmp_path / "out")])
    assert obspy.read(tmp_path / "out")[0].id == "A.KT013..EW"
    run_words(["archive", "import", str(KNET), "--data", str(tmp_path / "data")])
    assert b"BO.AKT013..EW" in run_words(["archive", "list", "--data", str(tmp_path / "data")])


def test_two_channels_are_never_shortened_to_one(tmp_path):
    table = saved(tmp_path, b"from,to\nXX.A100,XX.LONGER..Z\nXX.A101,YY.LONGER..Z\n")
    with pytest.raises(SeiscoreError, match=r"would both be L\.ONGER\.\.Z"):
        run_words(["convert", str(WIN), "--rename", str(table), "-o", str(tmp_path / "out")])
