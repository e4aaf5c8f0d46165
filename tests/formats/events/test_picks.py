import pytest

from seiscore.errors import SeiscoreError
from seiscore.event import Arrival, Event, Pick
from seiscore.formats.events.picks import read_picks
from seiscore.formats.events.tables import write_pick_csv


def test_picks_with_their_optional_columns(tmp_path, caplog):
    (tmp_path / "p.csv").write_text(
        "Event,Net,Sta,Chan,Phase,Time,Weight,Polarity\n"
        "007,NA,001,HHZ,iPg,1970-01-01T00:00:01.5Z,0,C\n"
        ",,XX.B,,sn,1970-01-01 00:00:02,,\n"
        "007,NA,001,HHZ,PmP,1970-01-01T00:00:03Z,1,\n"
    )
    assert read_picks(tmp_path / "p.csv") == [
        ("007", Pick("NA.001..HHZ", "P", 1_500_000_000, polarity="U", weight=0.0)),
        (None, Pick("XX.B..", "S", 2_000_000_000)),
    ]
    assert "'PmP'" in caplog.text


def test_uncertainties_in_milliseconds_and_codes_in_full_width_letters(tmp_path):
    text = "net,sta,phase,time,Uncertainty (ms)\nＸＸ,Ａ１,P,1970-01-01T00:00:01Z,50\n"
    (tmp_path / "p.csv").write_text(text, encoding="utf-8")
    assert read_picks(tmp_path / "p.csv") == [(None, Pick("XX.A1..", "P", 10**9, uncertainty_s=0.05))]


def test_weight_classes_are_not_taken_for_weights(tmp_path):
    (tmp_path / "p.csv").write_text("station,phase,time,weight\nA,P,2024-01-01T00:00:00Z,4\n")
    with pytest.raises(SeiscoreError, match="line 2: weight is 4, but must be from 0 to 1"):
        read_picks(tmp_path / "p.csv")


NOON = "2024-01-31T12:00"
NOON_NS = 1706702400 * 10**9


@pytest.fixture
def read(tmp_path):
    def read(text, name="p.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_picks(tmp_path / name)

    return read


def pick(channel, phase, after_s, *more, **named):
    return Pick(channel, phase, NOON_NS + round(after_s * 1e9), *more, **named)


PROGRAMS = {
    "PhaseNet": (
        "station_id,begin_time,phase_index,phase_time,phase_score,phase_type,file_name,phase_amplitude,phase_amp\n"
        f"XX.A..BH,{NOON}:00.000,325,{NOON}:03.250,0.9,P,a.mseed,1e-6,1e-6",
        [(None, pick("XX.A..BH", "P", 3.25, 0.9))],
    ),
    "PhaseNet, with lists of samples": (
        "fname\tt0\tp_idx\tp_prob\ts_idx\ts_prob\n"
        f"XX.A..HH.mseed\t{NOON}:01.000\t[225,900]\t[0.900,0.400]\t[]\t[]\n"
        f"day/BBB.mseed\t{NOON}:00.000\t[]\t[]\t[50]\t[0.500]",
        [
            (None, pick("XX.A..HH", "P", 3.25, 0.9)),
            (None, pick("XX.A..HH", "P", 10, 0.4)),
            (None, pick(".BBB..", "S", 0.5, 0.5)),
        ],
    ),
    "PhaseNet+": (
        "station_id,phase_index,phase_time,phase_score,phase_type,dt_s,phase_polarity\n"
        f"XX.A..HH,1,{NOON}:01,0.9,P,0.01,-0.93\nXX.B..HH,1,{NOON}:02,0.8,P,0.01,0.04",
        [(None, pick("XX.A..HH", "P", 1, 0.9, polarity="D")), (None, pick("XX.B..HH", "P", 2, 0.8))],
    ),
    "SeisBench": (
        ",index,station,time,start_time,end_time,probability,phase,polarity,polarity_probability\n"
        f"0,4,XX.A.00,{NOON}:03.25,{NOON}:03,{NOON}:04,0.75,P,U,0.99",
        [(None, pick("XX.A.00.", "P", 3.25, 0.75, polarity="U"))],
    ),
    "PyOcto": (
        "event_idx,pick_idx,residual,station,time,probability,phase\n0,7,0.1,XX.A.,1706702403.25,0.75,S",
        [("0", pick("XX.A..", "S", 3.25, 0.75))],
    ),
    "PyOcto, joined to its events": (
        f"idx,time,x,y,z,event_idx,station,time_pick,phase\n0,{NOON}:00+00:00,1,2,3,0,XX.A.,1706702403.25,P",
        [("0", pick("XX.A..", "P", 3.25))],
    ),
    "GaMMA": (
        "station_id,phase_time,phase_score,phase_type,id,timestamp,type,prob,event_index,gamma_score\n"
        f"XX.A..BH,{NOON}:01,0.5,P,XX.A..BH,{NOON}:01,p,0.5,0,0.2\n"
        f"XX.B..BH,{NOON}:02,0.5,P,XX.B..BH,{NOON}:02,p,0.5,-1,-1",
        [("0", pick("XX.A..BH", "P", 1, 0.5))],
    ),
    "GaMMA, with no event": (
        f"id\ttimestamp\ttype\tprob\tamp\tevent_idx\tprob_gmma\nXX.A..BH\t{NOON}:01\ts\t0.5\t0\t-1.0\t-1",
        [(None, pick("XX.A..BH", "S", 1, 0.5))],
    ),
    "RPNet": (
        f"event_id,data_id,sta,ptime,stime,pol\nJ1,D1,N.ATKH,{NOON}:01Z,{NOON}:02Z,D\nJ1,D1,IKI,{NOON}:03Z,,K",
        [
            ("J1", pick("N.ATKH..", "P", 1, polarity="D")),
            ("J1", pick("N.ATKH..", "S", 2)),
            ("J1", pick(".IKI..", "P", 3)),
        ],
    ),
}


@pytest.mark.parametrize("program", PROGRAMS)
def test_other_programs_tables_are_read_without_a_warning(read, caplog, program):
    text, expected = PROGRAMS[program]
    caplog.set_level("WARNING")
    assert read(text) == expected
    assert not caplog.text


def test_a_file_of_quakemigrate_is_one_event(read):
    text = (
        "Station,Phase,ModelledTime,PickTime,PickError,SNR,Residual\n"
        f"A,P,{NOON}:01Z,{NOON}:01.5Z,0.08,16.2,0.5\nA,S,{NOON}:02Z,-1,-1,-1,-1\n"
    )
    expected = pick(".A..", "P", 1.5, uncertainty_s=0.08)
    assert read(text, "20240131120000140.picks") == [("20240131120000140", expected)]
    assert read(text.replace("Station", "Name")) == [("20240131120001500", expected)]
    assert read(text + text) == [(None, expected)] * 2


def test_a_pick_with_a_blank_event_is_kept_beside_named_ones(read):
    rows = "".join(f"{event},A,P,{NOON}\n" for event in ("7", "", "-1"))
    assert [event for event, _ in read("event,sta,phase,time\n" + rows)] == ["7", None]


@pytest.mark.parametrize(
    ("cell", "channel"),
    [
        (".N.ATKH..U", "N.ATKH..U"),
        ("BO.N.ATKH.", "N.ATKH.."),
        ("CI.SAC", "CI.SAC.."),
        ("CI.AB.00.HHZ", "CI.AB.00.HHZ"),
        ("CI.CCC.BHZ", "CI.CCC..BHZ"),
        ("CI.CCC.--.BH?", "CI.CCC..BH"),
        (".CCC.", ".CCC.."),
        ("1201.0", ".1201.."),
    ],
)
def test_a_stations_cell_may_hold_more_codes(read, cell, channel):
    assert read(f"sta,phase,time\n{cell},P,{NOON}")[0][1].channel == channel


@pytest.mark.parametrize("classes", ["01", "23", "AB"])
def test_classes_are_not_taken_for_probabilities(read, caplog, classes):
    picks = read("sta,phase,time,quality\n" + "".join(f"A,P,{NOON},{each}\n" for each in classes))
    assert [each.quality for _, each in picks] == [1, 1]
    assert "'quality' is ignored" in caplog.text


def test_a_polarity_that_is_not_understood_is_named(read, caplog):
    assert read(f"event,sta,phase,time,pol\n3.0,A,P,{NOON},auf") == [("3", pick(".A..", "P", 0))]
    assert "'auf' are not understood" in caplog.text


def test_exported_picks_keep_their_quality_and_author(read, caplog):
    picks = [pick("XX.A..HHZ", "P", 1, 0.75, 0.05), pick("XX.A..HHN", "S", 2, manual=True)]
    event = Event("e", NOON_NS, arrivals=tuple(map(Arrival, picks)))
    assert read("".join(write_pick_csv([event]))) == [("e", each) for each in picks]
    assert not caplog.text


def test_an_unknown_column_may_be_that_of_s(read, caplog):
    assert len(read(f"event,sta,p_time,llegada_s\n1,A,{NOON},{NOON}")) == 1
    assert "no column for s_time, and 'llegada_s' is not known" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fname,itp,tp_prob,its,ts_prob\nXX.A..HH.mseed_0,[20 72],[0.4 0.5],[],[]", "add a column t0"),
        ("fname,t0,p_idx,s_idx\nXX.A,1970-01-01T00:00:00.000,[20],[]", "add a column t0"),
        (f"fname\tt0\tp_idx\ts_idx\nXX.A\t{NOON}\t[20],[30]\t[],[]", "one station's list"),
        ("sta,phase,time\nA,P,", "time is missing"),
    ],
)
def test_picks_without_a_time_are_refused(read, text, message):
    with pytest.raises(SeiscoreError, match=message):
        read(text)
