import pytest

from seiscore.errors import SeiscoreError
from seiscore.event import Pick
from seiscore.formats.events.picks import read_picks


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
