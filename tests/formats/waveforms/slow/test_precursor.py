import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.slow.precursor import PrecursorDecoder, looks_like_precursor
from seiscore.formats.waveforms.slow.precursor_writer import PrecursorEncoder
from seiscore.times import MINUTE_NS, SECOND_NS, parse_time
from seiscore.waveform import Block, Damage, Flag

START_NS = parse_time("2024-12-31T22:00")
CODE = bytes.fromhex("0724 1231 2200 0000")


def word(value):
    return bytes.fromhex(f"{abs(value) + 4000 * (value < 0):04}")


def frame(minute):
    """Minute component 1 is the minute and component 10 its negative; hourly component k is 100 + k."""
    number = minute % 60 + 1 if minute % 60 < 20 else 0
    values = [100 + number if number else 0, minute, 3999, *range(7), -minute]
    return bytes([0xFF, 0xE0 + number]) + b"".join(map(word, values))


def frames(minutes):
    return b"".join(map(frame, minutes))


def decode(data, cut=None, **options):
    decoder = PrecursorDecoder(FormatOptions(**options))
    cut = cut or len(data)
    return [
        x for at in range(0, len(data), cut) for x in decoder.feed(data[at : at + cut])
    ] + decoder.finish()


def readings(found, component="M01", flags=Flag.NONE):
    return [
        (round((block.time_of(n) - START_NS) / MINUTE_NS), value)
        for block in found
        if isinstance(block, Block) and block.channel.endswith(component) and block.flags == flags
        for n, value in enumerate(block.samples.tolist())
    ]


def on_time(found):
    """The minutes that were decoded, after checking that each value stands at its own minute."""
    assert all(minute == value for minute, value in readings(found))
    assert all(minute == -value for minute, value in readings(found, "M10"))
    return [minute for minute, _ in readings(found)]


def reasons(found):
    return [item.reason for item in found if isinstance(item, Damage)]


def without(*lost, count=130):
    return [minute for minute in range(count) if minute not in lost]


@pytest.mark.parametrize("cut", [1, 7, 24, 1000, None])
def test_a_capture_decodes_across_new_year_however_it_is_cut(cut):
    found = decode(CODE + frames(range(130)), cut)
    assert on_time(found) == without()
    assert readings(found, "M02")[0] == (0, 3999)
    assert readings(found, "XX.L07..H03") == [(0, 103), (60, 103), (120, 103)]
    assert readings(found, "H20") == [(0, 120), (60, 120)]
    assert not reasons(found)


@pytest.mark.parametrize("minute", [0, 5, 19, 20, 40, 59])
@pytest.mark.parametrize(("at", "length"), [(6, 2), (4, 10), (7, 1), (0, 2)])
def test_lost_words_cost_only_their_frame(minute, at, length):
    data = bytearray(frames(range(130)))
    del data[24 * minute + at : 24 * minute + at + length]
    for cut in (50, None):
        found = decode(CODE + data, cut)
        assert on_time(found) == without(minute)
        assert len(reasons(found)) == 1


def test_a_loss_across_two_frames_does_not_mix_their_components():
    data = frames(range(130))
    assert on_time(decode(CODE + data[: 24 * 30 + 20] + data[24 * 31 + 4 :])) == without(30, 31)


@pytest.mark.parametrize("lost", [[3], [3, 5], [19], range(15, 25), range(60, 65), range(5, 50)])
def test_frame_numbers_put_the_clock_right_after_whole_frames_are_lost(lost):
    found = decode(CODE + frames(without(*lost)), 100)
    sure = on_time(found)
    assert set(without(*lost)) - set(sure) <= set(range(20, 60))
    assert len(sure) + len(readings(found, flags=Flag.COARSE_TIME)) == len(without(*lost))


def test_unnumbered_frames_after_a_break_are_counted_back_from_the_hour():
    data = frames(range(31))[:-5] + frames(range(42, 130))
    assert on_time(decode(CODE + data, 100)) == without(*range(30, 42))


def test_frames_are_marked_where_the_place_of_a_loss_cannot_be_known():
    found = decode(CODE + frames(without(33)))
    assert on_time(found) == without(*range(20, 60))
    assert len(readings(found, flags=Flag.COARSE_TIME)) == 39
    assert reasons(found) == ["frames lost at an unknown minute"]


@pytest.mark.parametrize(("minute", "number"), [(5, 14), (5, 0), (40, 8)])
def test_one_wrong_frame_number_moves_nothing(minute, number):
    data = bytearray(frames(range(130)))
    data[24 * minute + 1] = 0xE0 + number
    found = decode(CODE + data, 24)
    assert on_time(found) == without()
    assert {value for _, value in readings(found, "H14") + readings(found, "H08")} == {114, 108}


@pytest.mark.parametrize("bad", ["0a12", "001f", "8001"])
def test_a_word_that_is_not_decimal_costs_one_value(bad):
    data = bytearray(frames(range(30)))
    data[24 * 7 + 6 : 24 * 7 + 8] = bytes.fromhex(bad)
    found = decode(CODE + data)
    assert on_time(found) == list(range(30))
    assert [minute for minute, _ in readings(found, "M02")] == without(7, count=30)
    assert [item for item in found if isinstance(item, Damage)] == [Damage("not a decimal number", 182, 2)]


@pytest.mark.parametrize("junk", [b"\xaa", b"\xaa" * 50, bytes(512), b"\xaa" * 200_000], ids=len)
def test_junk_between_frames_costs_nothing(junk):
    assert on_time(decode(CODE + frames(range(30)) + junk + frames(range(30, 130)), 4096)) == without()


def test_a_last_frame_cut_short_is_reported():
    found = decode(CODE + frames(range(25))[:-3])
    assert (on_time(found), reasons(found)) == (list(range(24)), ["words lost"])


def test_the_start_option_stands_in_for_the_time_code():
    with pytest.raises(SeiscoreError, match="--start"):
        decode(frames(range(30)))
    found = decode(frames(range(30)), start_ns=START_NS, station="AB.DAM")
    assert readings(found, "AB.DAM..M01") == [(minute, minute) for minute in range(30)]


def test_components_can_be_given_codes_or_left_out():
    found = decode(CODE + frames(range(3)), channels=("UWL", "-", "AB.C..UKO"))
    assert [block.channel for block in found[:3]] == ["XX.L07..UWL", "AB.C..UKO", "XX.L07..M04"]


def test_the_numbers_correct_a_start_that_is_a_little_off():
    for off in (-7, 2):
        assert on_time(decode(frames(range(3, 30)), start_ns=START_NS + (3 + off) * MINUTE_NS)) == list(
            range(3, 30)
        )


def test_a_live_line_is_timed_by_arrival_and_counts_its_silences():
    decoder, found = PrecursorDecoder(FormatOptions()), []
    for minute in [*range(24, 30), *range(41, 45)]:
        for n in range(8 if minute == 24 else 0, 12):
            arrival_ns = START_NS + minute * MINUTE_NS + (5 * n + 1) * SECOND_NS
            found += decoder.feed(frame(minute)[2 * n : 2 * n + 2], arrival_ns)
    assert on_time(found) == [25, 26, 27, 28, 29, 41, 42, 43]


@given(st.lists(st.tuples(st.integers(0, 1500), st.integers(0, 60), st.binary(max_size=30)), max_size=6))
def test_no_damage_breaks_the_decoder(edits):
    data = bytearray(frames(range(70)))
    for at, length, junk in edits:
        data[at : at + length] = junk
    found = decode(CODE + data, 37)
    assert len(readings(found)) + len(readings(found, flags=Flag.COARSE_TIME)) >= 70 - 5 * len(edits)


def test_frames_are_recognised_and_noise_is_not():
    assert looks_like_precursor(CODE + frames(range(3)))
    assert looks_like_precursor(frames(range(100))[11:])
    assert not looks_like_precursor(np.random.default_rng(0).bytes(5000))
    assert not looks_like_precursor(np.arange(-30, 900, dtype=">i2").tobytes())


def test_the_encoder_writes_the_same_bytes_again():
    data = CODE + frames(range(140))
    encoder = PrecursorEncoder(network=7)
    assert encoder.encode(decode(data)) + encoder.finish() == data


def test_a_gap_is_not_written_as_zeros():
    encoder = PrecursorEncoder()
    encoder.encode(
        [Block("XX.A..UYX", START_NS + m * MINUTE_NS, 1 / 60, np.array([m, m + 1])) for m in (1, 6)]
    )
    assert readings(decode(encoder.finish())) == [(1, 1), (2, 2), (6, 6), (7, 7)]


@pytest.mark.parametrize(
    ("rate_hz", "value", "complaint"), [(1 / 60, 4000, "3999"), (1 / 60, 0.5, "whole"), (1, 1, "minute")]
)
def test_what_a_line_cannot_hold_is_refused(rate_hz, value, complaint):
    with pytest.raises(SeiscoreError, match=complaint):
        PrecursorEncoder().encode([Block("XX.A..UYX", START_NS, rate_hz, np.array([value]))])
