from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from scipy.signal import butter, sosfilt

from seiscore.associate.settings import AssociateSettings
from seiscore.detect.settings import DetectSettings
from seiscore.event import Event
from seiscore.pipeline import Pipeline, ProcessingConfig, ProcessSettings
from seiscore.simulate import Earthquake, Scenario, Simulation
from seiscore.waveform import Batch, Block, Flag
from tests.locate.made_up import apart_km

S = 10**9
QUAKES = (Earthquake(40, 4, -6, 7, 2.2), Earthquake(47, -9, 5, 10, 2.4), Earthquake(130, 2, 11, 5, 1.6))
SCENARIO = Scenario(duration_s=240, events_per_hour=0, earthquakes=QUAKES)


@cache
def recorded(scenario=SCENARIO):
    simulation = Simulation(scenario)
    return simulation, simulation.blocks(scenario.start_ns, scenario.end_ns)


def batches(blocks, cuts_s, scenario=SCENARIO):
    start_ns = scenario.start_ns
    for end_ns in [*(scenario.start_ns + round(cut * S) for cut in sorted(cuts_s)), scenario.end_ns]:
        pieces = (block.cut(start_ns, end_ns) for block in blocks)
        yield Batch([piece for piece in pieces if len(piece.samples)], end_ns)
        start_ns = end_ns


def pipeline(scenario=SCENARIO, settings=None, live=False):
    simulation, _ = recorded(scenario)
    return Pipeline(
        ProcessingConfig(simulation.inventory, simulation.model, {}, settings or ProcessSettings()), live
    )


def events_of(blocks, scenario=SCENARIO, **options):
    return list(
        pipeline(scenario, **options).run(batches(blocks, range(60, int(scenario.duration_s), 60), scenario))
    )


def assert_true(events, scenario=SCENARIO, km=1.0):
    truth = recorded(scenario)[0].events
    assert len(events) == len(truth)
    for event, true in zip(events, truth, strict=True):
        assert apart_km(event, true) < km
        assert abs(event.time_ns - true.time_ns) < 0.4 * km * S


@cache
def plain():
    return events_of(recorded()[1])


def test_earthquakes_are_found_where_when_and_as_large_as_they_were_made():
    assert_true(plain())
    for event, true in zip(plain(), recorded()[0].events, strict=True):
        assert event.depth_km == pytest.approx(true.depth_km, abs=2.5)
        assert (event.magnitude_type, event.magnitude) == ("ML", pytest.approx(true.magnitude, abs=0.3))
        assert event.end_ns > event.arrivals[-1].pick.time_ns
        assert Event.from_json(event.to_json()).to_json() == event.to_json()


@examples(max_examples=12)
@given(st.lists(st.floats(0, 240), max_size=30))
def test_cutting_the_input_anywhere_changes_no_event(cuts_s):
    assert list(pipeline().run(batches(recorded()[1], cuts_s))) == plain()


def test_counts_and_metres_a_second_give_the_same_places():
    events = events_of([replace(block, samples=block.samples * 5e-9) for block in recorded()[1]])
    assert [apart_km(a, b) < 0.02 for a, b in zip(events, plain(), strict=True)] == [True] * 3


@pytest.mark.parametrize(
    ("changes", "km"),
    [
        pytest.param({"stations": 3, "aperture_km": 25}, 3, id="three stations"),
        pytest.param({"stations": 4, "aperture_km": 25}, 2, id="four stations"),
        pytest.param({"stations": 5, "aperture_km": 25}, 2, id="five stations"),
        pytest.param({"components": "Z"}, 1.5, id="verticals only"),
        pytest.param({"rate_hz": 40}, 1.5, id="40 Hz"),
        pytest.param({"longitude": 179.99}, 1, id="across longitude 180"),
        pytest.param({"faults": ("clock",)}, 1.5, id="a wrong clock"),
        pytest.param({"faults": ("spikes", "steps", "glitches")}, 1.5, id="spikes, steps and glitches"),
    ],
)
def test_other_networks(changes, km):
    scenario = replace(SCENARIO, earthquakes=QUAKES[::2], **changes)
    assert_true(events_of(recorded(scenario)[1], scenario), scenario, km)


def test_a_deep_earthquake_is_not_taken_for_a_distant_one():
    scenario = replace(SCENARIO, earthquakes=(Earthquake(40, 10, 3, 120, 4.0),))
    (event,) = events_of(recorded(scenario)[1], scenario)
    assert (event.kind, event.depth_km) == ("local", pytest.approx(120, abs=8))


def test_a_regional_earthquake_is_one_event_far_outside_a_small_network():
    scenario = replace(SCENARIO, earthquakes=(Earthquake(40, 200, 60, 10, 4.0),))
    events = events_of(recorded(scenario)[1], scenario)
    assert_true(events, scenario, 20)
    assert events[0].kind == "regional"


def test_a_mine():
    quakes = (Earthquake(15, 0.1, 0.05, 0.3, -0.5), Earthquake(30, -0.1, 0.1, 0.2, -0.6))
    scenario = replace(SCENARIO, aperture_km=0.6, rate_hz=1000, duration_s=45, earthquakes=quakes)
    assert_true(events_of(recorded(scenario)[1], scenario), scenario, 0.1)


def test_the_classic_detector_locates_on_the_short_period_sensors_that_it_was_made_for():
    scenario = replace(SCENARIO, earthquakes=(replace(QUAKES[0], magnitude=3.0),))
    settings = ProcessSettings(detect=DetectSettings(method="classic"))
    sensor = butter(2, 1.0, "highpass", fs=100, output="sos")
    blocks = [replace(b, samples=sosfilt(sensor, b.samples - b.samples[0])) for b in recorded(scenario)[1]]
    assert_true(events_of(blocks, scenario, settings=settings), scenario, 2)


def test_hours_of_noise_spikes_and_gaps_give_no_event():
    scenario = Scenario(
        duration_s=4 * 3600, events_per_hour=0, faults=("gaps", "spikes", "steps", "glitches")
    )
    simulation = Simulation(scenario)
    starts = range(scenario.start_ns, scenario.end_ns, 300 * S)
    stream = (Batch(simulation.blocks(at, at + 300 * S), at + 300 * S) for at in starts)
    assert list(Pipeline(ProcessingConfig(simulation.inventory)).run(stream)) == []


def test_signals_shorter_than_the_least_duration_make_no_event():
    def with_least(seconds):
        return events_of(
            recorded()[1], settings=ProcessSettings(associate=AssociateSettings(min_duration_s=seconds))
        )

    assert len(with_least(1.0)) == 3
    assert len(with_least(40.0)) < 3


def test_without_responses_the_magnitude_is_labelled_md():
    simulation, blocks = recorded()
    bare = [replace(station, sensitivity=None, channels=()) for station in simulation.inventory.stations]
    events = Pipeline(ProcessingConfig(type(simulation.inventory)(bare))).run(batches(blocks, []))
    assert {event.magnitude_type for event in events} == {"Md"}


def test_a_station_that_the_station_file_lacks_is_warned_of_once(caplog):
    simulation, blocks = recorded()
    known = type(simulation.inventory)(s for s in simulation.inventory.stations if s.id != "XX.S03")
    assert_true(
        list(Pipeline(ProcessingConfig(known, simulation.model)).run(batches(blocks, [60, 120]))), km=1.5
    )
    assert caplog.messages == ["XX.S03 is not in the station file, so it is left out of locations"]


def test_an_event_at_the_very_end_of_the_data_is_not_lost():
    scenario = replace(SCENARIO, duration_s=52, earthquakes=QUAKES[:1])
    assert_true(events_of(recorded(scenario)[1], scenario), scenario)


def test_calibration_and_muted_stretches_and_slow_channels_are_kept_out():
    blocks = recorded()[1]
    assert events_of([replace(block, flags=Flag.CALIBRATION) for block in blocks]) == []
    muted = pipeline()
    muted.mute("XX.", SCENARIO.start_ns, SCENARIO.start_ns + 100 * S)
    tilt = Block("XX.S01..UAX", SCENARIO.start_ns, 1 / 60, np.arange(4.0))
    (event,) = muted.run(batches([*blocks, tilt], []))
    assert apart_km(event, plain()[2]) < 0.2


def live_run(blocks, step=lambda flow, second: None):
    flow, news = pipeline(live=True), []
    for second, batch in enumerate(batches(blocks, range(1, 240)), 1):
        step(flow, second)
        flow.feed(batch.blocks)
        news += [(batch.until_ns, event) for event in flow.advance(batch.until_ns)]
    return news + [(SCENARIO.end_ns, event) for event in flow.finish()]


def test_live_gives_an_early_location_and_then_the_replays_event_under_the_same_id():
    news = live_run(recorded()[1])
    finals = [event for _, event in news if event.stage == "final"]
    assert [replace(event, revision=1) for event in finals] == plain()
    assert {event.id for _, event in news} == {event.id for event in finals}
    for final in finals:
        revisions = [event.revision for _, event in news if event.id == final.id]
        assert revisions == list(range(1, len(revisions) + 1))
    when_ns, first = news[0]
    assert first.stage == "preliminary"
    assert when_ns - final_p_times(finals[0])[4] < 5 * S


def final_p_times(event):
    return [arrival.pick.time_ns for arrival in event.arrivals if arrival.pick.phase == "P"]


def test_a_station_that_comes_minutes_late_revises_the_event_under_its_id():
    blocks = recorded()[1]
    behind = [block for block in blocks if block.channel.startswith("XX.S03.")]

    def catch_up(flow, second):
        if second == 239:
            flow.feed(behind)

    news = [event for _, event in live_run([block for block in blocks if block not in behind], catch_up)]
    before, *_, after = (event for event in news if event.id == news[0].id and event.stage == "final")
    assert "XX.S03" not in {arrival.pick.station for arrival in before.arrivals}
    assert "XX.S03" in {arrival.pick.station for arrival in after.arrivals}
    assert after.revision > before.revision
    assert len({event.id for event in news}) == 3


@pytest.mark.parametrize("at_second", [20, 46, 70])
def test_settings_can_change_in_the_middle_of_an_earthquake(at_second):
    simulation, blocks = recorded()

    def change(flow, second):
        if second == at_second:
            settings = ProcessSettings(associate=AssociateSettings(min_stations=4))
            flow.reconfigure(ProcessingConfig(simulation.inventory, simulation.model, {}, settings))

    news = [event for _, event in live_run(blocks, change)]
    assert_true([event for event in news if event.stage == "final"])
    assert len({event.id for event in news}) == 3
